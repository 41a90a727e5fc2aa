// Makes the rows that a run still lacks, one process at a time.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { modelTarget, resolveBackend } from "../../dist/internals.js";
import { models } from "../models.js";
import { readShared, sharedPath } from "../shared-data.js";
import { cases, type Engine, peers, samplers } from "./cases.js";
import { install, startJudge, workFolder } from "./engines.js";
import { BUILD_TIMEOUT, type FitAnswer, type GradientAnswer, type Job, runJob } from "./job.js";
import { appendRow, idOf, type Key, readRows, type Row, scoreOf, scoresOf } from "./rows.js";

export interface Plan {
  readonly models: readonly string[];
  readonly samplers: readonly string[];
  readonly seeds: number;
  readonly timeout: number;
  readonly file: string;
  /** The samplers whose rows are made again even if the file has them. */
  readonly redo: readonly string[];
  readonly short?: boolean;
  readonly contenders?: number;
  readonly gradients: boolean;
}

function jobOf({ task, sampler, model, seed }: Key, { short = false }: Plan): Job {
  const dataSet = models[model][1];
  const sites = new Set(Object.keys(readShared(`${dataSet}.reference`)).map((name) => name.split("[")[0]));
  return {
    ...{ task, model, seed, short, sites: [...sites], options: samplers[sampler].options ?? {} },
    ...(short ? { warmup: 150, draws: 100 } : { warmup: 1000, draws: cases[model].draws ?? 1000 }),
    dataFile: sharedPath(dataSet),
    referenceFile: sharedPath(`${dataSet}.reference`),
    drawsFile: join(workFolder, `draws-${process.pid}.bin`),
    answerFile: join(workFolder, `answer-${process.pid}.json`),
  };
}

/** Seed by seed, so that a run which is cut short still covers everything. */
function* keysOf(plan: Plan): Generator<Key> {
  for (let seed = 1; seed <= plan.seeds; seed++)
    for (const model of plan.models)
      for (const sampler of plan.samplers) {
        yield { task: "fit", sampler, model, seed };
        if (plan.gradients && ["effigy", "stan"].includes(sampler)) yield { task: "gradient", sampler, model, seed };
      }
}

/** Whether a peer's first seed timed out or left it so far behind another peer that it cannot be the best. */
function isOutclassed({ task, sampler, model, seed }: Key, rows: readonly Row[], factor = Infinity): boolean {
  if (task !== "fit" || seed === 1 || !(sampler in peers) || factor === Infinity) return false;
  const first = rows.filter((row) => row.seed === 1);
  const best = Math.max(...scoresOf(first, Object.keys(peers), model).map((score) => score.essPerSecond));
  return factor * (scoreOf(first, sampler, model)?.essPerSecondUnjudged ?? Infinity) < best;
}

/** Whether an ablation turns off a pass that leaves this model's compiled density as it is. */
async function changesNothing({ sampler, model }: Key): Promise<boolean> {
  const { passes } = (samplers[sampler].options ?? {}) as { passes?: object };
  if (!passes) return false;
  const [program, data] = [models[model][0], readShared(models[model][1])];
  const [full, reduced] = await Promise.all(
    [{}, { passes }].map((options) => modelTarget(program, data, { staging: true }, resolveBackend(options))),
  );
  return isDeepStrictEqual(full.density.portable, reduced.density.portable);
}

/** Returns the names of the peers that would not install. */
export async function run(plan: Plan): Promise<string[]> {
  const engines = new Set(plan.samplers.map((name) => samplers[name].engine));
  const commands = new Map<Engine, string[] | undefined>([...engines].map((engine) => [engine, install(engine)]));
  const { ready, judge, stop } = startJudge();
  await ready;
  const built = new Set<string>();

  async function measure(command: string[], job: Job): Promise<Partial<Row>> {
    // Effigy fits twice.
    const timeout = command === commands.get("effigy") ? 2 * plan.timeout : plan.timeout;
    if (command === commands.get("stan") && !built.has(job.model)) {
      const { failure } = await runJob(command, { ...job, task: "build" }, BUILD_TIMEOUT);
      if (failure) return { failure };
      built.add(job.model);
    }
    if (job.task === "gradient") return runJob<GradientAnswer>(command, job, timeout);
    const answer = await runJob<FitAnswer>(command, job, timeout);
    if (answer.failure !== undefined) return answer;
    const { startedAt, endedAt, cachedSeconds = 0, ...measured } = answer;
    const { ess, misses } = await judge(job);
    return { ...measured, totalSeconds: endedAt - startedAt + cachedSeconds, ess, matched: !misses.length, misses };
  }

  const rows = readRows(plan.file);
  for (const key of keysOf(plan)) {
    const command = commands.get(samplers[key.sampler].engine);
    const isDone = rows.has(idOf(key)) && !plan.redo.includes(key.sampler);
    if (!command || isDone || isOutclassed(key, [...rows.values()], plan.contenders)) continue;
    if (await changesNothing(key)) continue;
    const [job, start] = [jobOf(key, plan), performance.now()];
    const row = { ...key, ...(await measure(command, job)), costSeconds: (performance.now() - start) / 1000 };
    for (const file of [job.drawsFile, job.answerFile]) rmSync(file, { force: true });
    rows.set(idOf(row), row);
    appendRow(plan.file, row);
    console.error(`${idOf(row)}: ${row.costSeconds.toFixed(1)} s  ${row.failure ?? row.misses?.[0] ?? ""}`);
  }
  stop();
  return plan.samplers.filter((name) => !commands.get(samplers[name].engine));
}
