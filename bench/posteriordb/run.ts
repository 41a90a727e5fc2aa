// Makes the rows that a run still lacks, one process at a time.
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { bundled, install, pythonScript, startJudge, workFolder } from "../peers/engines.js";
import { BUILD_TIMEOUT, type FitAnswer, type Job, runJob } from "../peers/job.js";
import { appendRow, idOf, readRows } from "../peers/rows.js";
import { isPresent, type Posterior, readZipped, summarizeReference } from "./database.js";
import type { DensityJob } from "./density.js";

/** `fit` is Effigy's, and the last two are the peers' fits. */
export const stages = ["compile", "agree", "fit", "stanli", "stan"] as const;
export type Stage = (typeof stages)[number];

export interface Row extends Partial<FitAnswer> {
  readonly task: Stage;
  readonly model: string;
  readonly seed: number;
  /** A row with either of these has no measurements. */
  readonly failure?: string;
  readonly missing?: string;
  readonly densityError?: number;
  readonly gradientError?: number;
  readonly tolerance?: number;
  readonly points?: DensityJob["points"];
  /** The smallest bulk ESS of the reference's scalars, and the ways in which they miss it. */
  readonly ess?: number;
  readonly misses?: readonly string[];
}

export interface Plan {
  readonly posteriors: readonly Posterior[];
  readonly stages: readonly Stage[];
  /** The programs that Stan builds. */
  readonly stanPrograms: readonly string[];
  readonly seed: number;
  readonly timeout: number;
  readonly file: string;
  readonly retry?: boolean;
}

/** The first of the programs with references, in an order drawn from the seed. A larger sample holds a smaller one. */
export function samplePrograms(posteriors: readonly Posterior[], count: number, seed: number): string[] {
  const programs = new Set(
    posteriors.filter((each) => each.ownsReference && isPresent(each.drawsFile!)).map((each) => each.program),
  );
  const place = (program: string) => createHash("sha256").update(`${seed} ${program}`).digest().readUInt32LE();
  return [...programs].sort((a, b) => place(a) - place(b)).slice(0, count);
}

export function isSound({ failure, missing, misses = [], densityError = 0, gradientError = 0, tolerance = 0 }: Row) {
  return !failure && !missing && misses.length === 0 && Math.max(densityError, gradientError) <= tolerance;
}

function once<T>(make: () => T): () => T {
  let made: [T] | undefined;
  return () => (made ??= [make()])[0];
}

export async function run(plan: Plan): Promise<void> {
  const folder = join(workFolder, `posteriordb-${process.pid}`);
  mkdirSync(folder, { recursive: true });
  process.once("exit", () => rmSync(folder, { recursive: true }));
  const [dataFile, referenceFile, probesFile, drawsFile, answerFile] = [
    "data.json",
    "reference.json",
    "probes.json",
    "draws.bin",
    "answer.json",
  ].map((name) => join(folder, name));
  const { seed, timeout } = plan;
  // Nothing is installed or started before a stage needs it, so `compile` takes Node alone.
  const density = once(() => bundled(fileURLToPath(new URL("density.ts", import.meta.url))));
  const agree = once(() => pythonScript("stanli", "agree_stanli"));
  const samplers = {
    fit: once(() => install("effigy")),
    stanli: once(() => install("stanli")),
    stan: once(() => install("stan")),
  };
  let judge: ReturnType<typeof startJudge> | undefined;

  async function measureDensity(task: "compile" | "agree", { programFile }: Posterior): Promise<Partial<Row>> {
    const job = { task, seed, programFile, dataFile, probesFile, answerFile };
    if (task === "compile") return runJob<Partial<Row>>(density(), job, timeout);
    // A solver's tolerance is partly absolute, so it promises nothing at a random point where the states all but vanish.
    const hasOde = /\b(integrate_)?ode_\w+\s*\(/.test(readFileSync(programFile, "utf8"));
    let failure: string | undefined;
    // Far out in the tails, one side's probabilities may underflow while the other's do not. Only that earns another try.
    for (const points of hasOde ? (["draws"] as const) : ([2, 0.3, "draws"] as const)) {
      const own = await runJob<object>(density(), { ...job, points } as DensityJob, timeout);
      if (own.failure) return own;
      const theirs = await runJob<Partial<Row>>(agree(), job, timeout);
      if (!theirs.failure) return { ...theirs, points, tolerance: hasOde ? 1e-3 : 1e-8 };
      failure = `stanli ${theirs.failure}`;
    }
    return { failure };
  }

  async function measureFit(stage: keyof typeof samplers, posterior: Posterior): Promise<Partial<Row>> {
    if (!isPresent(posterior.drawsFile!)) return { missing: `reference draws ${basename(posterior.drawsFile!)}` };
    const command = samplers[stage]();
    if (!command) return { failure: `${stage} would not install` };
    const reference = summarizeReference(posterior.drawsFile!);
    writeFileSync(referenceFile, JSON.stringify(reference));
    const sites = [...new Set(Object.keys(reference).map((name) => name.split("[")[0]))];
    const job: Job = {
      ...{ task: "fit", model: posterior.name, seed, warmup: 1000, draws: 1000, short: false, options: {}, sites },
      ...{ programFile: posterior.programFile, dataFile, referenceFile, drawsFile, answerFile },
    };
    const built = stage === "stan" && (await runJob(command, { ...job, task: "build" }, BUILD_TIMEOUT));
    if (built && built.failure) return built;
    // Effigy fits twice.
    const answer = await runJob<FitAnswer>(command, job, stage === "fit" ? 2 * timeout : timeout);
    if (answer.failure) return answer;
    await (judge ??= startJudge()).ready;
    return { ...answer, ...(await judge.judge(job)) };
  }

  const rows = readRows<Row>(plan.file);
  for (const posterior of plan.posteriors) {
    const writeData = once(() => writeFileSync(dataFile, readZipped(posterior.dataFile)));
    for (const task of stages.filter((stage) => plan.stages.includes(stage))) {
      const isFit = task !== "compile" && task !== "agree";
      if ((isFit && !posterior.drawsFile) || (task === "stan" && !plan.stanPrograms.includes(posterior.program)))
        continue;
      const key = { task, model: posterior.name, seed };
      const old = rows.get(idOf(key));
      if (old && (!plan.retry || isSound(old))) continue;
      let measured: Partial<Row> = { missing: `data ${basename(posterior.dataFile)}` };
      if (isPresent(posterior.dataFile)) {
        writeData();
        measured = await (isFit ? measureFit(task, posterior) : measureDensity(task, posterior));
      }
      const row = { ...key, ...measured };
      appendRow(plan.file, row);
      console.error(`${task} ${posterior.name}: ${isSound(row) ? "ok" : describeFault(row)}`);
    }
  }
  judge?.stop();
}

export function describeFault({ failure, missing, misses, densityError, gradientError, warnings }: Row): string {
  if (failure || missing) return failure ?? `missing from the checkout: ${missing}`;
  if (!misses)
    return `density off by ${densityError!.toExponential(1)}, gradient by ${gradientError!.toExponential(1)}`;
  const warned =
    warnings === undefined ? "" : warnings.length > 0 ? `; warned of ${warnings.join(", ")}` : "; NO WARNING";
  return `${misses[0]}${misses.length > 1 ? ` and ${misses.length - 1} more` : ""}${warned}`;
}
