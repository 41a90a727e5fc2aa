// Sums finite discrete latents out of some terms (Gorinova, Gordon, Sutton and Vákár 2021). This file ties the steps
// together: ranges, dependence, factors, order, schedule, contraction.
import { groupBy } from "../../common/group.js";
import { scalar, variable } from "../../tensor/apply.js";
import { range, tensor } from "../../tensor/convert.js";
import type { Key } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import { sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Latent } from "../model/traced-model.js";
import { sumByRunningTotals } from "./change-point.js";
import { contract } from "./contract.js";
import { Dependence } from "./dependence.js";
import { type Factor, factorsOf } from "./factors.js";
import { hoistLookups } from "./lookups.js";
import { minFillCliques } from "./order.js";
import { recover } from "./recover.js";
import { addAll } from "./rows.js";
import { type Run, schedule, stepsOf } from "./schedule.js";
import { summandsOf } from "./summands.js";
import { CannotSumOut, type Scope, type Variable } from "./variables.js";

/** The most extreme value that each element's bound can take. It may depend on earlier discrete latents. */
function boundOf(latent: Latent, side: "low" | "high", dependence: Dependence): Float64Array {
  const { support, value } = latent;
  const bound = dependence.follow((support[side] ?? scalar(Infinity)).broadcastTo(value.shape));
  const possible = bound.isConcrete ? bound.values : dependence.possibleValues(bound);
  if (!possible) throw new CannotSumOut(latent, "its bounds depend on values that cannot be listed beforehand");
  const extremes = possible.slice(0, value.size);
  const further = side === "low" ? Math.min : Math.max;
  possible.forEach((x, i) => (extremes[i % value.size] = further(extremes[i % value.size], x)));
  if (!extremes.every(Number.isFinite)) throw new CannotSumOut(latent, "its support is unbounded");
  return extremes;
}

function variablesOf(latent: Latent, dependence: Dependence): Variable[] {
  const [lows, highs] = [boundOf(latent, "low", dependence), boundOf(latent, "high", dependence)];
  const size = lows.reduce((most, low, i) => Math.max(most, highs[i] - low + 1), 1);
  if (![lows, highs].every((bounds) => bounds.every(Number.isInteger)) || holdsHalves(latent, lows)) {
    throw new CannotSumOut(latent, "its values are not whole numbers");
  }
  return Array.from(lows, (low, element) => ({ latent, element, low, high: Math.max(low, highs[element]), size }));
}

function holdsHalves({ support, value }: Latent, lows: Float64Array): boolean {
  const inside = support.check(tensor(lows).reshape(value.shape).add(0.5));
  return inside.isConcrete && inside.values.includes(1);
}

/** Rules out the positions that an element with a shorter range than its site's has to spare. */
function padding(variables: readonly Variable[]): Factor[] {
  const tables = new Map<string, Factor["table"]>();
  return variables.flatMap(({ low, high, size }, v) => {
    if (high - low + 1 === size) return [];
    const key = `${high - low} ${size}`;
    let table: Tensor | undefined;
    if (!tables.has(key))
      tables.set(key, () => (table ??= where(range(size).greater(high - low), -Infinity, 0).expandDims(1)));
    return { scope: [v], table: tables.get(key)!, row: 0 };
  });
}

/** A plan for the sum. Making it is quick, and refuses what would be too large; no table exists until one is asked for. */
export class Elimination {
  readonly variables: readonly Variable[];
  /** In order: each variable, and then the others in its table. */
  readonly cliques: readonly Scope[];
  private readonly factors: readonly Factor[];
  private readonly runs: readonly Run[];
  private readonly independent: readonly Tensor[];

  /** `latents` are in program order. */
  constructor(latents: readonly Latent[], written: readonly Tensor[]) {
    const dependence = new Dependence();
    for (const latent of latents) dependence.declare(latent.value, variablesOf(latent, dependence));
    const terms = hoistLookups(
      written,
      latents.map(({ value }) => value),
    );
    const { variables } = dependence;
    const summands = summandsOf(
      terms.map((term) => dependence.follow(term)),
      dependence,
    );
    const dependent = summands
      .filter((summand) => dependence.depends(summand))
      .map((summand) => sumByRunningTotals(summand, dependence) ?? summand);
    this.independent = summands.filter((summand) => !dependence.depends(summand));
    this.variables = variables;
    this.factors = [...factorsOf(dependent, dependence), ...padding(variables)];
    this.cliques = minFillCliques(
      this.factors.map(({ scope }) => scope),
      variables,
    );
    this.runs = schedule(stepsOf(this.cliques, this.factors), variables);
  }

  /** The log of the sum, over every setting of the latents, of the exponential of the terms. */
  logTotal(): Tensor {
    return addAll([contract(this.runs, this.factors, false).logTotal, ...this.independent.map((part) => part.sum())]);
  }

  /** A joint draw of the variables, given whatever else the terms read. */
  draw(key: Key): Tensor {
    return recover(this.runs, contract(this.runs, this.factors, true).joints, this.variables, key);
  }

  /**
   * `logTotal` with a weight added for each value of each variable, in a table `[size, variables]` for each size. Its
   * gradient at weights of zero is the marginal distributions (Darwiche 2003).
   */
  tilted(): { logTotal: Tensor; weights: Map<Tensor, number[]> } {
    const bySize = groupBy([...this.variables.keys()], (v) => this.variables[v].size);
    const weights = new Map([...bySize].map(([size, own]) => [variable([size, own.length], "a weight"), own]));
    const added = [...weights].flatMap(([table, own]) =>
      own.map((v, row) => ({ scope: [v], table: () => table, row })),
    );
    const factors = [...this.factors, ...added];
    const { logTotal } = contract(schedule(stepsOf(this.cliques, factors), this.variables), factors, false);
    return { logTotal: addAll([logTotal, ...this.independent.map((part) => part.sum())]), weights };
  }

  entriesOf(clique: Scope): number {
    return sizeOf(clique.map((v) => this.variables[v].size));
  }
}
