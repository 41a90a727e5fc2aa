// Sites and plates may have any names. NetCDF's are restricted, and its variables and dimensions share one space.
import type { SiteDraws } from "../../infer/fit/site-draws.js";
import type { Dimension } from "./hdf5.js";

type Axes = Pick<SiteDraws, "name" | "shape" | "labels" | "plates">;

/** NetCDF allows 256, and a name may yet get a suffix. */
const mostBytes = 200;

function legalName(name: string): string {
  const legal = name
    .normalize("NFC")
    .replaceAll("/", ".")
    .replace(/[\p{Cc}\p{Cs}]/gu, "_")
    .replace(/^(?![\w\P{ASCII}])/u, "_");
  return legal.slice(0, new TextEncoder().encodeInto(legal, new Uint8Array(mostBytes)).read).replace(/ $/, "_");
}

function coordinatesOf(length: number, labels: readonly string[] | undefined): Dimension["coordinates"] {
  const places = Array.from({ length }, (_, i) => i);
  if (!labels) return places;
  const countsFromOne = places.every((i) => labels[i] === String(i + 1));
  // HDF5's text ends at the first zero byte.
  return countsFromOne ? places.map((i) => i + 1) : places.map((i) => (labels[i] ?? String(i)).replaceAll("\0", " "));
}

/** The names of one file, so that a site or a plate is called the same in every group. */
export class Names {
  readonly chain: Dimension;
  readonly draw: Dimension;
  private readonly taken = new Set(["chain", "draw"]);
  private readonly variables = new Map<string, string>();
  private readonly dimensions = new Map<string, Dimension[]>();

  constructor(sites: readonly string[], chains: number, draws: number) {
    this.chain = { name: "chain", coordinates: coordinatesOf(chains, undefined) };
    this.draw = { name: "draw", coordinates: coordinatesOf(draws, undefined) };
    // A name that can stay as it is has the first claim.
    for (const site of new Set([
      ...sites.filter((name) => legalName(name) === name && !this.taken.has(name)),
      ...sites,
    ]))
      this.variables.set(site, this.claim(site));
  }

  variable(site: string): string {
    return this.variables.get(site)!;
  }

  /** An axis is named after its plate, or else as ArviZ would name it. */
  dimensionsOf({ name, shape, labels, plates }: Axes): Dimension[] {
    const own: Dimension[] = [];
    shape.forEach((length, axis) => {
      const wanted = plates?.[axis] ?? `${this.variable(name)}_dim_${axis}`;
      const coordinates = coordinatesOf(length, labels?.[axis]);
      const namesakes = this.dimensions.get(wanted) ?? [];
      const isSame = (other: Dimension): boolean =>
        other.coordinates.length === length && coordinates.every((value, i) => value === other.coordinates[i]);
      const known = namesakes.find((other) => isSame(other) && !own.includes(other));
      own.push(known ?? { name: this.claim(wanted), coordinates });
      if (!known) this.dimensions.set(wanted, [...namesakes, own[axis]]);
    });
    return own;
  }

  private claim(wanted: string): string {
    const legal = legalName(wanted);
    let name = legal;
    for (let count = 2; this.taken.has(name); count++) name = `${legal}_${count}`;
    this.taken.add(name);
    return name;
  }
}
