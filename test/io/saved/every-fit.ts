// A small fit of each kind, and all that a user can see of one.
import * as effigy from "../../../src/index.js";
import { Bernoulli, deterministic, HalfNormal, Normal, observe, plate, Poisson, sample } from "../../../src/index.js";
import { assess } from "../../../src/infer/checking/assess.js";
import { ExactFit } from "../../../src/infer/exact/exact-fit.js";
import { FilterFit } from "../../../src/infer/particles/filter.js";
import { SviFit } from "../../../src/infer/vi/svi-fit.js";
import { fromStan } from "../../../src/stan/index.js";

export function* towns() {
  const tau = yield* sample("tau", HalfNormal(1));
  yield* plate("town", ["Åre", "Ys", "東京"], function* () {
    const m = yield* sample("m", Normal(0, tau));
    yield* observe("y", Normal(m, 2), [0.3, -1, 2]);
  });
  yield* sample("next", Poisson(tau));
}

function* walk() {
  yield* effigy.sequence(
    function* (before, seen) {
      const x = yield* sample("x", Normal(before, 0.5));
      yield* observe("y", Normal(x, 1), seen);
      return [x, null];
    },
    0,
    [0.3, 1.1, 0.8],
  );
}

function* coins() {
  const z = yield* sample("z", Bernoulli(0.3), { shape: [2] });
  yield* deterministic("heads", z.sum());
  yield* observe("y", Normal(z, 1), [0.9, -0.2]);
}

function* branching() {
  const isWide = yield* sample("isWide", Bernoulli(0.5));
  const extra = isWide.item() ? yield* sample("extra", HalfNormal(1)) : 0;
  yield* observe("y", Normal(extra, 1), 0.7);
}

function* tall() {
  const w = yield* sample("w", Normal(0, 1));
  yield* observe("y", Bernoulli({ logits: w.mul([1, -1, 2, 0.5, -2, 1]) }), [1, 0, 1, 0, 0, 1]);
}

const stan = fromStan("parameters { vector[2] b; } model { b ~ normal(0, 1); }");

const few = { seed: 1, draws: 8 };
const chains = { ...few, chains: 2, warmup: 20 };
const local = { ...chains, workers: 0 };
const ensemble = { ...chains, chains: 16, draws: 2 };

async function assessedFit(): Promise<effigy.Fit> {
  const fit = await effigy.nuts(towns, undefined, { ...local, draws: 12 });
  return new effigy.Fit({ ...fit.contents, assessment: await assess(towns, fit, undefined) });
}

export const kinds: Record<string, readonly [model: effigy.Model<undefined>, fit: () => Promise<effigy.Fit>]> = {
  nuts: [towns, () => effigy.nuts(towns, undefined, { ...local, reparam: "noncentered" })],
  hmc: [tall, () => effigy.hmc(tall, undefined, local)],
  gist: [tall, () => effigy.gist(tall, undefined, local)],
  meads: [tall, () => effigy.meads(tall, undefined, ensemble)],
  chees: [tall, () => effigy.chees(tall, undefined, ensemble)],
  stan: [stan as effigy.Model<undefined>, () => effigy.nuts(stan, undefined, local)],
  svi: [towns, () => effigy.svi(towns, undefined, { ...few, steps: 20 })],
  laplace: [tall, () => effigy.laplace(tall, undefined, few)],
  pathfinder: [tall, () => effigy.pathfinder(tall, undefined, few)],
  sgdEnsemble: [towns, () => effigy.sgdEnsemble(towns, undefined, { seed: 1, restarts: 8, steps: 5 })],
  smc: [tall, () => effigy.smc(tall, undefined, { ...few, particles: 32 })],
  importance: [towns, () => effigy.importance(towns, undefined, { ...few, particles: 16 })],
  particleFilter: [walk, () => effigy.particleFilter(walk, undefined, { ...few, particles: 16 })],
  enumerate: [coins, () => effigy.enumerate(coins, undefined, few)],
  gibbs: [coins, () => effigy.gibbs(coins, undefined, chains)],
  metropolis: [branching, () => effigy.metropolis(branching, undefined, chains)],
  firefly: [tall, () => effigy.firefly(tall, undefined, chains)],
  priorPredict: [towns, () => effigy.priorPredict(towns, undefined, few)],
  logLikelihood: [towns, async () => effigy.logLikelihood(towns, await kinds.importance[1]())],
  assessed: [towns, () => assessedFit()],
  predict: [towns, async () => effigy.predict(towns, await kinds.importance[1](), undefined, { seed: 2 })],
};

/** What a fit stores, as its public members give it. Figures that a release works out afresh are left out. */
export function storedView(fit: effigy.Fit): object {
  const each = <T>(read: (name: string) => T): Record<string, T> =>
    Object.fromEntries(fit.names.map((name) => [name, read(name)]));
  const { names, chains, drawsPerChain, seed, logEvidence, logEvidenceError, particles } = fit;
  return {
    ...{ names, chains, drawsPerChain, seed, logEvidence, logEvidenceError },
    diagnostics: fit.contents.diagnostics,
    rows: fit.summary().map(({ name }) => name),
    draws: each((name) => fit.draws(name).toArray()),
    centering: each((name) => fit.centering[name]?.toArray()),
    statistics: fit.drawStatistics,
    particles: particles && { weights: particles.weights.toArray(), first: particles.values(names[0]).toArray() },
    assessment: fit.contents.assessment,
    ...(fit instanceof SviFit && { elbo: fit.elbo, converged: fit.converged, params: fit.saveParams() }),
    ...(fit instanceof ExactFit && { marginal: fit.marginal("z").probs.toArray() }),
    ...(fit instanceof FilterFit && { filtered: [fit.filtered("x").mean.toArray(), fit.filtered("x").sd.toArray()] }),
  };
}
