// `npm run bench:peers`: Effigy against NumPyro, nutpie, Stan and stanli, on the same cores and in float64.
// It needs Linux, Python 3.11 (set PYTHON if that is not python3) and, for Stan, a C++ compiler.
import { existsSync, renameSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { join } from "node:path";
import { program } from "commander";
import { hasSharedData } from "../shared-data.js";
import { count, listOf } from "./arguments.js";
import { ablations, cases, peers } from "./cases.js";
import { chartOf } from "./chart.js";
import { workFolder } from "./engines.js";
import { printAblation, printComparison } from "./report.js";
import { readRows } from "./rows.js";
import { run } from "./run.js";

const compared = ["effigy", ...Object.keys(peers)];

const options = program
  .name("npm run bench:peers --")
  .option("--models <names>", "separated by commas", listOf(Object.keys(cases)), Object.keys(cases))
  .option("--peers <names>", "the samplers to run beside Effigy", listOf(compared), compared)
  .option("--seeds <count>", "figures are medians over the seeds", count, 3)
  .option("--timeout <seconds>", "a fit that takes longer is a loss; Stan's C++ build is not counted", count, 300)
  .option("--contenders <factor>", "give just one seed to a peer this many times behind the best peer", count)
  .option("--ablation", "run Effigy alone, with each pass off in turn and with the diagonal metric")
  .option("--short", "short chains, judged by their means alone, to check that everything runs")
  .option("--results <file>", "where rows are kept as they finish; by default in .scratch/peers")
  .option("--resume", "keep the rows already there, and make the rest")
  .option("--redo <names>", "resume, but make the rows of these samplers again", listOf(compared))
  .option("--report", "run nothing, and report the rows already there")
  .option("--json", "print the rows in place of the tables")
  .option("--chart <file>", "write the comparison as an SVG")
  .parse()
  .opts();

if (!hasSharedData) program.error("The benchmarks read their data from ../shared/data, which is absent.");
if (options.ablation && options.chart) program.error("The chart shows the peers, so it cannot go with --ablation.");
// Ending by `exit` also ends the fit under way.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit(130));

const { models, seeds, timeout, contenders, short, ablation, redo = [] } = options;
const samplers = [...new Set(["effigy", ...(ablation ? Object.keys(ablations) : options.peers)])];
const file = options.results ?? join(workFolder, `${ablation ? "ablation" : "peers"}${short ? "-short" : ""}.jsonl`);
if (!options.resume && !options.redo && !options.report && existsSync(file)) renameSync(file, `${file}.old`);

const plan = { models, samplers, seeds, timeout, contenders, short, file, redo, gradients: !ablation };
const missing = options.report ? [] : await run(plan);
const rows = [...readRows(file).values()].filter(
  (row) => models.includes(row.model) && samplers.includes(row.sampler) && row.seed <= seeds,
);
if (rows.length === 0) program.error(`${file} has no rows for these models and samplers.`);

const machine = `${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.version}`;
if (options.chart) writeFileSync(options.chart, chartOf(rows, models, machine));
if (options.json) console.log(JSON.stringify({ machine, missing, rows }, null, 2));
else {
  console.log(machine);
  (ablation ? printAblation : printComparison)(rows, models);
  if (missing.length > 0) console.log(`\nMissing, because they would not install: ${missing.join(", ")}`);
}
