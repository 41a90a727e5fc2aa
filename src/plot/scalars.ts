// Which scalars a picture shows, when the user names some and when there are too many.
import { describeValue, EffigyError } from "../common/errors.js";
import { suggestName } from "../common/names.js";
import { checkInteger } from "../common/options.js";
import { count } from "../common/phrases.js";
import { quantileOfSorted } from "../diagnostics/order.js";
import type { SummaryRow } from "../infer/fit/contents.js";
import { Fit } from "../infer/fit/fit.js";
import type { SiteDraws } from "../infer/fit/site-draws.js";
import { sizeOf } from "../tensor/shape.js";
import { type Axis, extent, isDrawable, sortedDrawable } from "./axes.js";
import { checkSize, type SizeOptions } from "./figure.js";

/** What a picture shows, and its size. */
export interface PlotOptions extends SizeOptions {
  /** Sites, such as `"theta"`, or scalars as the summary names them, such as `"theta[0]"`. The default is all. */
  readonly variables?: readonly string[];
  /** The most to show. A note in the picture says how many were left out. */
  readonly limit?: number;
}

export interface Scalar {
  readonly site: SiteDraws;
  readonly element: number;
  readonly row: SummaryRow;
}

export function checkFit(owner: string, fit: unknown): asserts fit is Fit {
  if (!(fit instanceof Fit)) throw new EffigyError(`${owner} takes a Fit, but got ${describeValue(fit)}.`);
}

export function checkPlotOptions(owner: string, options: PlotOptions, others: readonly string[] = []): void {
  checkSize(owner, options, ["variables", "limit", ...others]);
  const { variables, limit } = options;
  if (limit !== undefined) checkInteger('The option "limit"', limit, 1);
  if (variables === undefined) return;
  if (!Array.isArray(variables) || variables.length === 0 || variables.some((name) => typeof name !== "string")) {
    throw new EffigyError(
      `The option "variables" must list one name or more, as in ["mu", "theta[0]"], but is ${describeValue(variables)}.`,
    );
  }
}

export function allScalars(fit: Fit): Scalar[] {
  return fit.sites.flatMap((site) => fit.summaryOf([site]).map((row, element) => ({ site, element, row })));
}

/** The items that `variables` name, in that order. `namesOf` gives the names that an item answers to, widest first. */
export function named<T>(
  items: readonly T[],
  variables: readonly string[] | undefined,
  namesOf: (item: T) => readonly string[],
  lacks: string = "The fit has no site or scalar",
): readonly T[] {
  if (variables === undefined) return items;
  const byName = new Map<string, T[]>();
  for (const item of items) {
    for (const name of namesOf(item)) (byName.get(name) ?? byName.set(name, []).get(name)!).push(item);
  }
  const found = variables.flatMap((name) => {
    if (byName.has(name)) return byName.get(name)!;
    const known = name.includes("[") ? byName.keys() : new Set(items.map((item) => namesOf(item)[0]));
    throw new EffigyError(`${lacks} named ${describeValue(name)}. ${suggestName(name, known)}`);
  });
  return [...new Set(found)];
}

export function namesOfScalar({ site, row }: Scalar): string[] {
  return [site.name, row.name];
}

/** Higher for a scalar that mixed worse: an R-hat of 1.01 weighs as much as 400 effective draws. */
function trouble({ row }: Scalar): number {
  if (row.sd === 0) return -1;
  return Math.max((row.rhat - 1) / 0.01 || 0, 400 / Math.min(row.essBulk, row.essTail) || 0);
}

/**
 * First the three worst of each warning. Then the sites take turns, each with its worst scalar, so that a long
 * vector does not crowd out the scale that governs it.
 */
