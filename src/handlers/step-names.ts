// Sites named `x[0]`, `x[1]`, … are the rows of `x`, whether `sequence` or a loop of the user's named them.
import { EffigyError } from "../common/errors.js";
import { formatShape, sameShape, type Shape, sizeOf } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";

const indexed = /^(.+)\[(\d+(?:,\d+)*)\]$/s;

export function splitName(name: string): { base: string; indices: number[] } | undefined {
  const match = name.endsWith("]") ? indexed.exec(name) : null;
  return match ? { base: match[1], indices: match[2].split(",").map(Number) } : undefined;
}

/** `x`, for both `x[3]` and `x`. */
export function wholeName(name: string): string {
  return splitName(name)?.base ?? name;
}

/** `x` at step 3 is `x[3]`, and `x[1]` is `x[3,1]`. */
export function nameAtStep(name: string, step: number): string {
  const inner = splitName(name);
  return inner ? `${inner.base}[${step},${inner.indices.join()}]` : `${name}[${step}]`;
}

/** What `byName` holds for a site: under its own name, or else under that of the whole, with the site's place in it. */
export function lookUp<Entry>(
  byName: ReadonlyMap<string, Entry>,
  name: string,
): { entry: Entry; indices: readonly number[] } | undefined {
  if (byName.has(name)) return { entry: byName.get(name)!, indices: [] };
  const split = splitName(name);
  return split && byName.has(split.base) ? { entry: byName.get(split.base)!, indices: split.indices } : undefined;
}

/** The value for a site. A value given for the whole has a row for each step, or is one number for all. */
export function valueFor(values: ReadonlyMap<string, Tensor>, name: string): Tensor | undefined {
  const found = lookUp(values, name);
  if (!found || found.entry.rank === 0) return found?.entry;
  const { entry, indices } = found;
  if (indices.every((index, axis) => index < entry.shape[axis]))
    return indices.reduce((rows, index) => rows.gather(index), entry);
  throw new EffigyError(
    `The value given for "${splitName(name)!.base}" has shape ${formatShape(entry.shape)}, and so no row for site ` +
      `"${name}". Give a row for every step, or name single steps.`,
  );
}

export interface Stack<Part> {
  readonly name: string;
  /** The number of steps, along one axis for each loop. */
  readonly steps: Shape;
  /** In row-major order. */
  readonly parts: readonly Part[];
}

/** The stacks that the parts form. Each needs every row, all of one shape, and a name that no part has. */
export function findStacks<Part extends { readonly name: string }>(
  parts: readonly Part[],
  shapeOf: (part: Part) => Shape,
): Stack<Part>[] {
  const groups = new Map<string, { part: Part; indices: number[] }[]>();
  for (const part of parts) {
    const split = splitName(part.name);
    if (!split) continue;
    if (!groups.has(split.base)) groups.set(split.base, []);
    groups.get(split.base)!.push({ part, indices: split.indices });
  }
  for (const { name } of parts) groups.delete(name);
  return [...groups].flatMap(([name, rows]) => {
    const [first] = rows;
    const isAlike = ({ part, indices }: typeof first): boolean =>
      indices.length === first.indices.length && sameShape(shapeOf(part), shapeOf(first.part));
    if (!rows.every(isAlike)) return [];
    const steps = first.indices.map((_, axis) => rows.reduce((most, row) => Math.max(most, row.indices[axis] + 1), 0));
    const place = (indices: number[]): number => indices.reduce((flat, index, axis) => flat * steps[axis] + index, 0);
    const placed = new Map(rows.map(({ part, indices }) => [place(indices), part]));
    if (placed.size !== sizeOf(steps) || placed.size !== rows.length) return [];
    return [{ name, steps, parts: rows.map((_, i) => placed.get(i)!) }];
  });
}
