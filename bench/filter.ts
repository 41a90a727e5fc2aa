// The particle filter: how its time grows with the length of the series, and its evidence against Kalman's.
import {
  Normal,
  observe,
  onlineFilter,
  particleFilter,
  randomKey,
  sample,
  sequence,
  type Tensor,
  type TensorLike,
} from "effigy-ppl";
import { median, printTable, verdict } from "./measure.js";

const decay = 0.8;

function series(length: number): number[] {
  const noise = Normal(0, 1).sample(randomKey(1), [length, 2]).toArray<number[][]>();
  let x = 0;
  return noise.map(([shock, error]) => (x = decay * x + shock) + error);
}

function kalmanEvidence(y: readonly number[]): number {
  let [mean, variance, total] = [0, 0, 0];
  for (const seen of y) {
    [mean, variance] = [decay * mean, decay ** 2 * variance + 1];
    total -= ((seen - mean) ** 2 / (variance + 1) + Math.log(2 * Math.PI * (variance + 1))) / 2;
    [mean, variance] = [mean + (variance / (variance + 1)) * (seen - mean), variance / (variance + 1)];
  }
  return total;
}

function steps(y: number[], meanAfter: (before: Tensor) => TensorLike) {
  function* step(before: Tensor, seen: Tensor) {
    const x = yield* sample("x", Normal(meanAfter(before), 1));
    yield* observe("y", Normal(x, 1), seen);
    return [x, null] as const;
  }
  return sequence(step, 0, y);
}

const compiled = (y: number[]) => steps(y, (before) => before.mul(decay));
const dynamic = (y: number[]) => steps(y, (before) => decay * before.item());

function* plainLoop(y: number[]) {
  let mean: TensorLike = 0;
  for (const [t, seen] of y.entries()) {
    const x: Tensor = yield* sample(`x[${t}]`, Normal(mean, 1));
    yield* observe(`y[${t}]`, Normal(x, 1), seen);
    mean = x.mul(decay);
  }
}

function* withStatic(y: number[]) {
  const rate = yield* sample("decay", Normal(0.5, 0.5));
  yield* steps(y, (before) => before.mul(rate));
}

async function online(y: number[], particles: number): Promise<void> {
  const filter = await onlineFilter(compiled, [], { seed: 1, particles });
  for (const seen of y) await filter.update(seen);
}

const batch = (model) => (y: number[], particles: number) => particleFilter(model, y, { seed: 1, particles });

const cases = [
  { name: "sequence", filter: batch(compiled), particles: 4000, length: 100 },
  { name: "online", filter: online, particles: 4000, length: 100 },
  { name: "plain loop", filter: batch(plainLoop), particles: 4000, length: 100 },
  { name: "rejuvenated", filter: batch(withStatic), particles: 2000, length: 100 },
  { name: "dynamic step", filter: batch(dynamic), particles: 100, length: 30 },
];

async function cpuMilliseconds(action: () => Promise<unknown>): Promise<number> {
  const before = process.cpuUsage();
  await action();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

const rows: (string | number)[][] = [];
for (const { name, filter, particles, length } of cases) {
  const [short, long] = [series(length), series(10 * length)];
  await filter(long, particles);
  // Ten short runs are timed together, so that both sides pay their share of garbage collection.
  const tenShort = async () => {
    for (let i = 0; i < 10; i++) await filter(short, particles);
  };
  const rounds: number[][] = [];
  for (let i = 0; i < 3; i++)
    rounds.push([(await cpuMilliseconds(tenShort)) / 10, await cpuMilliseconds(() => filter(long, particles))]);
  const [brief, lengthy] = [0, 1].map((side) => median(rounds.map((round) => round[side])));
  const each = (1e6 * lengthy) / (10 * length * particles);
  rows.push([
    name,
    String(particles),
    String(length),
    brief,
    lengthy,
    each,
    lengthy / brief,
    verdict(lengthy <= 12 * brief),
  ]);
}
printTable("CPU time, for a series and for one 10 times as long (target: at most 12 times the time)", [
  ["", "particles", "steps", "ms", "ms, 10×", "ns per particle and step", "ratio", ""],
  ...rows,
]);

const y = series(100);
const accuracy: (string | number)[][] = [];
for (let seed = 1; seed <= 5; seed++) {
  const fit = await particleFilter(compiled, y, { seed, particles: 100_000 });
  const [error, standard] = [fit.logEvidence! - kalmanEvidence(y), fit.logEvidenceError!];
  accuracy.push([String(seed), error, standard, verdict(Math.abs(error) <= Math.min(0.15, 3 * standard))]);
}
printTable("Log evidence less Kalman's: 100 steps, 100,000 particles (target: within 0.15 and 3 standard errors)", [
  ["seed", "error", "standard error", ""],
  ...accuracy,
]);
