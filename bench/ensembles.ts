// Many chains at once: operations and time on TensorFlow.js, and gradients to low bias against NUTS.
// `npx jiti bench/ensembles.ts [operations] [time] [bias] [--quick]`, after a build. With no part named, all run.
// In place of bias, banana, gaussian or sparse runs one target.
import * as tf from "@tensorflow/tfjs";
import {
  Bernoulli,
  chees,
  foldKey,
  Gamma,
  hmc,
  meads,
  MultivariateNormal,
  Normal,
  nuts,
  observe,
  randomKey,
  sample,
  stack,
  tensor,
} from "effigy-ppl";
import { tfjsBackend } from "effigy-ppl/tfjs";
import { median, printTable, verdict } from "./measure.js";
import { eightSchoolsByHand } from "./models.js";
import { hasSharedData, readShared } from "./shared-data.js";

const quick = process.argv.includes("--quick");
const named = process.argv.slice(2).filter((word) => !word.startsWith("--"));
const wanted = (part: string) => named.length === 0 || named.includes(part);
const seeds = quick ? [1] : [1, 2, 3];
const schools = { y: [28, 8, -3, 7, -1, 1, 18, 12], sigma: [15, 10, 16, 11, 9, 11, 10, 18] };

/** Runs a fit on tfjs wasm, and gives the operations and the microseconds of its median step, reads included. */
async function costOfStep(method, options) {
  const device = await tfjsBackend("wasm");
  const engine = tf.engine();
  const { runKernel } = engine;
  const [operations, times] = [[], []];
  let dispatched = 0;
  engine.runKernel = (...args) => (dispatched++, runKernel.apply(engine, args));
  // From the start of one step to that of the next, so that the host's share counts too.
  async function stepper(...args) {
    const inner = await device.stepper(...args);
    let last;
    function step() {
      const now = { dispatched, time: performance.now() };
      if (last) operations.push(now.dispatched - last.dispatched);
      if (last) times.push(1000 * (now.time - last.time));
      last = now;
      return inner.step();
    }
    return { ...inner, step };
  }
  try {
    await method(eightSchoolsByHand, schools, { ...options, backend: { ...device, stepper } });
  } finally {
    engine.runKernel = runKernel;
  }
  return { operations: median(operations), microseconds: median(times) };
}

if (wanted("operations")) {
  // The back end adds a long axis in stages, for accuracy, so a sum across very many chains takes one more.
  const counts = [16, 64, 256, 1024];
  const rows = [["chains", ...counts.map(String)]];
  for (const [name, method] of Object.entries({ nuts, hmc, meads, chees })) {
    const thinned = method === meads ? { thin: 4 } : {};
    const row = [];
    for (const chains of counts) {
      row.push((await costOfStep(method, { seed: 1, chains, warmup: 0, draws: 6, ...thinned })).operations);
    }
    rows.push([name, ...row.map(String)]);
  }
  printTable("Eight schools on tfjs wasm: operations dispatched per step", rows);
}

if (wanted("time")) {
  const short = { warmup: quick ? 20 : 60, draws: quick ? 20 : 60 };
  const time = async (method, chains) => {
    const runs = [];
    for (const seed of seeds) runs.push((await costOfStep(method, { ...short, seed, chains })).microseconds);
    return median(runs);
  };
  await time(nuts, 1);
  const one = await time(nuts, 1);
  const rows = [
    ["", "µs per step", "µs per gradient", "one chain costs", "target 30"],
    ["nuts, 1 chain", one, one],
  ];
  for (const [name, method] of Object.entries({ nuts, hmc, meads, chees })) {
    const step = await time(method, 256);
    // A quarter of the chains of MEADS rest at each step.
    const each = step / (method === meads ? 192 : 256);
    rows.push([`${name}, 256 chains`, step, each, `${(one / each).toFixed(0)}×`, verdict(one / each > 30)]);
  }
  printTable("Eight schools on tfjs wasm: cost per chain", rows);
}

// The targets follow the descriptions of Inference Gym's, with random numbers and a coding of the data of our own.

function banana() {
  function* model() {
    const a = yield* sample("a", Normal(0, 10));
    yield* sample("b", Normal(a.square().sub(100).mul(0.03), 1));
  }
  // b = 3(z² − 1) + e for standard normal z and e.
  return { model, truth: { mean: [100, 19], variance: [2e4, 81 * 60 + 6 * 18 + 3 - 19 ** 2] } };
}

