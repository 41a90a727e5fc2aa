import { createHash } from "node:crypto";
import { type Fit, HalfCauchy, Normal, observe, sample } from "effigy-ppl";

export function* schools({ y, sigma }: { y: number[]; sigma: number[] }) {
  const mu = yield* sample("mu", Normal(0, 5));
  const tau = yield* sample("tau", HalfCauchy(5));
  const theta = yield* sample("theta", Normal(mu, tau), { shape: [y.length] });
  yield* observe("y", Normal(theta, sigma), y);
}

export const data = { y: [28, 8, -3, 7, -1, 1, 18, 12], sigma: [15, 10, 16, 11, 9, 11, 10, 18] };

/** The third cannot be fitted. */
export const dataSets = [data, { y: [1, 2], sigma: [3, 4] }, { y: [1], sigma: [-1] }, { ...data, y: data.sigma }];

export function* dynamic() {
  const mu = yield* sample("mu", Normal(0, 1));
  yield* observe("y", Normal(mu, mu.item() > 0 ? 1 : 2), 1);
}

/** Equal only if every bit of every draw is, and every count. */
export function digest(fit: Fit): string {
  const hash = createHash("sha256").update(JSON.stringify(fit.diagnostics));
  for (const name of ["mu", "tau", "theta"]) hash.update(JSON.stringify(fit.draws(name).toArray()));
  return hash.digest("hex");
}
