// What a worker does, apart from how its messages travel.
import { EffigyError } from "../../common/errors.js";
import type { Density } from "../density/density.js";
import { advanceChain } from "../mcmc/advance-chain.js";
import { Kernel } from "../mcmc/kernel.js";
import { answer } from "../mcmc/point.js";
import type { ChainSettings } from "../mcmc/settings.js";
import { buffersToMove, type Reply, type Turn } from "./protocol.js";

/** Says that the worker is ready, and returns the handler of its turns. */
export function serveTurns(
  density: Density,
  settings: ChainSettings,
  reply: (reply: Reply, transfer: ArrayBuffer[]) => void,
): (turn: Turn) => void {
  const kernel = new Kernel(density.dim, settings.kernel);
  reply({ kind: "ready" }, []);
  return ({ chain, milliseconds }) => {
    try {
      const deadline = performance.now() + milliseconds;
      let hasTime = true;
      const work = advanceChain(chain, kernel, settings, () => hasTime);
      hasTime = answer(work, density, deadline);
      if (!hasTime) answer(work, density);
      reply({ kind: "chain", chain }, buffersToMove(chain));
    } catch (error) {
      reply({ kind: "error", error, isMistake: error instanceof EffigyError }, []);
    }
  };
}
