// The folder of --out while a run has it: its checkpoint, and the rules that keep one run from destroying another.
import { existsSync } from "node:fs";
import { readFile, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { Option } from "commander";
import { EffigyError } from "../common/errors.js";
import { joinWords } from "../common/phrases.js";
import type { Warning } from "../common/warning.js";
import type { Fit } from "../index.js";
import { interruptedCode } from "../infer/checkpoint/partial.js";
import type { Checkpoint } from "../infer/checkpoint/store.js";
import { CheckpointFiles, readNotes } from "../io/checkpoint-files.js";
import { checkInterval, warnOfFailedSaves } from "../io/checkpoint-folder.js";
import { prepareFolder } from "../io/write-fit.js";
import { isDeviceName } from "./backends.js";
import { type DataFlags, dataFlags } from "./data-flags.js";
import { numberFlag } from "./flags.js";
import { listenForInterruption } from "./interruption.js";
import { methods } from "./methods.js";
import type { SampleFlags } from "./sample.js";

export const resumeFlags: readonly Option[] = [
  new Option("--resume", "continue the run in --out; the flags that are left out come from its checkpoint"),
  new Option("--overwrite", "start again, although --out holds an unfinished run").conflicts("resume"),
  numberFlag("--checkpoint-every <seconds>", "the time between checkpoints in --out (default: 5)"),
];

const subfolder = "checkpoint";
/** Flags that belong to one call of the command and not to the run. */
const ofOneCall = ["out", "json", "resume", "overwrite", "workers", "report", "title"];

/** What keeps a run with these flags from having a checkpoint, if anything does. */
export function obstacleToResuming({ method, backend }: SampleFlags): string | undefined {
  if (methods[method].keeps !== "checkpoint") return `--method ${method}`;
  return isDeviceName(backend) ? `--backend ${String(backend)}` : undefined;
}

export function keepsDraws({ method, backend }: SampleFlags): boolean {
  return methods[method].keeps !== undefined && !isDeviceName(backend);
}

export function checkResumeFlags(flags: SampleFlags): void {
  const given = resumeFlags.filter((flag) => flags[flag.attributeName()] !== undefined).map(({ long }) => long);
  if (given.length > 0 && flags.out === undefined) throw new EffigyError(`${given[0]} needs --out DIR.`);
  checkInterval("--checkpoint-every", flags.checkpointEvery);
  const [obstacle, asked] = [obstacleToResuming(flags), given.find((long) => long !== "--overwrite")];
  if (obstacle === undefined || asked === undefined) return;
  const able = joinWords(Object.keys(methods).filter((name) => methods[name].keeps === "checkpoint"));
  throw new EffigyError(
    `${asked} does not apply to ${obstacle}, which keeps no checkpoint. ${able} do, when they are not on a device.`,
  );
}

/** The flags of the run in the first of these folders that has a checkpoint. */
export async function savedFlags(outs: readonly string[]): Promise<Partial<SampleFlags> & { reading?: DataFlags }> {
  for (const out of outs) {
    // A checkpoint that cannot be read is reported when its run begins.
    const flags = (await readNotes(join(out, subfolder)).catch(() => undefined))?.get("flags");
    if (flags !== undefined) return JSON.parse(flags) as SampleFlags;
  }
  return {};
}

function noteOf(flags: SampleFlags): string {
  const kept = Object.entries(flags).filter(([name]) => !ofOneCall.includes(name));
  return JSON.stringify({ ...Object.fromEntries(kept), data: flags.data && resolve(flags.data), reading: dataFlags() });
}

/** This call of the command, with --resume. A password in it is not shown. */
function resumeLine(): string {
  const words = process.argv.slice(2).filter((word) => word !== "--resume" && word !== "--overwrite");
  const shown = words
    .map((word) => word.replace(/^((?:--redis=)?rediss?:\/\/).*@/s, "$1:PASSWORD@"))
    .map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`));
  return `effigy ${shown.join(" ")} --resume`;
}

const saysInterrupted = (warnings: readonly Warning[]): boolean =>
  warnings.some(({ code }) => code === interruptedCode);

export function isPartial(fit: Fit): boolean {
  return saysInterrupted(fit.contents.diagnostics.warnings);
}

/** Whether `sample` is using the folder or has used it. */
export function holdsRun(out: string): boolean {
  return existsSync(join(out, subfolder));
}

/** A summary that cannot be understood counts as one, since it is not ours to replace. */
async function hasFinishedResult(out: string): Promise<boolean> {
  try {
    const { diagnostics } = JSON.parse(await readFile(join(out, "summary.json"), "utf8")) as Fit;
    return !saysInterrupted(diagnostics.warnings);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ENOENT";
  }
}

export class RunFolder {
  /** Absent if the run keeps none. */
  readonly checkpoint: Checkpoint | undefined;
  private readonly out: string;
  private readonly files: CheckpointFiles;

  private constructor(out: string, files: CheckpointFiles, flags: SampleFlags, anew: string) {
    this.out = out;
    this.files = files;
    files.notes = new Map([["flags", noteOf(flags)]]);
    if (obstacleToResuming(flags)) return;
    this.checkpoint = {
      ...{ place: out, anew, interval: checkInterval("--checkpoint-every", flags.checkpointEvery) },
      onError: warnOfFailedSaves(),
      // The folder stays locked until the results are written too.
      open: async () => ({
        read: async () => (flags.resume ? files.read() : undefined),
        write: (saved) => files.write(saved),
        discard: () => files.discard(),
        close: async () => {},
      }),
      onModelKnown: listenForInterruption,
    };
  }

  /** Takes the folder for one run, until `release`. */
  static async claim(out: string, flags: SampleFlags, format: SampleFlags["format"]): Promise<RunFolder> {
    await prepareFolder(out, format);
    const anew = "To start again instead, give --overwrite in place of --resume.";
    const files = await CheckpointFiles.open(join(out, subfolder), anew);
    try {
      const status = await files.status();
      if (status === "state" && !flags.resume && !flags.overwrite)
        throw new EffigyError(
          `${out} holds an unfinished run. Add --resume to continue it, or --overwrite to give it up.`,
        );
      if (status === undefined && flags.resume) {
        if (await hasFinishedResult(out))
          throw new EffigyError(
            `${out} holds finished results and no checkpoint, so there is nothing to resume. ${anew}`,
          );
        console.error(`${out} has no checkpoint, so the run starts from its beginning, with the flags given here.`);
      }
      return new RunFolder(out, files, flags, anew);
    } catch (error) {
      await files.close();
      throw error;
    }
  }

  /** Calls `write` with the folder that the fit belongs in. A partial fit never replaces a finished one. */
  async keep(fit: Fit, write: (folder: string) => Promise<void>): Promise<void> {
    const { out, files, checkpoint } = this;
    const aside = join(out, subfolder, "partial");
    if (isPartial(fit)) {
      if (!(await hasFinishedResult(out))) return write(out);
      console.error(`${out} holds the results of an earlier run, which stay until this one is finished.`);
      return write(aside);
    }
    try {
      await write(out);
    } catch (error) {
      if (checkpoint && error instanceof EffigyError)
        error.message += ` The checkpoint is kept. Once that is mended, finish with:\n  ${resumeLine()}`;
      throw error;
    }
    await (checkpoint ? files.markFinished() : files.clear());
    await rm(aside, { recursive: true, force: true });
  }

  release(): Promise<void> {
    return this.files.close();
  }
}

/** What a run that was stopped has left, and how to go on. */
export function describeStop(flags: SampleFlags, fit: Fit | "several" | undefined): string {
  if (typeof fit === "object" && !isPartial(fit)) return "The run had already finished.";
  const obstacle = obstacleToResuming(flags);
  if (!keepsDraws(flags))
    return `Stopped. A run with ${obstacle} keeps no checkpoint and no partial fit, so its work is lost.`;
  const stopped = fit ? "Stopped early." : "Stopped before there were draws to show.";
  if (obstacle) return `${stopped} A run with ${obstacle} keeps no checkpoint, so it cannot be resumed.`;
  return flags.out === undefined
    ? `${stopped} Nothing was saved: with --out DIR, a run can be resumed.`
    : `${stopped} To continue:\n  ${resumeLine()}`;
}
