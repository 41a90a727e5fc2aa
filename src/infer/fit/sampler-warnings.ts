// Warnings from what a Hamiltonian sampler noted as it ran. Betancourt (2017) explains each symptom.
import { count, formatCount, joinWords, listWorst, plural } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { correlationWith } from "../../diagnostics/association.js";
import type { ChainDiagnostics, HamiltonianDiagnostics, SamplerRecord, SiteSummary } from "./contents.js";
import { mapScalars } from "./site-draws.js";

const leastEnergyFraction = 0.3;
/** A trajectory cut short costs time and biases nothing, so a rare one is not worth a warning. */
const mostDepthHits = 0.01;
/** E-BFMI from fewer draws is mostly noise. */
const fewestEnergies = 100;

interface Evidence {
  readonly method: HamiltonianDiagnostics["method"] | "gibbs";
  readonly chains: readonly ChainDiagnostics[];
  readonly sampler: SamplerRecord;
  /** The sites that the sampler moved. */
  readonly sampled: readonly SiteSummary[];
}

export function samplerWarnings(
  { method, chains }: Pick<Evidence, "method" | "chains">,
  sampler: SamplerRecord,
  summaries: readonly SiteSummary[],
): Warning[] {
  const evidence = { method, chains, sampler, sampled: summaries.filter(({ site }) => site.role === "sampled") };
  return [stuckChains, divergences, lowEnergyFraction, treeDepth].flatMap((check) => check(evidence) ?? []);
}

function stuckChains({ chains, sampler, sampled }: Evidence): Warning | undefined {
  const stuck = sampler.stuckChains;
  if (stuck.length === 0) return undefined;
  const length = sampler.statistics[0].energy.length;
  const moves = (draws: Float64Array, chain: number): number =>
    draws.subarray(chain * length, (chain + 1) * length).filter((x, i, all) => i > 0 && x !== all[i - 1]).length;
  const isStill = (draws: Float64Array): boolean => stuck.some((chain) => moves(draws, chain) < (length - 1) / 20);
  const still = sampled
    .map(({ site }) => site)
    .filter((site) => mapScalars(site, (_, draws) => isStill(draws)).includes(true));
  const subject = stuck.length === chains.length && stuck.length > 1 ? "Every chain" : nameChains(stuck, "Chain");
  const message =
    `${subject} hardly moved, or never did${still.length > 0 ? `, in ${listWorst(still)}` : ""}. ` +
    "Do not use these draws. Look for a jump or a hard boundary in the density, or a variable on an extreme scale; " +
    "try another init or a longer warmup.";
  return { code: "stuck-chain", message, variables: still.map((site) => site.name) };
}

function centeringAdvice({ reparam }: SamplerRecord): string {
  const mend =
    reparam === undefined
      ? "write them non-centered (loc + scale * z, with z standard)"
      : reparam === "none" || reparam === "noncentered"
        ? 'leave reparam at "auto", which learns which should be centered and which non-centered'
        : "compare the centered and non-centered forms with compareCentering or effigy centering";
  return `If the scale of some variables depends on another, ${mend}.`;
}

function divergences({ method, chains, sampler, sampled }: Evidence): Warning | undefined {
  const share = shareOfTransitions(chains, (chain) => chain.divergences);
  if (share.fraction === 0) return undefined;
  const found = suspects(
    sampled,
    sampler.statistics.map((chain) => chain.divergent),
  );
  const places = found.slice(0, 3).map(({ name, correlation }) => `${name} is ${correlation < 0 ? "low" : "high"}`);
  const higher = [0.95, 0.99, 0.999].find((target) => target > sampler.targetAccept + 0.005);
  const mend =
    method === "meads" ? "try nuts, or " : higher === undefined ? "" : `raise targetAccept to ${higher}, or `;
  const message =
    `${share.text} diverged, so the draws may miss part of the posterior. ` +
    (places.length > 0 ? `Divergences gather where ${joinWords(places)}. ` : "") +
    `${centeringAdvice(sampler)} Otherwise ${mend}use firmer priors.` +
    (method === "nuts" || method === "hmc" ? " The method gist follows funnels that centering cannot remove." : "");
  return { code: "divergences", message, variables: found.map(({ name }) => name) };
}

