import { deterministic, type Fit, HalfCauchy, Normal, nuts, observe, sample } from "effigy-ppl";
import { describe, expect, it } from "vitest";
import { LatestChains } from "../../src/infer/checkpoint/latest-chains.js";
import { createChain } from "../../src/infer/mcmc/chain.js";
import { resolveSettings } from "../../src/infer/mcmc/settings.js";
import { randomKey } from "../../src/tensor/random/key.js";

function* hierarchy({ size, isDynamic }: { size: number; isDynamic: boolean }) {
  const tau = yield* sample("tau", HalfCauchy(5));
  const theta = yield* sample("theta", Normal(0, tau), { shape: [size] });
  const y = Array.from({ length: size }, (_, i) => (i % 7) - 3);
  yield* observe("y", Normal(theta, isDynamic && tau.item() > 1e6 ? 2 : 1), y);
  yield* deterministic("logTau", tau.log());
  yield* sample("next", Normal(0, tau));
}

function chainsOf(fit: Fit, name: string): number[][] {
  return fit.draws(name).toArray() as number[][];
}

/** Progress comes by the clock, so the run is made longer until a fit is caught on the way. */
async function watch(data: Parameters<typeof hierarchy>[0], options: { seed: number; chains: number; draws: number }) {
  const partial: Fit[] = [];
  let pending: Promise<unknown> | undefined;
  const watched = await nuts(hierarchy, data, {
    ...{ ...options, keepPartial: true },
    onProgress({ phase, fitSoFar }) {
      if (phase !== "sampling" || partial.length === 3) return;
      pending ??= fitSoFar!().then((fit) => ((pending = undefined), fit && partial.push(fit)));
    },
  });
  await pending;
  if (partial.some((fit) => fit.drawsPerChain < options.draws)) return { options, watched, partial };
  expect(options.draws, "no fit came before the end").toBeLessThan(1e5);
  return watch(data, { ...options, draws: 2 * options.draws });
}

describe("the fit so far", () => {
  it.each([
    ["on one thread", { size: 100, isDynamic: false }, { draws: 4000, workers: 1 }],
    ["while long chains move between threads", { size: 100, isDynamic: false }, { draws: 4000, workers: 2 }],
    ["of a dynamic model", { size: 2, isDynamic: true }, { draws: 400, warmup: 50 }],
  ])("is the front of the final fit, which it does not change, %s", async (_, data, own) => {
    const { options, watched, partial } = await watch(data, { seed: 1, chains: 2, ...own });
    const plain = await nuts(hierarchy, data, options);
    for (const name of ["tau", "next"]) expect(chainsOf(watched, name)).toEqual(chainsOf(plain, name));
    expect(watched.diagnostics.gradients).toEqual(plain.diagnostics.gradients);

    for (const fit of partial) {
      expect(fit.names).toEqual(plain.names);
      const fronts = chainsOf(plain, "logTau").map((chain) => chain.slice(0, fit.drawsPerChain));
      for (const chain of chainsOf(fit, "logTau")) expect(fronts).toContainEqual(chain);
      const isFlagged = fit.diagnostics.warnings.some(({ message }) => message.includes("has not ended"));
      expect(isFlagged).toBe(fit.drawsPerChain < options.draws || fit.chains < 2);
    }
  });

  it("is undefined during warm-up, and is not offered without keepPartial", async () => {
    const data = { size: 100, isDynamic: false };
    const stopper = new AbortController();
    let early: Promise<Fit | undefined> | undefined;
    const run = nuts(hierarchy, data, {
      ...{ seed: 1, warmup: 1e6, workers: 1, keepPartial: true, signal: stopper.signal },
      onProgress({ fitSoFar }) {
        early ??= fitSoFar!();
        stopper.abort();
      },
    });
    await expect(run).rejects.toThrow(/abort/i);
    await expect(early).resolves.toBeUndefined();

    const offers = new Set();
    await nuts(hierarchy, data, { seed: 1, draws: 10, onProgress: ({ fitSoFar }) => void offers.add(fitSoFar) });
    expect([...offers]).toEqual([undefined]);
  });

  it("does not wait for ever for a chain whose thread was lost", async () => {
    const settings = resolveSettings("nuts", {});
    const chain = createChain({ position: Float64Array.of(0) }, settings, randomKey(1).words);
    const latest = new LatestChains([chain], settings);
    structuredClone(chain, { transfer: [chain.positions.buffer as ArrayBuffer] });
    const results = latest.copyResults();
    latest.end();
    expect(await results).toEqual([undefined]);
  });
});
