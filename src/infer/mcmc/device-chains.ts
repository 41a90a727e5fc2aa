// NUTS and HMC on a device. Every chain runs until it needs a gradient, and one batch answers them all, so no chain
// waits for another's trajectory to end. Only the density is in float32: the chains keep their state in float64.
import { EffigyError } from "../../common/errors.js";
import type { Warning } from "../../common/warning.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { climb } from "../adapt/climb.js";
import type { Target } from "../target.js";
import { refuseCluster } from "../threads/chain-pool.js";
import { advanceChain } from "./advance-chain.js";
import { batchDensity } from "./batch-density.js";
import { type Chain, chainResult, type ChainStart, createChain, progressOf } from "./chain.js";
import type { ChainResult } from "./chain-result.js";
import { Kernel } from "./kernel.js";
import { Pacer } from "./pacer.js";
import { answer, evaluatedAt, type Evaluations, highestOf, type Point } from "./point.js";
import { PointBatch } from "./point-batch.js";
import { type Probe, RoundingCheck } from "./rounding.js";
import type { McmcSettings } from "./settings.js";

export function refuseOnDevice(name: string, { workers, reparam }: { workers?: unknown; reparam?: string }): void {
  refuseCluster(workers, `workers run WebAssembly, and the ${name} back end runs in this process`);
  if (typeof workers === "number" && workers > 1) {
    throw new EffigyError(
      `The option "workers" is ${workers}, but on the ${name} back end all chains share one batch on the calling thread. Leave "workers" out.`,
    );
  }
  if (reparam === "interleaved") {
    throw new EffigyError(
      `reparam: "interleaved" does not run on the ${name} back end. Use reparam: "auto", or leave out the option "backend".`,
    );
  }
}

function probeOf({ current: { position }, tuning }: Chain): Probe {
  return { position, stride: tuning!.scale.map((scale) => scale * tuning!.stepSize) };
}

/** Before any tuning, a stride short enough that the log density changes by about 1. */
function probeAt({ position, gradient }: Point): Probe {
  return { position, stride: gradient.map((slope) => 1 / Math.sqrt(position.length * (1 + slope * slope))) };
}

/** The same chains as `runChains` makes, but for rounding. `tuningGradients` are those spent on comparing precisions. */
export async function runChainsOnDevice(
  target: Target,
  starts: readonly ChainStart[],
  settings: McmcSettings,
  key: Key,
): Promise<{ chains: ChainResult[]; warnings: Warning[]; tuningGradients: number }> {
  const { density } = target;
  const { warmup } = settings;
  const check = new RoundingCheck(target, key);
  // The far tail, where float32 overflows, is left in float64.
  const points = starts.map(({ position }) => evaluatedAt(position, density));
  const chains = points.map((point, index) => {
    let gradients = 1;
    const climbing = function* (): Evaluations {
      gradients += yield* climb(point);
    };
    if (warmup > 0) answer(climbing(), density);
    const start = { ...starts[index], position: point.position };
    const chain = createChain(start, settings, foldKey(key, index).words);
    chain.gradients.warmup = gradients;
    return chain;
  });
  const pacer = new Pacer(settings, () => progressOf(chains, settings));
  let around = batchDensity(target, highestOf(points).position);
  await check.compare(around, points.map(probeAt), "at the start");
  let batch = await PointBatch.create(around, chains.length);

  /** Answers the chains until each has made `iterations` transitions. Those that are ahead go on meanwhile. */
  let running = chains.map(
    (chain) => advanceChain(chain, new Kernel(density.dim, settings.kernel), settings) as Evaluations,
  );
  async function advanceAllTo(iterations: number): Promise<void> {
    while (running.length > 0 && chains.some(({ iteration }) => iteration < iterations)) {
      const requests: Point[] = [];
      running = running.filter((work) => {
        const { done, value } = work.next();
        return !done && requests.push(value);
      });
      if (requests.length > 0) await batch.evaluate(requests);
      await pacer.pauseIfDue();
    }
  }

  try {
    await batch.evaluate(points);
    check.checkFinite(points);
    // The origin follows the chains as they approach the posterior, and stays put once they all draw from it.
    for (let iterations = 2; iterations < warmup; iterations *= 3) {
      await advanceAllTo(iterations);
      around = batchDensity(target, highestOf(chains.map(({ current }) => current)).position);
      const stale = batch;
      batch = await PointBatch.create(around, chains.length);
      stale.dispose();
    }
    await advanceAllTo(Math.max(warmup, 1));
    await check.compare(around, chains.map(probeOf), "after warm-up");
    await advanceAllTo(Infinity);
  } finally {
    batch.dispose();
  }
  pacer.report();
  const tuningGradients = check.gradients + chains.length;
  return { chains: chains.map((chain) => chainResult(chain, settings)), warnings: check.warnings, tuningGradients };
}
