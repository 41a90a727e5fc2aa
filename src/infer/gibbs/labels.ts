// Collapsed Gibbs updates of class labels (Liu 1994; for topics, Griffiths and Steyvers 2004). A label's rows are taken
// out of the running sums, each class is weighed by how well the other rows predict them, and they are put back under
// the class drawn. That costs one step for each class and row, however many labels there are.
import { zeros } from "../../tensor/convert.js";
import { concat } from "../../tensor/join.js";
import type { Rng } from "../../tensor/random/rng.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Conjugate } from "../conjugate/conjugacy.js";
import type { Scope } from "../exact/variables.js";
import type { Latent } from "../model/traced-model.js";
import { type Buckets, bucketsOf } from "./buckets.js";
import { type ClassTable, tabulate } from "./class-table.js";
import { evidenceAbout, sitesBeside } from "./conjugate-draw.js";
import { Footprints } from "./footprint.js";
import { type Candidates, createTally, type Tally } from "./tallies.js";
import { bounded, drawIndex, type Joint, limitsOf, sitesAround, store, termOf, type Update } from "./update.js";

/** An integrated latent, and its rows by the label that they read. Those that read none come last. */
class LabelledRows {
  private readonly tally: Tally;
  private readonly prior: readonly Float64Array[];
  private readonly group: ClassTable;
  private readonly a: ClassTable;
  private readonly b: ClassTable;
  private readonly starts: Int32Array;
  private readonly rows: Int32Array;

  constructor(tally: Tally, [group, a, b, ...prior]: readonly ClassTable[], { starts, items }: Buckets) {
    this.tally = tally;
    this.prior = prior.map(({ ofRow }) => ofRow);
    this.group = group;
    this.a = a;
    this.b = b;
    this.starts = starts;
    this.rows = items;
  }

  /** Whether the prior tells some groups from others. */
  isTelling(groups: number): boolean {
    return this.prior.some((values) => values.some((value, at) => value !== values[at % (values.length / groups)]));
  }

  /** Leaves only the rows that read no label. */
  reset(): void {
    this.tally.reset(this.prior);
    this.add(this.starts.length - 2, 0, 1);
  }

  add(label: number, k: number, sign: number): void {
    for (let at = this.starts[label]; at < this.starts[label + 1]; at++) this.addRow(this.rows[at], k, sign);
  }

  /** Multiplies each class's weight by the density of the label's rows. */
  weigh(label: number, candidates: Candidates): void {
    const first = this.starts[label];
    const last = this.starts[label + 1] - 1;
    const classes = candidates.logs.length;
    if (first === last) {
      this.group.copyRow(this.rows[first], candidates.groups);
      this.a.copyRow(this.rows[first], candidates.a);
      this.b.copyRow(this.rows[first], candidates.b);
      this.predict(candidates, 0, classes);
    } else for (let k = 0; k < classes; k++) this.weighInTurn(first, last, k, candidates);
  }

  /** Each of several rows is predicted from those before it too. */
  private weighInTurn(first: number, last: number, k: number, candidates: Candidates): void {
    const { rows } = this;
    for (let at = first; at <= last; at++) {
      candidates.groups[k] = this.group.at(rows[at], k);
      candidates.a[k] = this.a.at(rows[at], k);
      candidates.b[k] = this.b.at(rows[at], k);
      this.predict(candidates, k, k + 1);
      if (at < last) this.addRow(rows[at], k, 1);
    }
    for (let at = first; at < last; at++) this.addRow(rows[at], k, -1);
  }

  private predict(candidates: Candidates, from: number, to: number): void {
    const { groups, a, b, factors, logs } = candidates;
    this.tally.predict(candidates, from, to);
    for (let k = from; k < to; k++) {
      const isLost = !isPossible(groups[k], a[k], b[k]);
      if (!isLost && factors[k] > 1e-50) continue;
      logs[k] = isLost ? -Infinity : logs[k] + Math.log(factors[k]);
      factors[k] = 1;
    }
  }

  private addRow(row: number, k: number, sign: number): void {
    const group = this.group.at(row, k);
    const a = this.a.at(row, k);
    const b = this.b.at(row, k);
    if (isPossible(group, a, b) && (a !== 0 || b !== 0)) this.tally.add(group | 0, a, b, sign);
  }
}

/** A class may lead to an index out of range, or a scale of 0. */
function isPossible(group: number, a: number, b: number): boolean {
  return Number.isFinite(group + a + b);
}

/** Turns `factors` into the weights, and returns their sum. */
function combine(factors: Float64Array, logs: Float64Array): number {
  let top = -Infinity;
  let total = 0;
  for (let k = 0; k < logs.length; k++) if (logs[k] > top) top = logs[k];
  for (let k = 0; k < logs.length; k++) total += factors[k] *= logs[k] === top ? 1 : Math.exp(logs[k] - top) || 0;
  return total;
}