export function worstFirst(fit: Fit, scalars: readonly Scalar[]): Scalar[] {
  const blamed = new Map<string, number>();
  for (const { variables } of fit.diagnostics.warnings) {
    variables.slice(0, 3).forEach((name, place) => blamed.set(name, Math.min(place, blamed.get(name) ?? place)));
  }
  const turns = new Map<SiteDraws, number>();
  const ranked = scalars
    .toSorted((a, b) => trouble(b) - trouble(a) || 0)
    .map((scalar) => {
      const { site, row } = scalar;
      const turn = turns.get(site) ?? 0;
      turns.set(site, turn + 1);
      const blame = blamed.get(row.name) ?? (turn === 0 ? blamed.get(site.name) : undefined);
      const standing = row.sd === 0 ? scalars.length + turn : turn + (site.role === "sampled" ? 0 : 1.5);
      return { scalar, place: blame === undefined ? standing : blame - 3 };
    });
  return ranked.sort((a, b) => a.place - b.place).map(({ scalar }) => scalar);
}

/** Scalars that were asked for by name may be four times as many as `usual`. */
export function chooseScalars(fit: Fit, options: PlotOptions, usual: number): { scalars: Scalar[]; notes: string[] } {
  const { variables, limit = variables ? Math.max(4 * usual, variables.length) : usual } = options;
  const scalars = [...named(allScalars(fit), variables, namesOfScalar)];
  if (scalars.length === 0) throw new EffigyError("The fit has no scalars to draw.");
  if (scalars.length <= limit) return { scalars, notes: [] };
  const worst = worstFirst(fit, scalars).slice(0, limit);
  const isBlamed = fit.diagnostics.warnings.some((warning) => warning.variables.length > 0);
  const rest = hasChains(fit) ? "the worst mixed of each site in turn" : "some of each site in turn";
  const note = `Showing ${limit} of ${count(scalars.length, "scalar")}: ${isBlamed ? "those that warnings name, then " : ""}${rest}.`;
  // When nothing is wrong, the model's own order is the easier to read.
  return { scalars: isBlamed ? worst : scalars.filter((scalar) => worst.includes(scalar)), notes: [note] };
}

/** Whether the draws come from Markov chains, so that their order means something. */
export function hasChains({ diagnostics }: Fit): boolean {
  return "updates" in diagnostics ? true : "chains" in diagnostics && diagnostics.chains.length > 0;
}

/** Chain after chain. */
export function drawsOf({ site, element }: Scalar): Float64Array {
  const size = sizeOf(site.shape);
  const draws = new Float64Array(site.values.length / size);
  for (let i = 0; i < draws.length; i++) draws[i] = site.values[i * size + element];
  return draws;
}

/** For each draw, chain after chain, whether its transition diverged. */
export function divergentDraws(fit: Fit): number[] {
  return fit.drawStatistics.flatMap(({ divergent }) => [...divergent]);
}

/** Logarithmic for a positive scalar with a long right tail, whose trouble usually lies close to zero. */
export function axisOf({ site }: Scalar, draws: Float64Array): Axis {
  const sorted = sortedDrawable(draws);
  const [low, middle, high] = [0.01, 0.5, 0.99].map((level) => quantileOfSorted(sorted, level));
  const log = !site.discrete && sorted[0] > 0 && high > 10 * low && high - middle > 2.2 * (middle - low);
  return { domain: extent(sorted), log, whole: site.discrete };
}

export function undrawableNote(scalars: readonly Scalar[]): string[] {
  const lost = scalars.reduce((sum, scalar) => sum + drawsOf(scalar).filter((x) => !isDrawable(x)).length, 0);
  return lost === 0
    ? []
    : [`Not drawn: ${count(lost, "value")} that ${lost > 1 ? "are" : "is"} absent, NaN or infinite.`];
}

/** "R-hat 1.002, ESS 3,120", as far as they have meaning. */
export function mixingOf({ row }: Scalar): string {
  const ess = Math.floor(Math.min(row.essBulk, row.essTail));
  const rhat = row.rhat < 100 ? `R-hat ${row.rhat.toFixed(row.rhat < 1.1 ? 3 : 2)}` : row.rhat > 0 && "R-hat > 100";
  return [rhat, ess >= 0 && `ESS ${ess.toLocaleString("en-US")}`].filter(Boolean).join(", ");
}

/** Up to `most` of the numbers from 0 to `length - 1`, evenly spread, with both ends. */
export function spread(length: number, most: number): number[] {
  const kept = Math.min(length, most);
  return Array.from({ length: kept }, (_, i) => Math.round((i * (length - 1)) / Math.max(1, kept - 1)));
}
