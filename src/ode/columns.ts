// Which sensitivities to integrate. Sources that never reach the same element of the state can share one column
// (Curtis, Powell and Reid 1974), so a hundred subjects with three parameters each need three columns, not three hundred.
import type { System } from "./system.js";

export interface Columns {
  /** The column of each source. */
  readonly columnOf: readonly number[];
  /** For each column and element of the state, the source that reaches it, or −1. */
  readonly owners: readonly (readonly number[])[];
}

/** For each element of the state and then of the parameters, the elements of the slope that read it. */
export function readersOf({ reads }: System, size: number, parameters: number): (readonly number[])[] {
  const all = Array.from({ length: size }, (_, i) => i);
  if (!reads) return Array.from({ length: size + parameters }, () => all);
  const readers = Array.from({ length: size + parameters }, (): number[] => []);
  reads.forEach((read, i) => read.forEach((element) => readers[element].push(i)));
  return readers;
}

/** A source is something to differentiate in, given as the elements of the state that it changes directly. */
export function assignColumns(
  sources: readonly (readonly number[])[],
  readers: readonly (readonly number[])[],
  size: number,
): Columns {
  const owners: number[][] = [];
  const columnOf = sources.map((enters, source) => {
    const reached = new Set(enters);
    for (const element of reached) {
      if (reached.size < size) for (const reader of readers[element]) reached.add(reader);
    }
    const elements = [...reached];
    let column = owners.findIndex((owner) => elements.every((element) => owner[element] < 0));
    if (column < 0) column = owners.push(Array<number>(size).fill(-1)) - 1;
    for (const element of elements) owners[column][element] = source;
    return column;
  });
  return { columnOf, owners };
}
