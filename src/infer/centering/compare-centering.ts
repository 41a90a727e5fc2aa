// The experiment of Gorinova, Moore and Hoffman (2020) on a user's own model: one run of NUTS in each form.
import { alignRows, shownAs } from "../../common/columns.js";
import { EffigyError } from "../../common/errors.js";
import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import { checkCall } from "../../handlers/run.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { foldKey, randomKey, resolveSeed } from "../../tensor/random/key.js";
import { resolveBackend } from "../backend-option.js";
import { formatPlain } from "../fit/digits.js";
import { mcmcOptionNames, type NutsOptions } from "../mcmc/settings.js";
import { targetWithLatents } from "../model/target.js";
import { type ModelOptions, runMcmc } from "../sample-posterior.js";
import type { Reparam } from "../starts/chain-setup.js";
import { findCandidates } from "./candidates.js";
import { fitFixed, prepareLearning } from "./learn.js";

const forms = {
  centered: "none",
  noncentered: "noncentered",
  interleaved: "interleaved",
  vip: "vip",
  auto: "auto",
} as const;

/** How well one way of centering sampled. */
export interface CenteringRow {
  /** `"centered"` is the model as it is written. */
  readonly form: keyof typeof forms;
  /** Of the best mean-field Gaussian in that form. NaN for `"interleaved"`, which has two. */
  readonly elbo: number;
  /** The lowest bulk ESS, and the highest R-hat, of the latents. */
  readonly ess: number;
  readonly rhat: number;
  /** Tuning and warm-up are counted in both. */
  readonly essPerThousandGradients: number;
  readonly essPerSecond: number;
  readonly divergences: number;
}

/** What `compareCentering` found, with a row for each way of centering. */
export interface CenteringComparison<Name extends string = string> {
  readonly seed: number;
  readonly rows: readonly CenteringRow[];
  /** What `"vip"` and `"auto"` learnt, by site, in row-major order: 1 is centered and 0 non-centered. */
  readonly weights: Readonly<Record<"vip" | "auto", { readonly [Site in Name]?: readonly number[] }>>;
  /** As a table. */
  toString(): string;
}

const weightsShown = 12;

function formatWeights(weights: readonly number[]): string {
  const digits = (weight: number): string => weight.toFixed(2);
  if (weights.length <= weightsShown) return weights.map(digits).join(" ");
  const sorted = Float64Array.from(weights).sort();
  const [least, median, most] = [0, 0.5, 1].map((share) => digits(sorted[Math.round(share * (sorted.length - 1))]));
  return `${weights.length} weights from ${least} to ${most}, median ${median}`;
}

function format({ seed, rows, weights }: CenteringComparison): string {
  const fixed = (value: number, digits: number): string => (Number.isNaN(value) ? "-" : value.toFixed(digits));
  const cells = rows.map((row) => [
    ...[row.form, fixed(row.elbo, 1), fixed(row.ess, 0), formatPlain(row.essPerThousandGradients, 3)],
    ...[formatPlain(row.essPerSecond, 3), String(row.divergences), fixed(row.rhat, 3)],
  ]);
  const learnt = Object.entries(weights).flatMap(([form, sites]) =>
    Object.entries(sites).map(([site, own]) => [form, site, formatWeights(own!)]),
  );
  return [
    ...alignRows([["form", "ELBO", "ESS", "ESS/1000 gradients", "ESS/s", "divergences", "rhat"], ...cells], 1),
    "",
    "Learnt weights (1 is centered, 0 non-centered):",
    ...alignRows(learnt),
    "",
    `ESS is the lowest bulk ESS of the latents. Its cost includes tuning and warm-up. Seed ${seed}.`,
  ].join("\n");
}

/** Runs `nuts` on a model in each parameterization, with the same options and target acceptance, and compares them. */
export async function compareCentering<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: NutsOptions & Omit<ModelOptions<NoInfer<SiteName<Yielded, "sample">>>, "reparam">,
): Promise<CenteringComparison<SiteName<Yielded, "sample">>> {
  checkCall("compareCentering", model, data, options, [
    ...mcmcOptionNames.nuts,
    "seed",
    "init",
    "staging",
    "backend",
    "passes",
  ]);
  await fetchForeign(data);
  const { signal, onProgress, targetAccept = 0.8 } = options ?? {};
  const seed = resolveSeed(options?.seed);
  const { target, staging } = await targetWithLatents(
    model,
    data as Data,
    options?.staging,
    resolveBackend(options ?? {}),
  );
  const candidates = findCandidates(target.space);
  if (candidates.length === 0) {
    throw new EffigyError(
      "There is no centering to compare: no sampled site has a location or scale that depends on a latent. " +
        "If the model is non-centered by hand, write it in the natural form, such as sample(name, Normal(mu, tau)).",
    );
  }
  const learning = prepareLearning(target, candidates, { key: foldKey(randomKey(seed), "centering"), signal });
  const rows: CenteringRow[] = [];
  const weights = { vip: {}, auto: {} };
  const entries = Object.entries(forms) as [CenteringRow["form"], Reparam][];
  for (const [index, [form, reparam]] of entries.entries()) {
    const began = performance.now();
    const { fit, elbo = NaN } = await runMcmc("nuts", model as Model<unknown>, data, {
      ...{ ...options, seed, staging, targetAccept, reparam },
      onProgress:
        onProgress &&
        ((progress) =>
          onProgress({
            ...progress,
            completed: index * progress.total + progress.completed,
            total: entries.length * progress.total,
          })),
    });
    const seconds = (performance.now() - began) / 1000;
    const latents = fit.summaryOf(fit.sites.filter(({ role }) => role === "sampled")).filter(({ sd }) => sd > 0);
    const ess = latents.reduce((least, { essBulk }) => Math.min(least, essBulk), latents.length > 0 ? Infinity : NaN);
    const { gradients, divergences } = fit.diagnostics;
    const fixedWeight = ["noncentered", "centered"].indexOf(form);
    rows.push({
      ...{ form, elbo: fixedWeight < 0 ? elbo : (await fitFixed(learning, fixedWeight)).elbo, ess },
      rhat: latents.reduce((most, { rhat }) => Math.max(most, rhat), latents.length > 0 ? 0 : NaN),
      essPerThousandGradients: (1000 * ess) / (gradients.tuning + gradients.warmup + gradients.sampling),
      essPerSecond: ess / seconds,
      divergences,
    });
    if (form === "vip" || form === "auto")
      weights[form] = Object.fromEntries(
        Object.entries(fit.centering).map(([site, own]) => [site, [...own!.toFlatArray()]]),
      );
  }
  return shownAs({ seed, rows, weights }, format);
}
