// A tracking filter. A boat drifts in the plane, and two stations report its bearing, with noise of unknown size. Each
// report is filtered as it arrives; afterwards the whole track is smoothed, and its next steps are forecast.
import {
  deterministic,
  LogNormal,
  Normal,
  observe,
  onlineFilter,
  predict,
  run,
  sample,
  sequence,
  substitute,
  type Tensor,
  tensor,
  trace,
} from "effigy-ppl";

const stations = { east: tensor([-20, 30]), north: tensor([-15, -15]) };

function bearingsOf(position: Tensor): Tensor {
  return position.at(0).sub(stations.east).div(position.at(1).sub(stations.north)).atan();
}

interface Boat {
  position: Tensor;
  velocity: Tensor;
}

function* move({ position, velocity }: Boat) {
  const next = yield* sample("velocity", Normal(velocity, 0.05));
  return { position: yield* deterministic("position", position.add(next)), velocity: next };
}

/** With no `bearings`, it simulates `length` of them. */
function* track({ bearings, length, ahead = 0 }: { bearings?: number[][]; length?: number; ahead?: number }) {
  const noise = yield* sample("noise", LogNormal(Math.log(0.03), 0.5));
  const start = { position: yield* sample("start", Normal([0, 0], 1)), velocity: [0.4, 0.3] };
  const [last] = yield* sequence(
    function* (before, seen) {
      const boat = yield* move(before);
      yield* observe("bearings", Normal(bearingsOf(boat.position), noise), seen);
      return [boat, null];
    },
    start,
    bearings,
    { length },
  );
  if (ahead > 0) yield* deterministic("forecast", last.position.add(last.velocity.mul(ahead)));
}

const truth = run(trace(substitute(track, { noise: 0.02 })), { length: 30 }, { seed: 1 }).sites;
const bearings = truth.bearings.value.toArray<number[][]>();
const show = (point: Tensor): string => `(${point.toArray<number[]>().map((value) => value.toFixed(1))})`;

const filter = await onlineFilter(track, { bearings: [] }, { seed: 1 });
for (const [t, report] of bearings.entries()) {
  await filter.update(report);
  const { mean, sd } = filter.current("position");
  if (t % 5 === 4) console.log(`step ${t}: ${show(mean)} ± ${show(sd)}, truly ${show(truth.position.value.at(t))}`);
}
console.log(`noise ${filter.current("noise").mean.item().toFixed(3)}, truly 0.020`);

const fit = await filter.fit();
console.log(`step 4, smoothed: ${show(fit.draws("position").mean([0, 1]).at(4))}`);
for (const { message } of fit.diagnostics.warnings) console.log(message);

const forecast = await predict(track, fit, { bearings, ahead: 10 }, { seed: 1 });
console.log(`ten steps on: ${show(forecast.draws("forecast").mean([0, 1]))}`);
