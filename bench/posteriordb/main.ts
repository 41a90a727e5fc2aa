// `npm run bench:posteriordb -- FOLDER`: runs the Stan programs of a stan-dev/posteriordb checkout unchanged.
// Every stage but `compile` needs what bench/peers needs: Linux, Python 3.11 and, for Stan, a C++ compiler.
import { existsSync, mkdirSync, renameSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { dirname, join, resolve } from "node:path";
import { program } from "commander";
import { count, listOf } from "../peers/arguments.js";
import { workFolder } from "../peers/engines.js";
import { readRows } from "../peers/rows.js";
import { listPosteriors } from "./database.js";
import { printSummary, summarize } from "./report.js";
import { type Row, run, samplePrograms, stages } from "./run.js";

const options = program
  .name("npm run bench:posteriordb --")
  .argument("<folder>", "a checkout of stan-dev/posteriordb")
  .option("--posteriors <names>", "separated by commas; a part of a name picks all that hold it")
  .option("--stages <names>", `some of ${stages.join(", ")}`, listOf(stages), [...stages])
  .option(
    "--stan-sample <count>",
    "how many programs Stan builds, picked by the seed (default: all with references)",
    count,
  )
  .option("--seed <n>", "for the points, the fits and Stan's sample", count, 1)
  .option("--timeout <seconds>", "for one stage of one posterior; Stan's C++ build is not counted", count, 300)
  .option("--results <file>", "where rows are kept as they finish", join(workFolder, "posteriordb.jsonl"))
  .option("--resume", "keep the rows already there, and make the rest")
  .option("--retry", "resume, but make the rows that fell short again")
  .option("--report", "run nothing, and report the rows already there")
  .option("--json", "print the totals and the rows as JSON")
  .parse()
  .opts();

// npm runs a script in the package's folder, and notes where it was called.
const fromCaller = (path: string) => resolve(process.env.INIT_CWD ?? "", path);
const all =
  listPosteriors(fromCaller(program.args[0])) ??
  program.error(`${program.args[0]} has no posterior_database/posteriors, so it is not a posteriordb checkout.`);
const wanted: string[] = options.posteriors?.split(",") ?? [""];
const stray = wanted.find((part) => !all.some(({ name }) => name.includes(part)));
if (stray !== undefined) program.error(`No posterior has "${stray}" in its name.`);
const posteriors = all.filter(({ name }) => wanted.some((part) => name.includes(part)));
// Ending by `exit` also ends the job under way.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit(130));

const { seed, timeout, retry } = options;
const file = fromCaller(options.results);
if (!options.report) {
  mkdirSync(dirname(file), { recursive: true });
  if (!options.resume && !retry && existsSync(file)) renameSync(file, `${file}.old`);
  const stanPrograms = samplePrograms(posteriors, options.stanSample ?? Infinity, seed);
  await run({ posteriors, stages: options.stages, stanPrograms, seed, timeout, file, retry });
}
const rows = [...readRows<Row>(file).values()].filter(
  (row) => row.seed === seed && options.stages.includes(row.task) && posteriors.some(({ name }) => name === row.model),
);
if (rows.length === 0) program.error(`${file} has no rows for these posteriors and stages.`);

const machine = `${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.version}`;
const summary = summarize(rows, posteriors);
if (options.json) console.log(JSON.stringify({ machine, ...summary, rows }, null, 2));
else {
  console.log(machine);
  printSummary(summary);
}
