// What a fit can tell of itself without its model: how it was made, and what became of each site.
import { alignRows, shownAs } from "../../common/columns.js";
import { count } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { formatShape } from "../../tensor/shape.js";
import type { Fit } from "../fit/fit.js";
import { formatWarning } from "../fit/report.js";
import type { SiteDraws } from "../fit/site-draws.js";
import type { ElpdEstimate, GraphSite } from "./assessment.js";

/** Without an assessment, only the name and shape of the model's part are known. */
interface FittedSite extends Pick<GraphSite, "name" | "shape">, Partial<Omit<GraphSite, "name" | "shape">> {
  /** Absent if the fit has no draws of it. */
  readonly role?: SiteDraws["role"];
  /** The weight of each element, if the method reparameterized it. */
  readonly centering?: readonly number[];
}

interface FitExplanation extends Pick<Fit, "chains" | "drawsPerChain" | "seed"> {
  readonly method: string;
  readonly sites: readonly FittedSite[];
  readonly loo?: Pick<ElpdEstimate, "elpd" | "standardError" | "effectiveParameters">;
  readonly omitted: readonly string[];
  readonly warnings: readonly Warning[];
}

const roles = { sampled: "inferred", drawn: "drawn afterwards", deterministic: "computed" };

function describeCentering(weights: readonly number[]): string {
  const [low, high] = [Math.min, Math.max].map((pick) => weights.reduce((a, b) => pick(a, b), weights[0] ?? 1));
  if (low === 1 || high === 0) return low === 1 ? "centered" : "non-centered";
  const ends = new Set([low, high].map((weight) => weight.toFixed(2)));
  return `centering ${[...ends].join(" to ")}`;
}

function format({ method, chains, drawsPerChain, seed, sites, loo, omitted, warnings }: FitExplanation): string {
  const rows = [
    ["site", "kind", "distribution", "shape", "plates", "parents", "in the fit"],
    ...sites.map((site) => [
      ...[site.name, site.kind ?? "", site.distribution ?? "", formatShape(site.shape)],
      ...[site.plates?.map(({ name }) => name), site.parents].map((names) => names?.join(", ") ?? ""),
      [site.role && roles[site.role], site.centering && describeCentering(site.centering)].filter(Boolean).join(", "),
    ]),
  ];
  const isFilled = rows[0].map((_, k) => rows.slice(1).some((row) => row[k] !== ""));
  const notes = [
    ...(sites.some(({ centering }) => centering)
      ? ["A centering of 1 is the site as written, and 0 is non-centered."]
      : []),
    ...(loo ? [`Leave-one-out gives an elpd of ${loo.elpd.toFixed(1)} ± ${loo.standardError.toFixed(1)}.`] : []),
    ...omitted,
  ];
  return [
    `${method}: ${count(chains, "chain")} of ${count(drawsPerChain, "draw")}, seed ${seed}`,
    alignRows(rows.map((row) => row.filter((_, k) => isFilled[k]))).join("\n"),
    ...(notes.length > 0 ? [notes.join("\n")] : []),
    ...warnings.map(formatWarning),
  ].join("\n\n");
}

export function explainFit(fit: Fit): FitExplanation {
  const { assessment, centering, chains, drawsPerChain, seed } = fit.contents;
  const drawn = new Map(fit.sites.map((site) => [site.name, site]));
  const known = assessment?.graph ?? fit.sites.map(({ name, shape }) => ({ name, shape }));
  const sites = known.map((site): FittedSite => {
    const steps = [...(centering ?? [])].filter(([name]) => name === site.name || name.startsWith(`${site.name}[`));
    const weights = steps.flatMap(([, own]) => [...own]);
    return { ...site, role: drawn.get(site.name)?.role, ...(weights.length > 0 && { centering: weights }) };
  });
  const loo = assessment?.loo;
  const explanation: FitExplanation = {
    ...{ method: fit.diagnostics.method, chains, drawsPerChain, seed, sites },
    ...(loo && {
      loo: { elpd: loo.elpd, standardError: loo.standardError, effectiveParameters: loo.effectiveParameters },
    }),
    omitted: assessment?.omitted ?? ["It was saved without its model and data, so the graph is not known."],
    warnings: [...fit.diagnostics.warnings, ...(loo?.warnings.filter(({ code }) => code !== "fit-warnings") ?? [])],
  };
  return shownAs(explanation, format);
}
