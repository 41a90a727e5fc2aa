// Eight schools (Rubin 1981), with the logarithm of tau recorded, since the funnel's neck shows on that scale.
import { deterministic, HalfCauchy, Normal, observe, sample } from "effigy-ppl";

export default function* schools({ y, sigma }: { y: number[]; sigma: number[] }) {
  const mu = yield* sample("mu", Normal(0, 5));
  const tau = yield* sample("tau", HalfCauchy(5));
  const theta = yield* sample("theta", Normal(mu, tau), { shape: [y.length] });
  yield* observe("y", Normal(theta, sigma), y);
  yield* deterministic("logTau", tau.log());
}
