// The runs behind one call of `smc`: a trial that chooses the number of particles, and then one for each chain.
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { SmcStage } from "../fit/contents.js";
import { Pacer } from "../mcmc/pacer.js";
import type { ModelTarget } from "../model/target.js";
import { Integrators } from "./integrator.js";
import { Mover } from "./mover.js";
import type { TemperedPath } from "./path.js";
import type { SmcSettings } from "./settings.js";
import { temper, type Tempered } from "./temper.js";

export interface Runs {
  readonly chains: readonly Tempered[];
  readonly particles: number;
  /** To be kept from each chain, which may have more. */
  readonly draws: number;
  readonly gradients: { readonly tuning: number; readonly warmup: number; readonly sampling: number };
}

const trialParticles = 1000;
/** A device is for wide work, and its costs are not known. */
const deviceParticles = 2000;
export const usualDraws = 4000;
const wantedError = 0.025;
/** What more particles may cost: in estimated nanoseconds, and in numbers held. Neither depends on the clock. */
const budget = { work: 3e9, numbers: 4e6, particles: 50_000 };
const progressSteps = 1000;

/** Temperatures tend to rise by a constant factor. */
function shareDone(stages: readonly SmcStage[]): number {
  const [first, last] = [stages[0].temperature, stages.at(-1)!.temperature];
  return last === 1 ? 1 : 1 - Math.log(last) / Math.log(first / 2);
}

function particlesAfter(trial: Tempered, work: number, width: number): number {
  const wanted = Math.max(usualDraws, trialParticles * (trial.logEvidenceError / wantedError) ** 2);
  const affordable = Math.min((trialParticles * budget.work) / work, budget.numbers / width, budget.particles);
  return trialParticles * Math.max(1, Math.round(Math.min(wanted, affordable) / trialParticles));
}

export async function runTempering(
  path: TemperedPath,
  { backend, written }: ModelTarget,
  settings: SmcSettings,
  key: Key,
): Promise<Runs> {
  const given = settings.particles ?? (backend.isDevice ? deviceParticles : undefined);
  const progress = { phase: "sampling" as "warmup" | "sampling", completed: 0, divergences: 0 };
  const total = progressSteps * (settings.chains + Number(given === undefined));
  const pacer = new Pacer(settings, () => ({ ...progress, total }));
  const widest = Math.ceil((given ?? trialParticles) / 2);
  const integrators = path.forms.map((form) => new Integrators(form, backend, widest));
  let [started, numbered] = [0, 0];

  const drawsOf = (particles: number): number => settings.draws ?? given ?? Math.min(particles, usualDraws);
  async function run(particles: number): Promise<Tempered & { gradients: number; work: number }> {
    const index = started++;
    const rng = Rng.from(foldKey(key, index).words);
    const movers = integrators.map((own) => new Mover(own, settings.targetAccept, rng, pacer));
    const tempered = await temper({
      ...{ path, movers, particles, rng, targetEss: settings.targetEss },
      first: (numbered += particles) - particles,
      // The last moves, too, are tuned from the particles, so a few draws are picked from many.
      draws: Math.max(drawsOf(particles), Math.min(particles, trialParticles)),
      onStage: (stages) => (progress.completed = Math.floor(progressSteps * (index + shareDone(stages)))),
    });
    const spent = (what: "work" | "gradients"): number => movers.reduce((sum, mover) => sum + mover[what], 0);
    return { ...tempered, work: spent("work"), gradients: spent("gradients") };
  }

  try {
    progress.phase = given === undefined ? "warmup" : "sampling";
    const trial = given === undefined ? await run(trialParticles) : undefined;
    // The fit keeps every particle's value of every site.
    const kept = written.sites.filter(({ effect }) => effect.kind === "sample" || effect.kind === "deterministic");
    const width = kept.reduce((sum, { value }) => sum + value.size, 0);
    const particles = given ?? particlesAfter(trial!, trial!.work * settings.chains, width * settings.chains);
    // If there can be no more particles, the trial is as good a run as any.
    const chains = trial && particles === trialParticles ? [trial] : [];
    const tuning = chains.length > 0 ? 0 : (trial?.gradients ?? 0);
    progress.phase = "sampling";
    while (chains.length < settings.chains) chains.push(await run(particles));
    progress.completed = total;
    pacer.report();
    const sampling = chains.reduce((sum, { gradients }) => sum + gradients, 0);
    return { chains, particles, draws: drawsOf(particles), gradients: { tuning, warmup: 0, sampling } };
  } finally {
    for (const own of integrators) own.dispose();
  }
}