function lowEnergyFraction({ method, chains, sampler, sampled }: Evidence): Warning | undefined {
  const low = chains.flatMap((chain, index) => (chain.eBfmi < leastEnergyFraction ? [index] : []));
  if (low.length === 0 || sampler.statistics[0].energy.length < fewestEnergies) return undefined;
  // Of hundreds of short chains, a few are low by chance.
  if (method === "chees" && low.length < chains.length / 2) return undefined;
  const found = suspects(
    sampled,
    sampler.statistics.map((chain) => chain.energy),
  );
  const lowest = Math.min(...low.map((index) => chains[index].eBfmi));
  const message =
    `E-BFMI is under ${leastEnergyFraction} in ${nameChains(low, "chain")} (down to ${lowest.toPrecision(2)}), ` +
    "so the tails of the posterior are explored slowly. " +
    (found.length > 0 ? `The energy follows ${listWorst(found)}. ` : "") +
    `${centeringAdvice(sampler)} Otherwise use priors with lighter tails.`;
  return { code: "low-ebfmi", message, variables: found.map(({ name }) => name) };
}

function treeDepth({ chains, sampler, sampled }: Evidence): Warning | undefined {
  const share = shareOfTransitions(chains, (chain) => chain.maxDepthHits);
  if (!(share.fraction > mostDepthHits)) return undefined;
  const slowest = sampled
    .flatMap(({ rows }) => rows)
    .filter((row) => !Number.isNaN(row.essBulk))
    .sort((a, b) => a.essBulk - b.essBulk)
    .slice(0, 3);
  const { maxTreeDepth } = sampler;
  const limit = maxTreeDepth > 0 ? `maximum tree depth of ${maxTreeDepth}` : "limit on the number of steps";
  const message =
    `${share.text} stopped at the ${limit}, which slows mixing. ` +
    (slowest.length > 0 ? `Mixing is slowest for ${listWorst(slowest)}. ` : "") +
    "Strong correlations are the usual cause: center and scale the predictors, use firmer priors, " +
    (maxTreeDepth > 0 ? `or raise maxTreeDepth to ${maxTreeDepth + 2}.` : "or try nuts.");
  return { code: "tree-depth", message, variables: slowest.map((row) => row.name) };
}

function nameChains(indices: readonly number[], noun: string): string {
  const shown = indices.length > 8 ? [...indices.slice(0, 6), `${indices.length - 6} more`] : indices;
  return `${plural(indices.length, noun)} ${joinWords(shown)}`;
}

function shareOfTransitions(
  chains: readonly ChainDiagnostics[],
  counted: (chain: ChainDiagnostics) => number,
): { fraction: number; text: string } {
  const part = chains.reduce((sum, chain) => sum + counted(chain), 0);
  const whole = chains.reduce((sum, chain) => sum + chain.transitions, 0);
  const percent = Number(((100 * part) / whole).toPrecision(2));
  return {
    fraction: part / whole,
    text: `${formatCount(part)} of ${count(whole, "transition")} (${percent}%)`,
  };
}

/** The scalars that go with a signal noted at each draw of each chain, strongest first. */
function suspects(
  sampled: readonly SiteSummary[],
  signals: readonly ArrayLike<number>[],
): { name: string; correlation: number }[] {
  const signal = Float64Array.from(signals.flatMap((chain) => Array.from(chain)));
  const correlate = correlationWith(signal);
  const all = sampled
    .flatMap(({ site }) => mapScalars(site, (name, draws) => ({ name, correlation: correlate(draws) })))
    .sort((a, b) => Math.abs(b.correlation) - Math.abs(a.correlation));
  // The largest of n unrelated correlations is about √(2 log n) standard errors from 0.
  const chance = (1 + Math.sqrt(2 * Math.log(all.length + 1))) / Math.sqrt(signal.length);
  return all.filter(({ correlation }) => Math.abs(correlation) > Math.max(chance, 0.6 * Math.abs(all[0].correlation)));
}
