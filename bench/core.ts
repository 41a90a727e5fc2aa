// `npm run bench`: the speed of a gradient, a leapfrog step and a compilation, and how time and memory scale.
import assert from "node:assert";
import { cpus } from "node:os";
import { compile, nuts } from "effigy-ppl";
import { eightSchoolsTfjs, germanCreditLoop, germanCreditTfjs, useTfjs } from "./baselines.js";
import { inFreshProcess, median, printTable, race, verdict } from "./measure.js";
import { models } from "./models.js";
import { hasSharedData, readShared } from "./shared-data.js";

async function gradientOf(name: string) {
  const data = readShared(models[name][1]);
  const density = await compile(models[name][0], data);
  const point = new Float64Array(density.dim).map((_, i) => 0.3 * Math.sin(i + 1));
  const gradient = new Float64Array(density.dim);
  const call = () => density.valueAndGrad(point, gradient);
  call();
  const parts = density.sites.map(({ offset, size }) => [...point.subarray(offset, offset + size)]);
  /** A baseline counts only if it computes the same gradient. */
  const check = (other: ArrayLike<number>, tolerance: number) =>
    gradient.forEach((slope, i) => assert(Math.abs(other[i] - slope) < tolerance * (1 + Math.abs(slope)), name));
  return { data, point, parts, call, check };
}

async function germanCredit(): Promise<number> {
  const { data, point, parts, call, check } = await gradientOf("germanCredit");
  await useTfjs("wasm");
  const [loop, tfjs, out] = [germanCreditLoop(data), germanCreditTfjs(data), new Float64Array(point.length)];
  loop(point, out);
  check(out, 1e-10);
  check(tfjs(parts), 1e-3);
  const times = race({ effigy: call, loop: () => loop(point, out), tfjs: () => tfjs(parts) });
  const row = (label: string, time: number) => [
    label,
    time,
    time / times.effigy,
    `≥ 5: ${verdict(time >= 5 * times.effigy)}`,
  ];
  printTable("One gradient of German credit, 1000 × 62", [
    ["", "µs", "times Effigy's", "target"],
    ["Effigy", times.effigy],
    row("Float64Array loop", times.loop),
    row("TensorFlow.js wasm", times.tfjs),
  ]);
  return times.effigy;
}

async function leapfrog(): Promise<void> {
  const { data, parts, check } = await gradientOf("eightSchoolsByHand");
  const steps = [];
  for (let seed = 1; seed <= 5; seed++) {
    const start = performance.now();
    const fit = await nuts(models.eightSchoolsByHand[0], data, { seed, workers: 1, draws: 10_000 });
    const elapsed = performance.now() - start;
    const { warmup, sampling } = fit.diagnostics.gradients;
    steps.push((1000 * elapsed) / (warmup + sampling));
  }
  const step = median(steps);
  const rows = [];
  for (const backend of ["cpu", "wasm"] as const) {
    await useTfjs(backend);
    const gradient = eightSchoolsTfjs(data);
    check(gradient(parts), 1e-3);
    const { time } = race({ time: () => gradient(parts) });
    rows.push([`TensorFlow.js ${backend}, one gradient`, time, time / step, `≥ 200: ${verdict(time >= 200 * step)}`]);
  }
  printTable("Eight schools", [
    ["", "µs", "times Effigy's", "target"],
    ["Effigy, a whole nuts call per leapfrog step", step],
    ...rows,
  ]);
}

async function compilation(unit: number): Promise<void> {
  const rows = [];
  for (const name of Object.keys(models)) {
    const runs = [1, 2, 3].map(() => inFreshProcess("compile", name));
    const [first, again] = ["first", "again"].map((which) => median(runs.map((run) => run[which])));
    const { time } = race({ time: (await gradientOf(name)).call });
    const [cold, warm] = [first, again].map((milliseconds) => (1000 * milliseconds) / unit);
    rows.push([name, time, first, again, cold, warm, verdict(cold < 5000)]);
  }
  const heading = ["", "gradient µs", "first ms", "again ms", "first, in units", "again, in units", "< 5,000"];
  printTable("Tracing and compiling, in a new process; the unit is one German credit gradient", [heading, ...rows]);
}

function scaling(): void {
  const tenfold = (label: string, small: number, large: number) => [
    label,
    small,
    large,
    large / small,
    verdict(large <= 12 * small),
  ];
  const medians = (job: string, size: number) => {
    const runs = [1, 2, 3].map(() => inFreshProcess(job, size));
    return (field?: string) => median(runs.map((run) => (field ? run[field] : run)));
  };
  const [few, many] = [100_000, 1_000_000].map((rows) => medians("rows", rows));
  printTable("Ten times the size", [
    ["", "small", "large", "ratio", "≤ 12"],
    tenfold("10⁵ to 10⁶ rows: gradient, µs", few("gradient"), many("gradient")),
    tenfold("10⁵ to 10⁶ rows: compiling, ms", few("compileTime"), many("compileTime")),
    tenfold("10⁵ to 10⁶ rows: peak memory added, MB", few("memory"), many("memory")),
    tenfold(
      "2,000 to 20,000 scalar sites: compiling, ms",
      medians("scalarSites", 1000)(),
      medians("scalarSites", 10_000)(),
    ),
  ]);
  const runs = [10, 100].map((thin) => inFreshProcess("iterations", thin));
  printTable("Eight schools, keeping 4,000 draws", [
    ["transitions", "live MB", "peak MB"],
    ...runs.map(({ live, peak }, i) => [["40,000", "400,000"][i], live, peak]),
  ]);
}

if (!hasSharedData) {
  console.error("The benchmarks read their data from ../shared/data, which is absent. See docs/performance.md.");
  process.exit(1);
}
console.log(`${cpus()[0].model}, ${cpus().length} cores, Node ${process.version}`);
const unit = await germanCredit();
await leapfrog();
if (!process.argv.includes("--quick")) {
  await compilation(unit);
  scaling();
}
