// The effect of coaching on test scores in eight schools (Rubin 1981): each has an estimate and its standard error.
//   effigy sample examples/eight-schools.ts --data examples/eight-schools.json
import { HalfCauchy, Normal, observe, sample } from "effigy-ppl";

export default function* schools({ y, sigma }: { y: number[]; sigma: number[] }) {
  const mu = yield* sample("mu", Normal(0, 5));
  const tau = yield* sample("tau", HalfCauchy(5));
  const theta = yield* sample("theta", Normal(mu, tau), { shape: [y.length] });
  yield* observe("y", Normal(theta, sigma), y);
}
