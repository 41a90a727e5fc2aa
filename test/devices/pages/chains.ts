// A page that uses the root import alone. The tests also run `fit` in Node, to compare.
import { HalfCauchy, Normal, nuts, observe, sample } from "effigy-ppl";

function* schools() {
  const mu = yield* sample("mu", Normal(0, 5));
  const tau = yield* sample("tau", HalfCauchy(5));
  const theta = yield* sample("theta", Normal(mu, tau), { shape: [8] });
  yield* observe("y", Normal(theta, [15, 10, 16, 11, 9, 11, 10, 18]), [28, 8, -3, 7, -1, 1, 18, 12]);
}

/** Long enough for a worker to start and take part. */
const length = { draws: 200, thin: 100 };

export async function fit(options: object) {
  const result = await nuts(schools, undefined, { seed: 1, ...length, ...options });
  return { mu: result.summary()[0], theta: result.draws("theta").toArray() };
}

/** Counts the workers that a fit starts, the chains that they send back, and the workers that it ends. */
async function watch(options: object, abortOnChain: boolean = false) {
  const counts = { started: 0, chains: 0, stopped: 0 };
  const controller = new AbortController();
  const Native = Worker;
  globalThis.Worker = class extends Native {
    constructor(url: string) {
      super(url);
      counts.started++;
      this.addEventListener("message", ({ data }) => {
        if (data.kind === "chain" && ++counts.chains && abortOnChain) controller.abort(new Error("enough"));
      });
    }
    override terminate() {
      counts.stopped++;
      super.terminate();
    }
  };
  try {
    const result = await fit({ ...options, signal: controller.signal }).catch((error) => ({ error: error.message }));
    return { ...result, ...counts, isolated: crossOriginIsolated };
  } finally {
    globalThis.Worker = Native;
  }
}

globalThis.api = { watch };
