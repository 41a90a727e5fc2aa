import { EffigyError } from "../common/errors.js";
import type { Fit } from "../index.js";
import { prepareFolder, writeFit } from "../io/write-fit.js";
import { readInit } from "./flags.js";
import { methodFlags, methods } from "./methods.js";
import { printResult, reserveStdout } from "./output.js";
import { showProgress } from "./progress.js";
import { withModel } from "./with-model.js";

interface SampleFlags {
  readonly method: string;
  readonly data?: string;
  readonly out?: string;
  readonly json?: boolean;
  readonly init?: string;
  /** The rest are options of the method, under their own names. */
  readonly [option: string]: unknown;
}

export async function sampleCommand(modelPath: string, flags: SampleFlags): Promise<void> {
  const { method, data: dataPath, out, json, init, ...rest } = flags;
  const stray = methodFlags.find((flag) => flag.attributeName() in rest && !methods[method].flags.includes(flag));
  if (stray !== undefined) throw new EffigyError(`${stray.long} does not apply to --method ${method}.`);
  const options = init === undefined ? rest : { ...rest, init: await readInit(init) };
  if (json) reserveStdout();

  const fit = await withModel(modelPath, dataPath, async (model, data) => {
    if (out !== undefined) await prepareFolder(out);
    const progress = showProgress(process.stderr);
    try {
      return await methods[method].fit(model, data, { ...options, onProgress: progress.update });
    } finally {
      progress.stop();
    }
  });

  printResult(json ? JSON.stringify(fit, null, 2) : fit.report("--json and --out give them all"));
  if (json && flags.seed === undefined) console.error(`The seed was ${fit.seed}.`);
  if (out !== undefined) await save(out, fit);
}

/** Catches Ctrl-C only while writing, to remove the partial files, and then lets it through. */
async function save(folder: string, fit: Fit): Promise<void> {
  const interruption = new AbortController();
  const interrupt = (): void => interruption.abort();
  process.once("SIGINT", interrupt);
  try {
    await writeFit(folder, fit, interruption.signal);
    console.error(`Wrote draws.csv and summary.json to ${folder}`);
  } finally {
    process.off("SIGINT", interrupt);
    if (interruption.signal.aborted) process.kill(process.pid, "SIGINT");
  }
}
