// Measurements that need a process of their own. `inFreshProcess` runs them.
import { compile, HalfNormal, math, Normal, nuts, observe, randomKey, sample, splitKey, tensor } from "effigy-ppl";
import { median, race } from "./measure.js";
import { models } from "./models.js";
import { readShared } from "./shared-data.js";

async function milliseconds(action: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

/** Tracing, compiling, and the first gradient, since V8 compiles a wasm function when it is first called. */
async function compileAndCall(model, data) {
  const density = await compile(model, data);
  const [x, gradient] = [new Float64Array(density.dim).fill(0.1), new Float64Array(density.dim)];
  density.valueAndGrad(x, gradient);
  return () => density.valueAndGrad(x, gradient);
}

const peakMegabytes = () => process.resourceUsage().maxRSS / 1024;

function* regression({ groups = 100, group, x, y }) {
  const tau = yield* sample("tau", HalfNormal(1));
  const sigma = yield* sample("sigma", HalfNormal(1));
  const slope = yield* sample("slope", Normal(0, 1));
  const a = yield* sample("a", Normal(0, tau), { shape: [groups] });
  yield* observe("y", Normal(math`${a}[${group}] + ${slope} * ${x}`, sigma), y);
}

function* randomWalk({ steps }) {
  const drift = yield* sample("drift", HalfNormal(1));
  let level = tensor(0);
  for (let t = 0; t < steps; t++) {
    level = yield* sample(`level[${t}]`, Normal(level, drift));
    yield* observe(`y[${t}]`, Normal(level, 1), Math.sin(t));
  }
}

const jobs = {
  async compile(name: string) {
    const [model, dataSet] = models[name];
    const data = readShared(dataSet);
    const times = [];
    for (let i = 0; i < 6; i++) times.push(await milliseconds(() => compileAndCall(model, data)));
    return { first: times[0], again: median(times.slice(1)) };
  },

  async rows(rows: number) {
    const [x, y] = splitKey(randomKey(1)).map((key) => Normal(0, 1).sample(key, [rows]).toFlatArray());
    const data = { group: x.map((_, i) => (i * 37) % 100), x, y };
    const before = process.memoryUsage.rss() / 2 ** 20;
    let gradient;
    const compileTime = await milliseconds(async () => (gradient = await compileAndCall(regression, data)));
    return { compileTime, ...race({ gradient }), memory: peakMegabytes() - before };
  },

  /** A whole fit with default options, on 100 rows a group. */
  async hierarchy(rows: number) {
    const groups = rows / 100;
    const [x, noise, effects] = splitKey(randomKey(1), 3).map((key, i) =>
      Normal(0, 1).sample(key, [i < 2 ? rows : groups]),
    );
    const group = Int32Array.from({ length: rows }, (_, i) => (i * 37) % groups);
    const data = { groups, group, x, y: math`0.5 * ${effects}[${group}] + 2 * ${x} + ${noise}` };
    const { gradient } = race({ gradient: await compileAndCall(regression, data) });
    let fit;
    const sampling = await milliseconds(async () => (fit = await nuts(regression, data, { seed: 1 })));
    const summarizing = await milliseconds(async () => fit.summary());
    const ess = fit.summary().reduce((least, { essBulk }) => Math.min(least, essBulk), Infinity);
    return { gradient, sampling, summarizing, ess, peak: peakMegabytes() };
  },

  async scalarSites(steps: number) {
    await compileAndCall(randomWalk, { steps: 200 });
    return milliseconds(() => compileAndCall(randomWalk, { steps }));
  },

  /** The megabytes that a compiled gradient keeps, on the heap and in WebAssembly's memory. */
  async sparseProduct(rows: number) {
    const { gradientOf, sparseProduct } = await import("./autodiff/sparse.js");
    async function retained() {
      // Buffers are freed some time after the collection that finds them dead.
      for (let i = 0; i < 3; i++) await new Promise((resolve) => setTimeout(resolve, 20, gc()));
      const { heapUsed, external } = process.memoryUsage();
      return (heapUsed + external) / 2 ** 20;
    }
    (await gradientOf(compile(sparseProduct, { rows: 100 })))();
    const before = await retained();
    const gradient = await gradientOf(compile(sparseProduct, { rows }));
    const after = await retained();
    gradient();
    return after - before;
  },

  async hypergradient(form, steps: number) {
    const { differentiate } = await import("./autodiff/hypergradients.js");
    const before = process.cpuUsage();
    const result = differentiate(form, steps);
    const { user, system } = process.cpuUsage(before);
    return { result, seconds: (user + system) / 1e6, peak: peakMegabytes() };
  },

  /** The same draws are kept however many iterations are made. */
  async iterations(thin: number) {
    const [model, dataSet] = models.eightSchoolsByHand;
    let live = 0;
    const onProgress = () => {
      gc();
      const { heapUsed, external } = process.memoryUsage();
      live = Math.max(live, (heapUsed + external) / 2 ** 20);
    };
    await nuts(model, readShared(dataSet), { seed: 1, thin, workers: 1, onProgress });
    return { live, peak: peakMegabytes() };
  },
};

const [job, args] = process.argv.slice(-2);
console.log(JSON.stringify(await jobs[job](...JSON.parse(args))));
