// Every family but "delta" is a one-to-one map from standard normal noise to the latents: perhaps a coupling of all the
// noise, then for each site a location, a scale and its bijector. A guide draws through it, and `transport` samples
// through it. The parameters alone define it, by their names: "mu.loc" is the part "loc" of the site "mu".
import { concat } from "../../../tensor/join.js";
import type { Shape } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { type Coupling, fullRank, lowRank } from "./coupling.js";
import { flow } from "./flow.js";
import type { FreeSite, Gaussian } from "./free-site.js";
import { priorOutline } from "./prior-outline.js";
import { blend } from "./structured.js";

export const couplings: Readonly<Partial<Record<string, Coupling>>> = { fullRank, lowRank, flow };

export function parameterName(site: string, part: string): string {
  return `${site}.${part}`;
}

/** Cuts the first axis into one piece for each of `sizes`. */
export function splitRows(rows: Tensor, sizes: readonly number[]): Tensor[] {
  let end = 0;
  return sizes.map((size) => rows.slice((end += size) - size, size));
}

export class NoiseMap {
  /** The sites whose noise is mixed, in program order. */
  readonly coupled: readonly string[];
  private readonly coupling?: Coupling;
  private readonly parameters: ReadonlyMap<string, Tensor>;

  constructor(parameters: ReadonlyMap<string, Tensor>) {
    this.parameters = parameters;
    const sitesOf = (coupling?: Coupling): string[] =>
      coupling ? this.sitesWith("loc", "scale", ...coupling.parts) : [];
    this.coupling = Object.values(couplings).find((coupling) => sitesOf(coupling).length > 0);
    this.coupled = sitesOf(this.coupling);
  }

  part(site: string, part: string): Tensor | undefined {
    return this.parameters.get(parameterName(site, part));
  }

  /** The sites that have all these parts. */
  sitesWith(first: string, ...others: string[]): string[] {
    const suffix = parameterName("", first);
    const sites = [...this.parameters.keys()]
      .filter((name) => name.endsWith(suffix))
      .map((name) => name.slice(0, -suffix.length));
    return sites.filter((site) => others.every((part) => this.part(site, part)));
  }

  freeShapeOf(site: string): Shape {
    return this.part(site, "loc")!.shape;
  }

  /** Mixes the noise of the coupled sites, given in their order. */
  couple(noise: readonly Tensor[]): { joint: Tensor; bySite: Map<string, Tensor>; logJacobian: Tensor } {
    const { coupled, coupling } = this;
    const rows = coupling!.parts.map((part) => [part, concat(coupled.map((site) => this.part(site, part)!))] as const);
    const { value, logJacobian } = coupling!.apply(
      concat(noise.map((each) => each.flatten())),
      Object.fromEntries(rows),
    );
    const pieces = splitRows(
      value,
      noise.map(({ size }) => size),
    );
    return {
      joint: value,
      bySite: new Map(coupled.map((site, i) => [site, pieces[i].reshape(noise[i].shape)])),
      logJacobian,
    };
  }

  /** The site's location and scale. `visited` picks out the elements that a subsampled plate visits. */
  gaussianOf(site: FreeSite, visited: (whole: Tensor) => Tensor): Gaussian {
    const [loc, scale, shift, stretch] = ["loc", "scale", "shift", "stretch"].map((part) => {
      const whole = this.part(site.effect.name, part);
      return whole && visited(whole);
    });
    const own = { loc: loc!, scale: scale! };
    return shift && stretch ? blend(priorOutline(site), { ...own, shift, stretch }) : own;
  }
}
