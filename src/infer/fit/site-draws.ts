import { type Shape, sizeOf, unravel } from "../../tensor/shape.js";

/** Every draw of one site. */
export interface SiteDraws {
  readonly name: string;
  readonly shape: Shape;
  /** For each axis, the names of its positions, if it has them. */
  readonly labels?: readonly (readonly string[] | undefined)[];
  /** A sampled site was moved by the sampler; a drawn one was simulated afterwards. */
  readonly role: "sampled" | "drawn" | "deterministic";
  readonly discrete: boolean;
  /** Whether `predict` keeps these values instead of drawing new ones. */
  readonly held: boolean;
  /** `[chains, draws, ...shape]`, row-major. */
  readonly values: Float64Array;
}

/** `mu`, `L[1,0]`, or `m[AITKIN]` along an axis with labels. */
export function scalarName(site: SiteDraws, element: number): string {
  if (site.shape.length === 0) return site.name;
  return `${site.name}[${unravel(element, site.shape).map((index, axis) => site.labels?.[axis]?.[index] ?? index)}]`;
}

/** Calls `visit` with the name and the draws of each scalar of a site, in a buffer that the next call overwrites. */
export function mapScalars<T>(site: SiteDraws, visit: (name: string, draws: Float64Array) => T): T[] {
  const { values } = site;
  const size = sizeOf(site.shape);
  if (size === 0) return [];
  const count = values.length / size;
  // A scalar's draws lie far apart, so fetch those of its neighbours on the same trip through memory.
  const block = Array.from({ length: Math.min(size, 16) }, () => new Float64Array(count));
  const results: T[] = [];
  for (let first = 0; first < size; first += block.length) {
    const width = Math.min(block.length, size - first);
    for (let draw = 0; draw < count; draw++) {
      for (let k = 0; k < width; k++) block[k][draw] = values[draw * size + first + k];
    }
    for (let k = 0; k < width; k++) results.push(visit(scalarName(site, first + k), block[k]));
  }
  return results;
}
