import { Bernoulli, type Fit, firefly, gibbs, metropolis, Normal, observe, sample } from "effigy-ppl";
import { afterEach, expect, test, vi } from "vitest";

afterEach(() => void vi.restoreAllMocks());

const x = Array.from({ length: 30 }, (_, i) => Math.sin(i));

function* logistic() {
  const slope = yield* sample("slope", Normal(0, 1));
  const y = x.map((own, i) => +(own + Math.cos(3 * i) > 0));
  yield* observe("y", Bernoulli({ logits: slope.mul(x) }), y);
}

test.each([
  ["gibbs", gibbs],
  ["metropolis", metropolis],
  ["firefly", firefly],
] as [string, (model: unknown, data: unknown, options: object) => Promise<Fit>][])(
  "%s keeps the draws so far, which are the front of an unbroken run's",
  async (_, method) => {
    const options = { seed: 1, chains: 2, warmup: 40, draws: 80, thin: 2 };
    const whole = await method(logistic, {}, options);
    // Every chance to pause is taken, whatever the machine's speed.
    let now = performance.now();
    vi.spyOn(performance, "now").mockImplementation(() => (now += 100));
    const stopped = (share: number, keepPartial: boolean): Promise<Fit> => {
      const stop = new AbortController();
      const onProgress = ({ completed, total }) => void (completed > share * total && stop.abort());
      return method(logistic, {}, { ...options, keepPartial, onProgress, signal: stop.signal });
    };
    const fit = await stopped(0.6, true);
    expect(fit.drawsPerChain).toBeLessThan(options.draws);
    expect(fit.draws("slope").toArray()).toEqual(
      (whole.draws("slope").toArray() as number[][]).map((chain) => chain.slice(0, fit.drawsPerChain)),
    );
    expect(fit.diagnostics.warnings[0].code).toBe("interrupted");
    expect(fit.summary()[0].present).toBeUndefined();
    for (const { energy } of fit.drawStatistics) expect(energy).toHaveLength(fit.drawsPerChain);
    await expect(stopped(0.6, false)).rejects.toThrow(/abort/i);
    await expect(stopped(0, true)).rejects.toThrow(/abort/i);
  },
);
