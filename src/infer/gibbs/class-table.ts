// What some nodes would be under each class. No element reads two labels, so giving every label the same class and
// running the graph yields a whole column.
import type { Backend } from "../../backends/backend.js";
import { totalSize } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { variablesOf } from "../conjugate/conjugacy.js";
import { compileOnState, type State } from "./update.js";

/** Most tables are a number for the row plus one for the class, as an index is, and then take no room. */
export class ClassTable {
  readonly ofRow: Float64Array;
  private readonly classes: number;
  /** One row that all share, or with a `stride` the whole table. */
  private values: Float64Array;
  private stride: number = 0;

  constructor(rows: number, classes: number) {
    this.ofRow = new Float64Array(rows);
    this.values = new Float64Array(classes);
    this.classes = classes;
  }

  at(row: number, k: number): number {
    return this.ofRow[row] + this.values[row * this.stride + k];
  }

  /** Whether the class is known to make no difference. */
  get isFlat(): boolean {
    return this.stride === 0 && this.values.every((value) => value === this.values[0]);
  }

  /** Columns come in order, from 0. */
  setColumn(k: number, column: Float64Array): void {
    const { ofRow, classes } = this;
    if (this.stride === 0) {
      const first = (this.values[k] = column[0]);
      let fits = true;
      for (let row = 0; row < column.length; row++) {
        if (k === 0) ofRow[row] = column[row] - first;
        fits &&= ofRow[row] + first === column[row];
      }
      if (fits) return;
      this.values = new Float64Array(column.length * classes).map((_, at) =>
        this.at(Math.floor(at / classes), at % classes),
      );
      this.stride = classes;
      ofRow.fill(0);
    }
    for (let row = 0; row < column.length; row++) this.values[row * classes + k] = column[row];
  }
}

export interface Classes {
  /** The unknowns that stand for the labels. */
  readonly labels: readonly Tensor[];
  /** The value of class 0. */
  readonly low: number;
  readonly count: number;
}

export interface ClassTables {
  readonly tableOf: ReadonlyMap<Tensor, ClassTable>;
  readonly reads: readonly Tensor[];
  /** Brings up to date those that read other latents. The rest were filled once and for all. */
  refresh(state: State): void;
}

export async function tabulate(backend: Backend, nodes: readonly Tensor[], classes: Classes): Promise<ClassTables> {
  const labels = new Set(classes.labels);
  const size = totalSize(classes.labels);
  const tableOf = new Map(nodes.map((node) => [node, new ClassTable(node.size, classes.count)]));
  const [fixed, byClass, byState]: Tensor[][] = [[], [], []];
  for (const [node, { ofRow }] of tableOf) {
    const unknowns = variablesOf([node]);
    const labelsRead = unknowns.filter((unknown) => labels.has(unknown)).length;
    if (node.isConcrete) ofRow.set(node.values);
    else (labelsRead === 0 ? byState : labelsRead === unknowns.length ? fixed : byClass).push(node);
  }

  const reads: Tensor[] = [];
  async function filler(outputs: readonly Tensor[]): Promise<(state: State) => void> {
    if (outputs.length === 0) return () => {};
    const compiled = await compileOnState(backend, outputs, outputs === byState ? [] : classes.labels);
    const tables = outputs.map((node) => tableOf.get(node)!);
    for (const unknown of compiled.reads) reads.push(unknown);
    return (state) => {
      compiled.load(state);
      if (outputs === byState) {
        compiled.run();
        return tables.forEach(({ ofRow }, i) => ofRow.set(compiled.results[i]));
      }
      for (let k = 0; k < classes.count; k++) {
        compiled.input.fill(classes.low + k, 0, size);
        compiled.run();
        tables.forEach((table, i) => table.setColumn(k, compiled.results[i]));
      }
    };
  }
  const [fillFixed, ...fillers] = await Promise.all([fixed, byClass, byState].map(filler));
  fillFixed(new Map());
  return { tableOf, reads, refresh: (state) => fillers.forEach((fill) => fill(state)) };
}
