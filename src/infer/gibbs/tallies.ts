// A conjugate latent's sums for each group, kept up to date as single rows come and go. See `Rows` for `a` and `b`.
import { scalarProgram } from "../../tensor/evaluate-scalar.js";
import { type Graph, traceGraph } from "../../tensor/graph.js";
import { logRising } from "../../tensor/special/gamma.js";
import type { Conjugate } from "../conjugate/conjugacy.js";
import type { ClassTable } from "./class-table.js";
import type { ClassWeights } from "./class-weights.js";

/** The rows as they would be under each class. */
export type RowTables = Readonly<Record<"group" | "a" | "b", ClassTable>>;

/** A class may lead to an index out of range, or a scale of 0. */
export function isPossible(group: number, a: number, b: number): boolean {
  return Math.abs(group + a + b) < Infinity;
}

export interface Tally {
  /** Forgets every row. The prior has the layout of the latent's `Belief`. */
  reset(prior: readonly Float64Array[]): void;
  /** A `sign` of −1 takes the row out again. */
  add(group: number, a: number, b: number, sign: number): void;
  /** Multiplies the weights of a range of classes by the row's density given the others, less its base. */
  predict(tables: RowTables, row: number, from: number, to: number, weights: ClassWeights): void;
}

let risingGraph: Graph | undefined;

function logRisingOf(x: number, n: number): number {
  if (n <= 16 && x < 1e15) {
    let product = 1;
    for (let i = 0; i < n; i++) product *= x + i;
    return Math.log(product);
  }
  const { inputs, run } = scalarProgram(
    (risingGraph ??= traceGraph([[], []], "a count", ([a, b]) => [logRising(a, b)])),
  );
  inputs[0] = x;
  inputs[1] = n;
  return run();
}

/** The counts are kept apart from the prior, so that taking one out leaves no rounding behind. */
class DirichletTally implements Tally {
  private readonly categories: number;
  private prior: Float64Array;
  private readonly priorTotals: Float64Array;
  private readonly counts: Float64Array;
  private readonly totals: Float64Array;

  constructor(groups: number, categories: number) {
    this.categories = categories;
    this.prior = this.counts = new Float64Array(groups * categories);
    this.priorTotals = new Float64Array(groups);
    this.totals = new Float64Array(groups);
  }

  reset([prior]: readonly Float64Array[]): void {
    const { categories, priorTotals } = this;
    this.prior = prior;
    for (const sums of [this.counts, this.totals, priorTotals]) sums.fill(0);
    for (let group = 0, at = 0; group < priorTotals.length; group++) {
      for (let k = 0; k < categories; k++) priorTotals[group] += prior[at++];
    }
  }

  add(group: number, count: number, category: number, sign: number): void {
    this.counts[group * this.categories + (category | 0)] += sign * count;
    this.totals[group] += sign * count;
  }

  predict(tables: RowTables, row: number, from: number, to: number, weights: ClassWeights): void {
    const { categories, prior, priorTotals, counts, totals } = this;
    for (let k = from; k < to; k++) {
      const group = tables.group.at(row, k);
      const a = tables.a.at(row, k);
      const b = tables.b.at(row, k);
      if (!isPossible(group, a, b)) {
        weights.logs[k] = -Infinity;
        continue;
      }
      const at = (group * categories + b) | 0;
      const own = prior[at] + counts[at];
      const total = priorTotals[group | 0] + totals[group | 0];
      if (a === 1) weights.multiply(k, own / total);
      else if (a > 0) weights.logs[k] += logRisingOf(own, a) - logRisingOf(total, a);
    }
  }
}

/** Two running sums for each group, which return to exactly 0 when its last row leaves. */
abstract class TwoSums {
  protected prior: readonly Float64Array[] = [];
  protected readonly first: Float64Array;
  protected readonly second: Float64Array;
  private readonly rows: Int32Array;

  constructor(groups: number) {
    this.first = new Float64Array(groups);
    this.second = new Float64Array(groups);
    this.rows = new Int32Array(groups);
  }

  reset(prior: readonly Float64Array[]): void {
    this.prior = prior;
    for (const sums of [this.first, this.second, this.rows]) sums.fill(0);
  }

  protected include(group: number, first: number, second: number, sign: number): void {
    const isEmpty = (this.rows[group] += sign) === 0;
    this.first[group] = isEmpty ? 0 : this.first[group] + sign * first;
    this.second[group] = isEmpty ? 0 : this.second[group] + sign * second;
  }
}

class GammaTally extends TwoSums implements Tally {
  add(group: number, exposure: number, events: number, sign: number): void {
    this.include(group, exposure, events, sign);
  }

  predict(tables: RowTables, row: number, from: number, to: number, weights: ClassWeights): void {
    for (let k = from; k < to; k++) {
      const group = tables.group.at(row, k);
      const a = tables.a.at(row, k);
      const b = tables.b.at(row, k);
      if (!isPossible(group, a, b)) {
        weights.logs[k] = -Infinity;
        continue;
      }
      const shape = this.prior[0][group | 0] + this.second[group | 0];
      const rate = this.prior[1][group | 0] + this.first[group | 0];
      weights.logs[k] += logRisingOf(shape, b) - shape * Math.log1p(a / rate) - b * Math.log(rate + a);
    }
  }
}

/** Its rows have a unit of 1. */
class NormalTally extends TwoSums implements Tally {
  add(group: number, gain: number, value: number, sign: number): void {
    this.include(group, gain * gain, gain * value, sign);
  }

  predict(tables: RowTables, row: number, from: number, to: number, weights: ClassWeights): void {
    const { prior, first, second } = this;
    const locs = prior[0];
    const scales = prior[1];
    for (let k = from; k < to; k++) {
      const group = tables.group.at(row, k);
      const a = tables.a.at(row, k);
      const b = tables.b.at(row, k);
      if (!isPossible(group, a, b)) {
        weights.logs[k] = -Infinity;
        continue;
      }
      const at = group | 0;
      const priorVariance = scales[at] * scales[at];
      const shrinkage = 1 / (1 + priorVariance * first[at]);
      const precision = 1 / (1 + a * a * priorVariance * shrinkage);
      const residual = b - a * (locs[at] + priorVariance * second[at]) * shrinkage;
      weights.logs[k] -= 0.5 * residual * residual * precision;
      weights.multiply(k, Math.sqrt(precision));
    }
  }
}

export function createTally({ pair, prior }: Conjugate): Tally {
  const [groups, categories] = prior[0].shape;
  if (pair.kind === "dirichlet") return new DirichletTally(groups, categories);
  return pair.kind === "gamma" ? new GammaTally(groups) : new NormalTally(groups);
}
