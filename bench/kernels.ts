// The kernels by themselves, with the passes that read the data switched off: against a loop in C, loops of scalar
// sites against their vectorized twins, and each kernel pass on and off.
import assert from "node:assert";
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import {
  Bernoulli,
  compile,
  Dirichlet,
  factor,
  HalfNormal,
  Normal,
  observe,
  ones,
  randomKey,
  sample,
  scan,
} from "effigy-ppl";
import { median, printTable, verdict } from "./measure.js";
import { models } from "./models.js";
import { hasSharedData, readShared } from "./shared-data.js";

const dataPassesOff = { mergeRows: false, sufficientStatistics: false, sparseMatrices: false };
const normals = (seed: number, shape: number[]) => Normal(0, 1).sample(randomKey(seed), shape);

async function gradientOf(model, data, passes = {}) {
  const start = process.cpuUsage();
  const density = await compile(model, data, { passes: { ...dataPassesOff, ...passes } });
  const compiling = process.cpuUsage(start).user / 1000;
  const point = new Float64Array(density.dim).map((_, i) => 0.3 * Math.sin(i + 1));
  const gradient = new Float64Array(density.dim);
  const call = () => density.valueAndGrad(point, gradient);
  return { point, call, compiling, result: [call(), ...gradient] };
}

/** A contender counts only if it computes the same value and gradient. */
function checkSame(got: number[], wanted: number[]): void {
  assert.equal(got.length, wanted.length);
  wanted.forEach((value, i) => assert(Math.abs(got[i] - value) < 1e-9 * (1 + Math.abs(value)), `${got[i]} ≠ ${value}`));
}

/** Processor time, as the C program measures it, in microseconds for each call. */
function processorTime(call: () => unknown): number {
  const start = process.cpuUsage();
  let [calls, spent] = [0, 0];
  for (let batch = 1; spent < 30_000; batch = Math.ceil(calls / 4)) {
    for (let i = 0; i < batch; i++) call();
    calls += batch;
    const { user, system } = process.cpuUsage(start);
    spent = user + system;
  }
  return spent / calls;
}

/** The median of several timings of each, taken in turns. The first rounds are the JIT compiler's. */
function inTurns(timers: (() => number)[]): number[] {
  const rounds = Array.from({ length: 10 }, () => timers.map((time) => time())).slice(3);
  return timers.map((_, i) => median(rounds.map((round) => round[i])));
}

const timeAll = (gradients: { call(): unknown }[]) =>
  inTurns(gradients.map((gradient) => () => processorTime(gradient.call)));

// One exp for each row, and each row of x is used twice while it is in the cache.
const logisticInC = String.raw`
#include <math.h>
#include <stdio.h>
#include <time.h>
static double x[ROWS][COLUMNS], y[ROWS], beta[COLUMNS], gradient[COLUMNS];

__attribute__((noinline)) static double density(void) {
  double total = -0.5 * COLUMNS * log(2 * M_PI);
  for (int j = 0; j < COLUMNS; j++) total -= 0.5 * beta[j] * beta[j], gradient[j] = -beta[j];
  for (int i = 0; i < ROWS; i++) {
    double eta = 0;
    for (int j = 0; j < COLUMNS; j++) eta += x[i][j] * beta[j];
    double small = exp(-fabs(eta)), residual = y[i] - (eta < 0 ? small : 1) / (1 + small);
    total += y[i] * eta - (eta < 0 ? 0 : eta) - log1p(small);
    for (int j = 0; j < COLUMNS; j++) gradient[j] += residual * x[i][j];
  }
  return total;
}

int main(void) {
  if (!fread(x, sizeof x, 1, stdin) || !fread(y, sizeof y, 1, stdin) || !fread(beta, sizeof beta, 1, stdin)) return 1;
  volatile double value = density();
  long calls = 0;
  clock_t start = clock();
  for (; clock() - start < 0.03 * CLOCKS_PER_SEC; calls += 4) for (int k = 0; k < 4; k++) value = density();
  printf("%g %.17g", 1e6 * (clock() - start) / CLOCKS_PER_SEC / calls, value);
  for (int j = 0; j < COLUMNS; j++) printf(" %.17g", gradient[j]);
}
`;

function* logistic({ x, y }) {
  const beta = yield* sample("beta", Normal(0, 1), { shape: [x.shape[1]] });
  yield* observe("y", Bernoulli({ logits: x.matMul(beta) }), y);
}

async function raceC(folder: string, rows: number, columns: number): Promise<(string | number)[]> {
  const [x, y] = [normals(1, [rows, columns]), normals(2, [rows]).greater(0)];
  const [ours, unblocked] = [
    await gradientOf(logistic, { x, y }),
    await gradientOf(logistic, { x, y }, { blockMatrices: false }),
  ];
  const input = Buffer.concat([x.values, y.values, ours.point].map((values) => new Uint8Array(values.slice().buffer)));
  const timersInC = [[], ["-ffast-math"]].map((flags, i) => {
    const program = join(folder, `logistic${i}`);
    const sizes = [`-DROWS=${rows}`, `-DCOLUMNS=${columns}`];
    execFileSync("gcc", ["-O3", "-march=native", ...flags, ...sizes, "-o", program, join(folder, "logistic.c"), "-lm"]);
    return () => {
      const [time, ...result] = execFileSync(program, { input, encoding: "utf8" }).split(" ").map(Number);
      checkSame(result, ours.result);
      return time;
    };
  });
  const times = inTurns([() => processorTime(ours.call), () => processorTime(unblocked.call), ...timersInC]);
  return [`${rows} × ${columns}`, ...times, times[0] / times[2], verdict(times[0] <= 2.5 * times[2])];
}

