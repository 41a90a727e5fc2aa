import { alignRows, shownAs } from "../../common/columns.js";
import { describeValue, EffigyError } from "../../common/errors.js";
import { listNames } from "../../common/names.js";
import { count, joinWords } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { totalWithError } from "../../diagnostics/predictive-density.js";
import { stackingWeights } from "../../diagnostics/stacking.js";
import { Fit } from "../fit/fit.js";
import { formatWarning, wrap } from "../fit/report.js";
import type { ElpdEstimate } from "./assessment.js";
import { describeDifference, isHidden } from "./evidence.js";

/** One model in a comparison. */
export interface ComparisonRow extends Pick<ElpdEstimate, "elpd" | "standardError" | "effectiveParameters"> {
  readonly name: string;
  /** How far its `elpd` is below the best: 0 or more. */
  readonly difference: number;
  /** The standard error of `difference`, from the differences at each observation. */
  readonly differenceError: number;
  /** Its share in the mixture of the models that predicts best. It is not the probability that the model is true. */
  readonly weight: number;
}

/** What `compare` returns. */
export interface Comparison {
  readonly method: ElpdEstimate["method"];
  readonly observations: number;
  /** Best first. */
  readonly rows: readonly ComparisonRow[];
  /** What the differences mean, in plain words. */
  readonly verdict: string;
  /** Those of every estimate, with the model's name in front. */
  readonly warnings: readonly Warning[];
  /** As a table, then the verdict and the warnings. */
  toString(): string;
}

/** A smaller difference matters little, and its standard error is unreliable (Sivula, Magnusson, Matamoros and Vehtari). */
const smallDifference = 4;
const fewObservations = 100;
const usage = "compare({ first: await loo(model, fit, data), second: … })";

function readEstimates(estimates: unknown): [string, ElpdEstimate][] {
  const isRecord = typeof estimates === "object" && estimates !== null && !Array.isArray(estimates);
  const entries = isRecord && !("elpd" in estimates && "pointwise" in estimates) ? Object.entries(estimates) : [];
  if (entries.length < 2) throw new EffigyError(`compare takes two or more estimates by name: ${usage}.`);
  for (const [name, value] of entries) {
    if ((value as Partial<ElpdEstimate> | null)?.evidence?.values instanceof Float64Array) continue;
    const found = value instanceof Promise ? "a promise" : value instanceof Fit ? "a Fit" : describeValue(value);
    throw new EffigyError(`compare takes results of loo or waic, but "${name}" is ${found}. Write ${usage}.`);
  }
  return entries as [string, ElpdEstimate][];
}

function checkComparable(entries: readonly [string, ElpdEstimate][]): void {
  for (const [i, [name, own]] of entries.entries()) {
    for (const [earlier, other] of entries.slice(0, i)) {
      if (own.method !== other.method)
        throw new EffigyError(
          `"${earlier}" is from ${other.method} and "${name}" from ${own.method}. Use one for all.`,
        );
      const difference = describeDifference(other, own);
      if (difference === undefined) continue;
      throw new EffigyError(
        `"${earlier}" and "${name}" were fitted to different observations: ${difference}. Predictive densities can be ` +
          "compared only on the same rows, in the same order and on the same scale (for log y, use LogNormal on y). If " +
          'one model observes more sites, choose those that both have with the option "sites".',
      );
    }
  }
}

function judge([best, ...rest]: readonly ComparisonRow[], observations: number, isDoubted: boolean): string {
  const isClose = ({ difference, differenceError }: ComparisonRow): boolean =>
    difference < Math.max(smallDifference, 2 * differenceError);
  const [close, worse] = [rest.filter(isClose), rest.filter((row) => !isClose(row))];
  const names = (rows: readonly ComparisonRow[]): string => joinWords(rows.map(({ name }) => name));
  const sentences = [
    worse.length > 0 &&
      `${best.name} predicts better than ${names(worse)}, by more than twice the standard error of the difference.`,
    close.length > 0 &&
      `These data do not tell ${best.name} from ${names(close)}: the difference is under ${smallDifference}, or within ` +
        "twice its standard error.",
    worse.length > 0 &&
      observations < fewObservations &&
      `With only ${count(observations, "observation")}, the standard errors tend to be too small.`,
    isDoubted && "Read the warnings before relying on this.",
  ];
  return sentences.filter(Boolean).join(" ");
}

function format({ method, observations, rows, verdict, warnings }: Comparison): string {
  const cells = rows.map((row) => [
    row.name,
    ...[row.elpd, row.standardError, row.difference, row.differenceError].map((figure) => figure.toFixed(1)),
    row.effectiveParameters.toFixed(1),
    row.weight.toFixed(2),
  ]);
  return [
    `${method}: ${count(rows.length, "model")} of ${count(observations, "observation")}, best first`,
    alignRows([["", "elpd", "se", "difference", "se", "parameters", "weight"], ...cells], 1).join("\n"),
    wrap(verdict, ""),
    ...warnings.map(formatWarning),
  ].join("\n\n");
}

/** Ranks models by their results from `loo` or `waic`, given by name. They must be of the same observations. */
export function compare(estimates: Readonly<Record<string, ElpdEstimate>>): Comparison {
  const entries = readEstimates(estimates);
  checkComparable(entries);
  entries.sort(([, a], [, b]) => b.elpd - a.elpd);
  const [[, best]] = entries;
  const weights = stackingWeights(entries.map(([, { pointwise }]) => pointwise));
  const rows = entries.map(([name, { elpd, standardError, effectiveParameters, pointwise }], k): ComparisonRow => {
    const differenceError = totalWithError(pointwise.map((value, i) => best.pointwise[i] - value)).standardError;
    const difference = best.elpd - elpd;
    return { name, elpd, standardError, difference, differenceError, effectiveParameters, weight: weights[k] };
  });
  const warnings = entries.flatMap(([name, estimate]) =>
    estimate.warnings.map((warning) => ({ ...warning, message: `${name}: ${warning.message}` })),
  );
  const hidden = entries.filter(([, estimate]) => isHidden(estimate)).map(([name]) => name);
  if (hidden.length > 0) {
    const message =
      `The observed values of ${listNames(hidden)} are computed inside the model, so only their count and the data's ` +
      "fields could be checked. Make sure that the models score the same observations on the same scale.";
    warnings.push({ code: "unchecked-observations", message, variables: [] });
  }
  const observations = best.pointwise.length;
  const verdict = judge(rows, observations, warnings.length > 0);
  return shownAs<Comparison>({ method: best.method, observations, rows, verdict, warnings }, format);
}