/** The rows of a latent, if it can be integrated out of the update: each must read at most one label. */
function readRows(
  footprints: Footprints,
  conjugate: Conjugate,
): { fields: Tensor[]; base: Tensor[]; scopes: Scope[] } | undefined {
  if (conjugate.prior.some((node) => footprints.reaches(node))) return undefined;
  const { group, a, b, unit, base: sum } = evidenceAbout(conjugate);
  const fields = conjugate.pair.kind === "normal" ? [group, a.div(unit), b.div(unit)] : [group, a, b];
  const row = fields.reduce((all, field) => all.add(field));
  const base = footprints.summandsOf([sum]);
  if (![row, ...base].every((node) => footprints.isSeparate(node))) return undefined;
  return { fields: [...fields, ...conjugate.prior], base, scopes: footprints.scopesOf(row) };
}

/**
 * Integrates out what it can of `collapsible`. Returns nothing if that is none, or if some other term reads two labels.
 * The latents of the block have the same limits.
 */
export async function labelUpdate(
  joint: Joint,
  block: readonly Latent[],
  collapsible: readonly Conjugate[],
): Promise<Update | undefined> {
  const labels = block.map(({ value }) => value);
  const around = sitesAround(joint, block);
  const footprints = new Footprints(block);
  const isNear = new Set(around);
  const parts = collapsible
    .filter(({ uses }) => uses.some(({ site }) => isNear.has(site)))
    .flatMap((conjugate) => {
      const rows = readRows(footprints, conjugate);
      return rows ? [{ conjugate, ...rows }] : [];
    });
  if (parts.length === 0) return undefined;
  const integrated = parts.map(({ conjugate }) => conjugate);
  const summands = [
    ...footprints.summandsOf(sitesBeside(around, integrated).map(termOf)),
    ...parts.flatMap(({ base }) => base),
  ];
  const rest = concat([zeros([0]), ...summands.map((node) => node.flatten())]);
  if (!footprints.isSeparate(rest)) return undefined;

  const { size } = footprints;
  const [low, high] = limitsOf(block[0].support);
  const count = high - low + 1;
  const nodes = [rest, ...parts.flatMap(({ fields }) => fields)];
  const { tableOf, reads, refresh } = await tabulate(joint.backend, nodes, { labels, low, count });
  const byLabel = (scopes: readonly Scope[]): Buckets =>
    bucketsOf(size + 1, scopes.length, (row) => [scopes[row][0] ?? size]);
  const latents = parts.map(
    ({ conjugate, fields, scopes }) =>
      new LabelledRows(
        createTally(conjugate),
        fields.map((node) => tableOf.get(node)!),
        byLabel(scopes),
      ),
  );
  const [otherTerms, { starts, items }] = [tableOf.get(rest)!, byLabel(footprints.scopesOf(rest))];
  const [groups, a, b, factors, logs] = Array.from({ length: 5 }, () => new Float64Array(count));
  const candidates = { groups, a, b, factors, logs };
  const [classes, values] = [new Int32Array(size), new Float64Array(size)];

  /** Draws the class of a label whose rows are out, and puts them in. */
  function seat(label: number, rng: Rng): void {
    for (let k = 0; k < count; k++) {
      let log = 0;
      for (let at = starts[label]; at < starts[label + 1]; at++) log += bounded(otherTerms.at(items[at], k));
      logs[k] = log;
      factors[k] = 1;
    }
    for (const rows of latents) rows.weigh(label, candidates);
    classes[label] = drawIndex(factors, combine(factors, logs), rng);
    for (const rows of latents) rows.add(label, classes[label], 1);
    values[label] = low + classes[label];
  }

  return {
    ...{ method: "collapsed", sites: block, integrated, reads },
    // Random labels drown a prior that says which class is which. Seating them one at a time lets it speak first.
    prepare(state, rng) {
      refresh(state);
      if (!latents.some((rows, i) => rows.isTelling(integrated[i].prior[0].shape[0]))) return;
      for (const rows of latents) rows.reset();
      for (let label = 0; label < size; label++) seat(label, rng);
      store(state, block, values);
    },
    start: (state, rng) => ({
      move() {
        refresh(state);
        let at = 0;
        for (const label of labels) for (const value of state.get(label)!) classes[at++] = value - low;
        for (const rows of latents) {
          rows.reset();
          for (let label = 0; label < size; label++) rows.add(label, classes[label], 1);
        }
        for (let label = 0; label < size; label++) {
          for (const rows of latents) rows.add(label, classes[label], -1);
          seat(label, rng);
        }
        store(state, block, values);
      },
    }),
  };
}
