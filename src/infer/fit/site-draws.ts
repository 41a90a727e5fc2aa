import { type Shape, sizeOf, unravel } from "../../tensor/shape.js";

/** Every draw of one site. */
export interface SiteDraws {
  readonly name: string;
  readonly shape: Shape;
  /** For each axis, the names of its positions, if it has them. */
  readonly labels?: readonly (readonly string[] | undefined)[];
  /** For each axis, the name of the plate that it runs over, if any. */
  readonly plates?: readonly (string | undefined)[];
  /** For imputed values, a digest of the values that were there beside them. */
  readonly beside?: number;
  /** A sampled site was moved by the sampler; a drawn one was simulated afterwards. */
  readonly role: "sampled" | "drawn" | "deterministic";
  readonly discrete: boolean;
  /** Whether `predict` keeps these values instead of drawing new ones. */
  readonly held: boolean;
  /** Whether some draws lack the site, or part of it. What they lack is NaN. */
  readonly varies?: boolean;
  /** Whether the values are NaN, and are yet to be computed by a simulation. */
  readonly deferred?: boolean;
  /** `[chains, draws, ...shape]`, row-major. */
  readonly values: Float64Array;
}

/** `mu`, `L[1,0]`, or `m[AITKIN]` along an axis with labels. */
export function scalarName(site: Pick<SiteDraws, "name" | "shape" | "labels">, element: number): string {
  if (site.shape.length === 0) return site.name;
  return `${site.name}[${unravel(element, site.shape).map((index, axis) => site.labels?.[axis]?.[index] ?? index)}]`;
}

const blockWidth = 16;

/** Calls `visit` with the name and the draws of each scalar of a site, in a buffer that the next call overwrites. */
export function mapScalars<T>(site: SiteDraws, visit: (name: string, draws: Float64Array) => T): T[] {
  const { values } = site;
  const size = sizeOf(site.shape);
  if (size === 0) return [];
  const count = values.length / size;
  // A scalar's draws lie far apart, so fetch those of its neighbours on the same trip through memory.
  const block = new Float64Array(Math.min(size, blockWidth) * count);
  const results: T[] = [];
  for (let first = 0; first < size; first += blockWidth) {
    const width = Math.min(blockWidth, size - first);
    copyColumns(values.subarray(first), size, width, count, block);
    for (let k = 0; k < width; k++) {
      results.push(visit(scalarName(site, first + k), block.subarray(k * count, (k + 1) * count)));
    }
  }
  return results;
}

/** Copies the first `width` columns of `rows` rows, which start `stride` apart, to `target`, one after another. */
function copyColumns(source: Float64Array, stride: number, width: number, rows: number, target: Float64Array): void {
  for (let row = 0; row < rows; row++) {
    for (let k = 0; k < width; k++) target[k * rows + row] = source[row * stride + k];
  }
}
