// The past of the particles, as a tree. Resampling adds a generation and copies nothing, and branches that have died out
// are cut, so that T steps of N particles take about T + N log N rows (Jacob, Murray and Rubenthaler 2015).
import { pickRows } from "../../common/vectors.js";
import { pickIndices } from "./weights.js";

interface Generation<Label> {
  size: number;
  /** Each row's parent in the generation before, in rising order. */
  parents: Int32Array;
  readonly columns: Map<Label, Float64Array>;
}

const generationsBetweenPrunings = 16;

/** Replaces rising `rows` by their ranks among the distinct ones, and returns those. */
function renumber(rows: Int32Array): Int32Array {
  const distinct = new Int32Array(rows.length);
  let count = 0;
  for (let i = 0; i < rows.length; i++) {
    if (count === 0 || rows[i] !== distinct[count - 1]) distinct[count++] = rows[i];
    rows[i] = count - 1;
  }
  return distinct.subarray(0, count);
}

export class Ancestry<Label> {
  private readonly generations: Generation<Label>[];

  constructor(size: number) {
    this.generations = [{ size, parents: new Int32Array(size), columns: new Map() }];
  }

  /** Stores a row for each of the present particles. */
  add(label: Label, column: Float64Array): void {
    this.generations.at(-1)!.columns.set(label, column);
  }

  branch(parents: Int32Array): void {
    this.generations.push({ size: parents.length, parents: parents.slice(), columns: new Map() });
    if (this.generations.length % generationsBetweenPrunings === 0) this.prune();
  }

  /** The stored values that the ancestors of the given particles had. */
  lookBack(labels: ReadonlySet<Label>, particles: Int32Array): Map<Label, Float64Array> {
    const found = new Map<Label, Float64Array>();
    for (let age = this.generations.length - 1, rows = particles; age >= 0 && found.size < labels.size; age--) {
      const { size, parents, columns } = this.generations[age];
      for (const [label, column] of columns) {
        if (labels.has(label)) found.set(label, pickRows(column, column.length / size, rows));
      }
      rows = pickIndices(parents, rows);
    }
    return found;
  }

  private prune(): void {
    const { generations } = this;
    for (let age = generations.length - 2; age >= 0; age--) {
      const generation = generations[age];
      const alive = renumber(generations[age + 1].parents);
      if (alive.length === generation.size && age < generations.length - 1 - generationsBetweenPrunings) return;
      for (const [label, column] of generation.columns)
        generation.columns.set(label, pickRows(column, column.length / generation.size, alive));
      generation.parents = pickIndices(generation.parents, alive);
      generation.size = alive.length;
    }
  }
}
