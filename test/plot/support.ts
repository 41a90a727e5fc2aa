import { DOMParser } from "linkedom/worker";
import { expect } from "vitest";
import type { Fit } from "effigy-ppl";
import { mcmcFit } from "../../src/infer/fit/mcmc-fit.js";
import type { SiteDraws } from "../../src/infer/fit/site-draws.js";
import { normalQuantile } from "../../src/tensor/special/normal.js";

const text = String.raw`(?:[^<>&"]|&(?:amp|lt|gt|quot|#39);)`;
const token = new RegExp(String.raw`<(/?)([a-z]+)((?: [a-zA-Z][\w-]*="${text}*")*)(/?)>|${text}+`, "uy");

/** Accepts only a narrow part of XML, so whatever passes is well formed. */
export function parseSvg(svg: string): Element {
  expect(svg).not.toMatch(/[\p{Cc}\p{Cs}\ufffe\uffff]/u);
  const open: string[] = [];
  for (token.lastIndex = 0; token.lastIndex < svg.length;) {
    const at = token.lastIndex;
    const match = token.exec(svg);
    if (match === null || (at > 0 && open.length === 0)) throw new Error(`Not XML: ${svg.slice(at, at + 200)}`);
    const [, closes, name, attributes, empty] = match;
    if (name === undefined) continue;
    const names = [...attributes.matchAll(/ ([\w-]+)="[^"]*"/g)].map((found) => found[1]);
    if (new Set(names).size < names.length) throw new Error(`An attribute repeats: ${match[0]}`);
    if (/NaN|Infinity|undefined/.test(attributes.replace(/aria-label="[^"]*"/, "")))
      throw new Error(`Not a place: ${match[0]}`);
    if (closes && open.pop() !== name) throw new Error(`Unmatched </${name}>`);
    if (!closes && !empty) open.push(name);
  }
  expect(open).toEqual([]);
  return new DOMParser().parseFromString(svg, "image/svg+xml").documentElement as unknown as Element;
}

export const all = (root: ParentNode, selector: string) => [...root.querySelectorAll(selector)];
export const numberOf = (element: Element, name: string) => Number(element.getAttribute(name));

export function panelsOf(root: Element): Map<string, Element> {
  const charts = all(root, ".panel").filter((panel) =>
    [...panel.children].some((child) => child.getAttribute("aria-label") === "frame"),
  );
  return new Map(charts.map((panel) => [panel.getAttribute("aria-label")!, panel]));
}

export function pointsOf(source: string): number[][] {
  return [...source.matchAll(/(-?[\d.]+),(-?[\d.]+)/g)].map(([, x, y]) => [Number(x), Number(y)]);
}

export const placeOf = (element: Element) => pointsOf(element.getAttribute("transform")!)[0];

/** Turns pixels into values as a reader does: by the labels of the ticks. */
export function reader(panel: Element, axis: "x" | "y", log = false): (pixel: number) => number {
  const ticks = all(panel, `[aria-label="${axis}-axis tick label"] text`).map((tick) => {
    const value = Number(tick.textContent!.replace("−", "-"));
    return [placeOf(tick)[axis === "x" ? 0 : 1], log ? Math.log(value) : value];
  });
  const [[p, a], [q, b]] = [ticks[0], ticks.at(-1)!];
  return (pixel) => (log ? Math.exp : Number)(a + ((pixel - p) * (b - a)) / (q - p));
}

/** Evenly spread over (0, 1), in a scrambled order. */
export const uniform = (i: number) => ((i + 0.5) * 0.6180339887498949) % 1;
export const normal = (i: number) => normalQuantile(Float64Array.of(uniform(i))).values[0];

type Draw = (draw: number, element: number) => number;

/** A fit of NUTS whose draws are given functions of their index, counted through all chains. */
export function fitOf(
  sites: Record<string, Draw | (Partial<SiteDraws> & { at: Draw })>,
  { chains = 2, draws = 500, divergent = (_: number): boolean => false, energy = (i: number) => normal(i * i) } = {},
): Fit {
  const results = Array.from({ length: chains }, (_, chain) => {
    const index = Float64Array.from({ length: draws }, (_, i) => chain * draws + i);
    const flags = Uint8Array.from(index, (i) => Number(divergent(i)));
    const statistics = {
      ...{ logDensity: index, acceptance: index, energy: index.map(energy), divergent: flags },
      ...{ leapfrogSteps: new Int32Array(draws), treeDepth: new Uint8Array(draws) },
    };
    return {
      ...{ positions: index, statistics, transitions: draws, divergences: flags.reduce((sum, flag) => sum + flag, 0) },
      ...{
        maxDepthHits: 0,
        stepSize: 1,
        targetAccept: 0.8,
        inverseMetric: index,
        gradients: { warmup: 0, sampling: 0 },
      },
    };
  });
  const made = Object.entries(sites).map(([name, site]): SiteDraws => {
    const { at, shape = [], ...rest } = typeof site === "function" ? { at: site } : site;
    const size = shape.reduce((product, length) => product * length, 1);
    const values = Float64Array.from({ length: chains * draws * size }, (_, i) => at(Math.floor(i / size), i % size));
    return { name, shape, role: "sampled", discrete: false, held: true, values, ...rest };
  });
  return mcmcFit({
    method: "nuts",
    seed: 1,
    chains: results,
    sites: made,
    targetAccept: 0.8,
    maxTreeDepth: 10,
    tuningGradients: 0,
    warnings: [],
  });
}