function gaussian(dim = 100) {
  const key = randomKey(1);
  const axes = [];
  for (let row of Normal(0, 1).sample(foldKey(key, "axes"), [dim, dim])) {
    for (const axis of axes) row = row.sub(axis.mul(axis.dot(row)));
    axes.push(row.div(row.dot(row).sqrt()));
  }
  const rotation = stack(axes);
  const precisions = Gamma(0.5, 1).sample(foldKey(key, "precisions"), [dim]);
  const precision = rotation.transpose().mul(precisions).matMul(rotation);
  const variances = rotation.square().transpose().div(precisions).sum(1);
  function* model() {
    yield* sample("x", MultivariateNormal(0, { precision }));
  }
  return { model, truth: { mean: variances.toArray(), variance: variances.square().mul(2).toArray() } };
}

async function sparseRegression() {
  const { x, y } = readShared("hierarchical/german_credit");
  const features = tensor(x).slice([0, 1], [-1, 24]);
  const centered = features.sub(features.mean(0));
  const design = centered
    .div(centered.square().mean(0).sqrt())
    .concat(features.slice([0, 0], [-1, 1]).mul(0).add(1), 1);
  function* model() {
    const global = yield* sample("global", Gamma(0.5, 0.5));
    const local = yield* sample("local", Gamma(0.5, 0.5), { shape: [25] });
    const weights = yield* sample("weights", Normal(0, 1), { shape: [25] });
    yield* observe("y", Bernoulli({ logits: design.matMul(weights.mul(local).mul(global)) }), y);
  }
  const squares = squaresOf(
    await nuts(model, undefined, { ...asWritten, seed: 0, warmup: 300, draws: quick ? 1500 : 5000 }),
  );
  const mean = squares.mean(0);
  return { model, truth: { mean: mean.toArray(), variance: squares.sub(mean).square().mean(0).toArray() } };
}

const asWritten = { reparam: "none", staging: false } as const;

function squaresOf(fit) {
  const columns = fit.names.map((name) => fit.draws(name).reshape([fit.chains * fit.drawsPerChain, -1]));
  return columns.reduce((all, column) => all.concat(column, 1)).square();
}

/**
 * Lengthens the run until the squared error of the worst second moment, in units of its variance, is under 0.01. The
 * estimate pools the second half of 128 chains, so it holds noise as well as bias. Every gradient is counted.
 * Gives Infinity once a run that fails has spent 50,000 a chain, or 10,000 with --quick.
 */
async function gradientsToLowBias(method, { model, truth }, seed: number): Promise<number> {
  const chains = 128;
  const thin = method === meads ? 4 : 1;
  for (let length = 3; ; length *= quick ? 2 : Math.SQRT2) {
    const draws = Math.round(length);
    const fit = await method(model, undefined, { ...asWritten, seed, chains, warmup: draws * thin, draws, thin });
    const error = squaresOf(fit).mean(0).sub(truth.mean).square().div(truth.variance).max().item();
    const { tuning, warmup, sampling } = fit.diagnostics.gradients;
    const spent = (tuning + warmup + sampling) / chains;
    if (error <= 0.01) return spent;
    if (spent > (quick ? 10_000 : 50_000)) return Infinity;
  }
}

if (wanted("bias") || ["banana", "gaussian", "sparse"].some(wanted)) {
  const targets = { banana, gaussian, ...(hasSharedData ? { sparse: sparseRegression } : {}) };
  const rows = [["", "nuts", "chees", "meads"]];
  for (const [name, make] of Object.entries(targets)) {
    if (!wanted("bias") && !wanted(name)) continue;
    const target = await make();
    const row = [];
    for (const method of [nuts, chees, meads]) {
      const counts = [];
      for (const seed of seeds) counts.push(await gradientsToLowBias(method, target, seed));
      console.error(`${name}, ${rows[0][row.length + 1]}: ${counts.map(Math.round).join(", ")}`);
      row.push(median(counts));
    }
    rows.push([name, ...row]);
  }
  printTable("Gradients per chain until the squared bias of every second moment is under 0.01", rows);
}
