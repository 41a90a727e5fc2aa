// Exponential smoothing as a state-space model: each observation pulls the level towards itself, and the level drifts.
// The data are simulated, with pull = 0.4, drift = 0.3 and sigma = 1.
//   effigy sample examples/smoothing.ts --data examples/smoothing.json
import { Beta, HalfNormal, math, Normal, observe, sample, scan } from "effigy-ppl";

export default function* smoothing({ y }: { y: number[] }) {
  const start = yield* sample("start", Normal(0, 20));
  const pull = yield* sample("pull", Beta(2, 2));
  const drift = yield* sample("drift", Normal(0, 1));
  const sigma = yield* sample("sigma", HalfNormal(2));

  // Each step returns the next level, and as its output the level that forecast this observation.
  const [last, forecasts] = scan(
    (level, seen) => [math`${level} + ${pull} * (${seen} - ${level}) + ${drift}`, level],
    start,
    y,
  );
  yield* observe("y", Normal(forecasts, sigma), y);

  // No observation depends on this site, so it costs the sampler nothing and is drawn afterwards.
  yield* sample("next", Normal(last, sigma));
}
