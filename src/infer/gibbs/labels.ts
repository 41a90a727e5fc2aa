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
import { ClassWeights } from "./class-weights.js";
import { evidenceAbout, sitesBeside } from "./conjugate-draw.js";
import { Footprints } from "./footprint.js";
import { createTally, isPossible, type RowTables, type Tally } from "./tallies.js";
import { bounded, type Joint, limitsOf, sitesAround, store, termOf, type Update } from "./update.js";

/** An integrated latent, and its rows by the label that they read. Those that read none come last. */
class LabelledRows {
  private readonly tally: Tally;
  private readonly prior: readonly Float64Array[];
  private readonly tables: RowTables;
  private readonly starts: Int32Array;
  private readonly rows: Int32Array;

  constructor(tally: Tally, [group, a, b, ...prior]: readonly ClassTable[], { starts, items }: Buckets) {
    this.tally = tally;
    this.prior = prior.map(({ ofRow }) => ofRow);
    this.tables = { group, a, b };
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
  weigh(label: number, weights: ClassWeights): void {
    const { tally, tables, rows } = this;
    const first = this.starts[label];
    const last = this.starts[label + 1] - 1;
    const classes = weights.logs.length;
    if (first === last) return tally.predict(tables, rows[first], 0, classes, weights);
    // Each of several rows is predicted from those before it too.
    for (let k = 0; k < classes; k++) {
      for (let at = first; at <= last; at++) {
        tally.predict(tables, rows[at], k, k + 1, weights);
        if (at < last) this.addRow(rows[at], k, 1);
      }
      for (let at = first; at < last; at++) this.addRow(rows[at], k, -1);
    }
  }

  private addRow(row: number, k: number, sign: number): void {
    const group = this.tables.group.at(row, k);
    const a = this.tables.a.at(row, k);
    const b = this.tables.b.at(row, k);
    if (isPossible(group, a, b) && (a !== 0 || b !== 0)) this.tally.add(group | 0, a, b, sign);
  }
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
  const weights = new ClassWeights(count);
  const [classes, values] = [new Int32Array(size), new Float64Array(size)];

  /** Draws the class of a label whose rows are out, and puts them in. */
  function seat(label: number, hasOtherTerms: boolean, rng: Rng): void {
    weights.reset();
    for (let at = starts[label]; hasOtherTerms && at < starts[label + 1]; at++) {
      for (let k = 0; k < count; k++) weights.logs[k] += bounded(otherTerms.at(items[at], k));
    }
    for (const rows of latents) rows.weigh(label, weights);
    classes[label] = weights.draw(rng);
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
      for (let label = 0; label < size; label++) seat(label, true, rng);
      store(state, block, values);
    },
    start: (state, rng) => ({
      move() {
        refresh(state);
        const { isFlat } = otherTerms;
        let at = 0;
        for (const label of labels) for (const value of state.get(label)!) classes[at++] = value - low;
        for (const rows of latents) {
          rows.reset();
          for (let label = 0; label < size; label++) rows.add(label, classes[label], 1);
        }
        for (let label = 0; label < size; label++) {
          for (const rows of latents) rows.add(label, classes[label], -1);
          seat(label, !isFlat, rng);
        }
        store(state, block, values);
      },
    }),
  };
}
