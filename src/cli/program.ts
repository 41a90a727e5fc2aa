import { Command, Option } from "commander";
import { drawFormats } from "../io/write-fit.js";
import { backendsCommand } from "./backends.js";
import { centeringCommand } from "./centering.js";
import { addCheckingCommands } from "./checking-commands.js";
import { addDataFlags } from "./data-flags.js";
import { exportCommand } from "./export.js";
import { numberFlag, sharedFlags } from "./flags.js";
import { manifest } from "./manifest.js";
import { methodFlags, methods, nutsFlags } from "./methods.js";
import { addFitFlags } from "./open-fit.js";
import { reportCommand } from "./report.js";
import { resumeFlags } from "./run-folder.js";
import { sampleEach } from "./sample-each.js";
import { workerCommand } from "./worker.js";

export function makeProgram(): Command {
  const program = new Command("effigy")
    .description("Fit probabilistic models written in TypeScript, JavaScript or Stan.")
    .version(manifest.version)
    .exitOverride();

  const modelCommand = (name: string, description: string): Command =>
    program
      .command(name)
      .description(description)
      .argument("<model>", "a .stan file, or a .ts, .js or .mjs file whose default export is the model")
      .option("--data <file>", "CSV, TSV, JSON, JSON Lines or an R dump, which is passed to the model")
      .option("--json", "print the result as JSON, and nothing else, on stdout");

  const sample = modelCommand("sample", "draw from a model's posterior and summarize the draws")
    .option("--out <dir>", "write the draws, summary.json and fit.effigy to this folder")
    .addOption(
      new Option("--format <name>", "of the draws: one table, or Stan CSV (the default for a .stan file)").choices(
        drawFormats,
      ),
    )
    .option("--netcdf", "with --out, also write fit.nc, which ArviZ opens")
    .addOption(new Option("--method <name>", "the inference method").choices(Object.keys(methods)).default("nuts"))
    .argument("[more-data...]", "further data files: each gets a fit of its own, and a folder under --out")
    .option("--report <file>", "write a verdict, the summary and pictures to this HTML file")
    .option("--title <text>", "the report's heading")
    .option("--redis <url>", "run the chains on the workers of this Redis")
    .action(sampleEach);
  sample.options.find(({ long }) => long === "--data")!.argParser((path, earlier: string[] = []) => [...earlier, path]);
  for (const flag of [...resumeFlags, ...sharedFlags, ...methodFlags]) sample.addOption(flag);

  const centering = modelCommand(
    "centering",
    "run NUTS centered, non-centered, interleaved and with learnt weights, and compare",
  ).action(centeringCommand);
  for (const flag of [...sharedFlags, ...nutsFlags]) centering.addOption(flag);

  addCheckingCommands(program);

  addFitFlags(program.command("report"))
    .description("write a verdict, the summary and pictures of a fit to one HTML file")
    .argument("<fit-or-model>", "a saved fit, or a model, which is fitted first")
    .requiredOption("--out <file>", "the HTML file to write")
    .option("--model <file>", "with --data, for a fit that was saved without them")
    .option("--title <text>", "the report's heading")
    .action(reportCommand);

  program
    .command("export")
    .description("convert a saved fit to NetCDF for ArviZ, or to a table of its draws")
    .argument("<fit>", "a .effigy file, or a folder that sample --out wrote")
    .argument("<file>", "the .nc or .csv file to write")
    .option("--model <file>", "the model that was fitted, to add its log likelihood and predictions")
    .option("--data <file>", "the data that it was fitted to")
    .action(exportCommand);

  program
    .command("worker")
    .description("run chains for the clients of a Redis, until stopped")
    .requiredOption("--redis <url>", "the Redis that holds the queue, as redis://:PASSWORD@HOST:PORT")
    .addOption(numberFlag("--concurrency <n>", "chains to run at once (default: the number of cores)"))
    .action(workerCommand);

  program
    .command("backends")
    .description("try each back end on this machine, and say how to get those that are missing")
    .option("--json", "print the list as JSON")
    .action(backendsCommand);
  return addDataFlags(program);
}
