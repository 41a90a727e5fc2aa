// What `sample` does around one fit: choosing where the chains run, and going through several data files.
import { basename, dirname, extname, join, relative, resolve, sep } from "node:path";
import type { Command } from "commander";
import { connect } from "../cluster/connect.js";
import { EffigyError } from "../common/errors.js";
import { onlyChainsTravel } from "../common/options.js";
import type { Fit } from "../index.js";
import { isAbort } from "../infer/checkpoint/partial.js";
import { type McmcMethod, mcmcOptionNames, type NutsOptions, resolveSettings } from "../infer/mcmc/settings.js";
import type { ChainPool } from "../infer/threads/chain-pool.js";
import { overlapFits } from "../infer/threads/overlap.js";
import { withPool } from "../infer/threads/thread-pool.js";
import { recallDataFlags } from "./data-flags.js";
import { describeFailure } from "./failure.js";
import { interruption } from "./interruption.js";
import { loadModel } from "./load-model.js";
import { printResult, reserveStdout } from "./output.js";
import { describeStop, savedFlags } from "./run-folder.js";
import { checkSampleFlags, sampleCommand, type SampleFlags } from "./sample.js";
import { reportPathFor } from "./write-report.js";

type Workers = number | ChainPool | undefined;

export async function sampleEach(
  modelPath: string,
  moreData: readonly string[],
  { data = [], redis, ...rest }: { readonly data?: readonly string[]; readonly redis?: string },
  command: Command,
): Promise<void> {
  if (data.length === 0 && moreData.length > 0)
    throw new EffigyError("sample takes one model. Data files go after --data, and a Redis URL after --redis.");
  // Commander keeps the files that follow --data apart from the one that it takes for the flag's value.
  const words = command.parent!.args.map((word) => word.replace(/^--data=/, ""));
  const paths = [...data, ...moreData].sort((a, b) => words.indexOf(a) - words.indexOf(b));
  const flags = await withSavedFlags(rest as SampleFlags, paths, command.getOptionValueSource("method") !== "default");
  checkSampleFlags(flags);
  const usesPool = flags.method in mcmcOptionNames;
  const run = (workers: Workers): Promise<void> => {
    const shared = workers === undefined ? flags : { ...flags, workers };
    return paths.length > 1
      ? sampleMany(modelPath, paths, shared)
      : sampleCommand(modelPath, { ...shared, data: paths[0] ?? flags.data });
  };
  if (redis === undefined) {
    if (paths.length <= 1 || !usesPool) return run(undefined);
    return withPool(resolveSettings(flags.method as McmcMethod, flags as NutsOptions).workers, run);
  }

  if (!usesPool) throw new EffigyError(`--redis does not apply to --method ${flags.method}. ${onlyChainsTravel}`);
  if (flags.workers !== undefined)
    throw new EffigyError(
      "--workers counts local threads, so it does not go with --redis. Give each worker --concurrency.",
    );
  resolveSettings(flags.method as McmcMethod, flags as NutsOptions);
  // A progress bar may be on the line.
  const clear = process.stderr.isTTY ? "\r\x1b[K" : "";
  const cluster = await connect(redis, { onNotice: (message) => console.error(clear + message) });
  try {
    await run(cluster);
  } finally {
    await cluster.close();
  }
}

/** With --resume, the flags that are left out are those that the run began with. */
async function withSavedFlags(
  given: SampleFlags,
  paths: readonly string[],
  namesMethod: boolean,
): Promise<SampleFlags> {
  const { out, resume } = given;
  if (!resume || out === undefined) return given;
  const isBatch = paths.length > 1;
  const { init, reading, ...saved } = await savedFlags(
    isBatch ? folderNames(paths).map((name) => join(out, name)) : [out],
  );
  const { method = given.method } = saved;
  if (namesMethod && method !== given.method) return given;
  recallDataFlags(reading);
  // A checkpoint has the values of init, whose file may be gone. A fit of a batch that has not begun needs the file.
  return { ...saved, ...(isBatch && init !== undefined && { init }), ...given, method };
}

/** A folder for each file: its name, or where two would be the same, its path from the folder that holds them all. */
export function folderNames(paths: readonly string[]): string[] {
  const files = paths.map((path) => resolve(path));
  let root = dirname(files[0]);
  while (root !== dirname(root) && !files.every((file) => file.startsWith(root + sep))) root = dirname(root);
  const stem = (path: string): string => path.slice(0, path.length - extname(path).length);
  const flat = (file: string): string => relative(root, file).replace(/[\\/:]+/g, "-");
  // Some file systems ignore case.
  const areDistinct = (names: string[]): boolean =>
    new Set(names.map((name) => name.toLowerCase())).size === names.length && !names.some((name) => /^\.*$/.test(name));
  const names = [
    files.map((file) => stem(basename(file))),
    files.map((file) => stem(flat(file))),
    files.map(flat),
  ].find(areDistinct);
  if (names !== undefined) return names;
  const twice = paths.find(
    (_, i) => files.findIndex((file) => flat(file).toLowerCase() === flat(files[i]).toLowerCase()) < i,
  );
  throw new EffigyError(`${twice} is given twice, or would share a folder with another data file. Drop or rename it.`);
}

async function sampleMany(modelPath: string, paths: readonly string[], flags: SampleFlags): Promise<void> {
  // Taken for a file, it would be printed with its password.
  if (paths.some((path) => /^rediss?:/i.test(path))) throw new EffigyError("A Redis URL goes after --redis.");
  const names = folderNames(paths);
  if (flags.json) reserveStdout();
  // A fault in the model's file is told once, not for each data set.
  await loadModel(modelPath);
  const entries: object[] = [];
  const failed: string[] = [];

  async function fitOne(index: number, signal: AbortSignal): Promise<{ fit?: Fit; error?: string }> {
    const out = flags.out && join(flags.out, names[index]);
    const report = flags.report && reportPathFor(flags.report, names[index]);
    let fit: Fit | undefined;
    try {
      await sampleCommand(modelPath, { ...flags, data: paths[index], out, report }, (result) => (fit = result));
      return { fit };
    } catch (error) {
      if (signal.aborted) throw error;
      return { fit, error: describeFailure(error).replace(/^error: /, "") };
    }
  }
  function show({ fit, error }: { fit?: Fit; error?: string }, index: number): void {
    const data = paths[index];
    if (flags.json) entries.push({ data, seed: fit?.seed, ...fit?.toJSON(), error });
    else if (fit) printResult(`${index > 0 ? "\n" : ""}== ${data}\n${fit.report("--json and --out give them all")}`);
    if (error !== undefined) failed.push(data);
    console.error(`[${index + 1}/${paths.length}] ${data} ${error === undefined ? "is done." : `failed: ${error}`}`);
  }

  try {
    await overlapFits(paths.length, { workers: flags.workers as Workers, signal: interruption }, fitOne, show);
  } catch (error) {
    if (isAbort(error, interruption)) return console.error(describeStop(flags, "several"));
    throw error;
  }
  if (flags.json) printResult(JSON.stringify(entries, null, 2));
  if (failed.length > 0)
    throw new EffigyError(`${failed.length} of ${paths.length} data sets failed: ${failed.join(", ")}.`);
}
