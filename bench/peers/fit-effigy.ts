// Effigy's side of a job, with default options unless the job is an ablation.
import { readFileSync, writeFileSync } from "node:fs";
import { compile, nuts } from "effigy-ppl";
import { race } from "../measure.js";
import { models } from "../models.js";
import type { FitAnswer, GradientAnswer, Job } from "./job.js";

const job: Job = JSON.parse(process.argv[2]);
const model = job.programFile
  ? (await import("effigy-ppl/stan")).fromStan(readFileSync(job.programFile, "utf8"))
  : models[job.model][0];
const data = JSON.parse(readFileSync(job.dataFile, "utf8"));

async function timed<Result>(action: () => Promise<Result>) {
  const [start, before] = [performance.now(), process.cpuUsage()];
  const result = await action();
  const { user, system } = process.cpuUsage(before);
  return { result, seconds: (performance.now() - start) / 1000, cpuSeconds: (user + system) / 1e6 };
}

async function timedWithoutCompiling<Result>(action: () => Promise<Result>) {
  const measures: PerformanceEntry[] = [];
  const observer = new PerformanceObserver((list) => measures.push(...list.getEntries()));
  observer.observe({ type: "measure" });
  const { result, seconds, cpuSeconds } = await timed(action);
  const compiling = [...measures, ...observer.takeRecords()]
    .filter(({ name }) => name === "effigy: compile")
    .reduce((sum, { duration }) => sum + duration / 1000, 0);
  observer.disconnect();
  // The measures are wall time, of which a busy machine gave only a share to this process.
  const cpuCompiling = compiling * Math.min(1, cpuSeconds / seconds);
  return { result, seconds: seconds - compiling, cpuSeconds: cpuSeconds - cpuCompiling };
}

/**
 * The time without compilation is that of a second call, by when V8 has compiled the sampler, less the tracing and
 * compiling of the model. It still chooses the centering, starts workers, warms up and maps the draws back.
 */
async function fit(): Promise<FitAnswer> {
  const options = { seed: job.seed, draws: job.draws, ...(job.short && { warmup: job.warmup }), ...job.options };
  const first = await timed(() => nuts(model, data, options));
  const endedAt = Date.now() / 1000;
  // Unlike maxRSS, this does not count the memory of the parent process.
  const megabytes = Number(/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))![1]) / 1024;
  const { result, seconds, cpuSeconds } = await timedWithoutCompiling(() => nuts(model, data, options));
  writeFileSync(job.drawsFile, "");
  for (const site of job.sites)
    writeFileSync(job.drawsFile, Float64Array.from(result.draws(site).toFlatArray()), { flag: "a" });
  const { tuning, warmup, sampling } = result.diagnostics.gradients;
  const gradients = { gradients: tuning + warmup + sampling, samplingGradients: sampling };
  const compileSeconds = Math.max(0, first.seconds - seconds);
  const warnings = result.diagnostics.warnings.map(({ code }) => code);
  return { seconds, cpuSeconds, compileSeconds, endedAt, megabytes, warnings, ...gradients };
}

/** The leapfrog step is timed as Stan's is: one chain, with tiny steps and so with long trajectories. */
async function gradient(): Promise<GradientAnswer> {
  const passes = { mergeRows: false, sufficientStatistics: false, sparseMatrices: false };
  const [plain, full] = [await compile(model, data, { passes }), await compile(model, data)];
  const [x, slope] = [new Float64Array(plain.dim).map((_, i) => 0.3 * Math.sin(i + 1)), new Float64Array(plain.dim)];
  const bare = race({
    gradient: () => plain.valueAndGrad(x, slope),
    gradientWithPasses: () => full.valueAndGrad(x, slope),
  });
  const options = { seed: job.seed, chains: 1, workers: 1, warmup: 19, targetAccept: 0.9999, maxTreeDepth: 8 };
  const chain = (draws: number) => timed(() => nuts(plain, { ...options, metric: "fisher", draws }));
  // V8 compiles the sampler during the first chain.
  await chain(20);
  for (let draws = 5; ;) {
    const { result, seconds } = await chain(draws);
    const { tuning, warmup, sampling } = result.diagnostics.gradients;
    if (seconds >= 0.2) return { ...bare, leapfrog: (1e6 * seconds) / (tuning + warmup + sampling) };
    draws = Math.ceil(((draws + options.warmup) * 0.3) / seconds);
  }
}

writeFileSync(job.answerFile, JSON.stringify(await { fit, gradient }[job.task]()));
