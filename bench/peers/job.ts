// One measurement in a process of its own. python/job.py is the peers' side of this.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, openSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { environment, workFolder } from "./engines.js";

export const BUILD_TIMEOUT = 1800;

export interface Job {
  /** `build` is Stan's alone, and `gradient` is Stan's and Effigy's. */
  readonly task: "fit" | "gradient" | "build";
  readonly model: string;
  readonly seed: number;
  readonly warmup: number;
  readonly draws: number;
  /** A smoke test: only the means are judged, and Effigy too gets the short warm-up. */
  readonly short: boolean;
  readonly options: object;
  readonly sites: readonly string[];
  /** A Stan program, which every sampler then runs on the data as they are. */
  readonly programFile?: string;
  readonly dataFile: string;
  readonly referenceFile: string;
  readonly drawsFile: string;
  readonly answerFile: string;
}

export interface FitAnswer {
  /** Wall and CPU time of a fit whose compilation is already done. */
  readonly seconds: number;
  readonly cpuSeconds: number;
  readonly compileSeconds: number;
  /** The part of the compilation that was done before this process started. */
  readonly cachedSeconds?: number;
  /** When the process first held its draws, in seconds since the epoch. */
  readonly endedAt: number;
  readonly gradients: number;
  readonly samplingGradients: number;
  readonly megabytes: number;
  /** The codes of Effigy's warnings. */
  readonly warnings?: readonly string[];
}

/** Microseconds for a leapfrog step and for a bare gradient. Effigy's are with the data-dependent passes off. */
export interface GradientAnswer {
  readonly leapfrog: number;
  readonly gradient?: number;
  readonly gradientWithPasses?: number;
}

/** The job's answer with the time at which its process started, or why there is none. */
export async function runJob<Answer>(
  [command, ...args]: readonly string[],
  job: Job | Pick<Job, "answerFile">,
  timeout: number,
): Promise<(Answer & { startedAt: number; failure?: undefined }) | { failure: string }> {
  const logFile = join(workFolder, `job-${process.pid}.log`);
  const log = openSync(logFile, "w");
  rmSync(job.answerFile, { force: true });
  const startedAt = Date.now() / 1000;
  // PyStan leaves a build folder wherever it runs.
  const child = spawn(command, [...args, JSON.stringify(job)], {
    stdio: ["ignore", log, log],
    env: environment,
    cwd: dirname(logFile),
  });
  // A peer's script leads a process group, so that its workers and compilers end with it. Effigy has only threads.
  const stop = () => {
    try {
      return process.kill(-child.pid!, "SIGKILL");
    } catch {
      return child.kill("SIGKILL");
    }
  };
  process.once("exit", stop);
  let timedOut = false;
  const timer = setTimeout(() => (timedOut = stop()), 1000 * timeout);
  const [code] = await once(child, "exit");
  clearTimeout(timer);
  process.off("exit", stop);
  closeSync(log);
  const output = readFileSync(logFile, "utf8");
  rmSync(logFile);
  if (timedOut) return { failure: `not done in ${timeout} s` };
  if (code !== 0 || !existsSync(job.answerFile)) {
    console.error(output.slice(-2000));
    return { failure: `failed: ${output.match(/^(\w+ \[)?[\w.]*Error\b.*/gm)?.at(-1) ?? `exit code ${code}`}` };
  }
  return { ...JSON.parse(readFileSync(job.answerFile, "utf8")), startedAt };
}