async function againstC(): Promise<void> {
  if (spawnSync("gcc", ["--version"]).error) return console.log("\nThere is no gcc, so C is left out.");
  const folder = mkdtempSync(join(tmpdir(), "effigy-kernels-"));
  try {
    writeFileSync(join(folder, "logistic.c"), logisticInC);
    printTable("One gradient of a dense logistic regression, in µs", [
      ["", "Effigy", "unblocked", "C", "C, -ffast-math", "times C's", "≤ 2.5"],
      await raceC(folder, 1000, 10),
      await raceC(folder, 1000, 62),
      await raceC(folder, 20_000, 100),
    ]);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function* hierarchyInLoops({ groups, group, x, y }) {
  const [mu, tau] = [yield* sample("mu", Normal(0, 1)), yield* sample("tau", HalfNormal(1))];
  const [slope, sigma] = [yield* sample("slope", Normal(0, 1)), yield* sample("sigma", HalfNormal(1))];
  const theta = [];
  for (let j = 0; j < groups; j++) theta.push(yield* sample(`theta${j}`, Normal(mu, tau)));
  for (let i = 0; i < y.length; i++) yield* observe(`y${i}`, Normal(theta[group[i]].add(slope.mul(x[i])), sigma), y[i]);
}

function* hierarchy({ groups, group, x, y }) {
  const [mu, tau] = [yield* sample("mu", Normal(0, 1)), yield* sample("tau", HalfNormal(1))];
  const [slope, sigma] = [yield* sample("slope", Normal(0, 1)), yield* sample("sigma", HalfNormal(1))];
  const theta = yield* sample("theta", Normal(mu, tau), { shape: [groups] });
  yield* observe("y", Normal(theta.gather(group).add(slope.mul(x)), sigma), y);
}

function* logisticInLoops({ x, y }) {
  const beta = yield* sample("beta", Normal(0, 1), { shape: [x.shape[1]] });
  for (let i = 0; i < y.length; i++) yield* observe(`y${i}`, Bernoulli({ logits: x.at(i).matMul(beta) }), y.at(i));
}

async function loops(): Promise<void> {
  const grouped = (rows: number) => {
    const [x, y] = [1, 2].map((seed) => [...normals(seed, [rows]).values]);
    return { groups: rows / 10, group: x.map((_, i) => (7 * i) % (rows / 10)), x, y };
  };
  const cases = [
    ["hierarchy, 1,000 rows", hierarchyInLoops, hierarchy, grouped(1000)],
    ["logistic, 1,000 × 10", logisticInLoops, logistic, { x: normals(1, [1000, 10]), y: normals(2, [1000]).less(0) }],
    ["hierarchy, 10,000 rows", hierarchyInLoops, hierarchy, grouped(10_000)],
  ] as const;
  const rows = [];
  for (const [name, looped, twin, data] of cases) {
    const [vectors, on] = [await gradientOf(twin, data), await gradientOf(looped, data)];
    const times = timeAll([vectors, on]);
    // Last, since its long code keeps the JIT compiler from anything else.
    const off = await gradientOf(looped, data, { vectorizeLoops: false });
    for (const { result } of [on, off]) checkSame(result, vectors.result);
    rows.push([name, ...times, ...timeAll([off]), on.compiling, off.compiling]);
  }
  const header = ["", "twin, µs", "loops, µs", "pass off, µs", "compiling, ms", "pass off, ms"];
  printTable("Loops of scalar sites, against the same model in vectors", [header, ...rows]);
}

function* hiddenMarkov({ states, inLogs, y }) {
  const means = yield* sample("means", Normal(0, 2), { shape: [states] });
  const scales = yield* sample("scales", HalfNormal(2), { shape: [states] });
  const moves = yield* sample("moves", Dirichlet(ones([states])), { shape: [states] });
  const score = (value) => Normal(means, scales).logProb(value);
  const start = ones([states]).div(states);
  if (inLogs) {
    const step = (belief, value) => [belief.expandDims(-1).add(moves.log()).logSumExp(0).add(score(value)), null];
    return yield* factor("y", scan(step, start.log(), y)[0].logSumExp());
  }
  const step = (belief, value) => {
    const joint = belief.matMul(moves).mul(score(value).exp());
    return [joint.div(joint.sum()), joint.sum().log()];
  };
  yield* factor("y", scan(step, start, y)[1].sum());
}

async function scans(): Promise<void> {
  const rows = [];
  for (const states of [2, 3, 4, 6, 8]) {
    const gradients = [];
    for (const inLogs of [true, false]) {
      const data = { states, inLogs, y: normals(1, [500]) };
      for (const splitScans of [true, false]) gradients.push(await gradientOf(hiddenMarkov, data, { splitScans }));
    }
    for (const { result } of gradients) checkSame(result, gradients[0].result);
    rows.push([`${states} states`, ...timeAll(gradients)]);
  }
  const header = ["", "in logarithms", "no splitScans", "rescaled", "no splitScans"];
  printTable("One gradient of a hidden Markov model of 500 steps, in µs", [header, ...rows]);
}

async function switches(): Promise<void> {
  if (!hasSharedData) return console.log("\nThe benchmark data are missing, so their models are left out.");
  const switched = ["fuseGathers", "blockMatrices", "splitColumns"];
  const rows = [];
  for (const [name, [model, dataSet]] of Object.entries(models)) {
    const gradients = [];
    for (const passes of [{}, ...switched.map((pass) => ({ [pass]: false }))])
      gradients.push(await gradientOf(model, readShared(dataSet), passes));
    for (const { result } of gradients) checkSame(result, gradients[0].result);
    rows.push([name, ...timeAll(gradients)]);
  }
  printTable("One gradient, in µs", [["", "all on", ...switched.map((pass) => `no ${pass}`)], ...rows]);
}

await againstC();
await switches();
await scans();
await loops();
