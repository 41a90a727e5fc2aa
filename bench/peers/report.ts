// The tables of a run, and the targets as met or missed.
import { digits, median, printTable, verdict } from "../measure.js";
import { ablations, cases, peers } from "./cases.js";
import { geometricMean, type Row, type Score, scoreOf, scoresOf } from "./rows.js";

const METHOD = `
Figures are medians over seeds. ESS is ArviZ's bulk ESS of the worst scalar; gradients and seconds include warm-up.
µs/grad is a fit's CPU time over its gradients. MB is the peak of the main process, without Stan's workers and compiler.
"To 400" runs from process start: the whole time, less the share of sampling that came after the 400th effective draw.
Compilation is the C++ build for Stan, and for Effigy the model's, plus what a first call takes beyond a second. numba's disk cache is on.
A fit that fails, times out or does not match is a loss: it has no effective draws and never reaches 400.
Effigy's loss is a ratio of 0. A model that every peer loses has no ratio, and is left out of the mean.`;

const cell = (value: number) => (Number.isNaN(value) ? "-" : value === Infinity ? "never" : value);

const columns: Record<string, (score: Score) => number | string> = {
  matched: (score) => `${score.matched}/${score.seeds}`,
  "µs/grad": (score) => cell(score.microseconds),
  ESS: (score) => cell(score.ess),
  "ESS/1000 grads": (score) => 1000 * score.essPerGradient,
  "fit s": (score) => cell(score.seconds),
  "compile s": (score) => cell(score.compileSeconds),
  "ESS/s": (score) => score.essPerSecond,
  "with compile": (score) => score.essPerSecondCompiling,
  "to 400, s": (score) => cell(score.secondsTo400),
  MB: (score) => cell(score.megabytes),
};

/** How many times ahead of the best of `others` Effigy is, for a measure where more is better. */
function lead(effigy: Score, others: readonly Score[], measure: (score: Score) => number): number {
  const best = Math.max(0, ...others.map(measure));
  return best > 0 ? measure(effigy) / best : NaN;
}

export function leadsOf(rows: readonly Row[], model: string) {
  const [effigy, others] = [scoreOf(rows, "effigy", model), scoresOf(rows, Object.keys(peers), model)];
  if (!effigy) return undefined;
  const compilers = others.filter(({ sampler }) => peers[sampler].compiles);
  const best = others.filter((score) => score.essPerSecond > 0).sort((a, b) => b.essPerSecond - a.essPerSecond)[0];
  return {
    model,
    best: best?.sampler ?? "none",
    rate: lead(effigy, others, (score) => score.essPerSecond),
    unjudged: lead(effigy, others, (score) => score.essPerSecondUnjudged),
    start: lead(effigy, others, (score) => 1 / score.secondsTo400),
    compilers: lead(effigy, compilers, (score) => 1 / score.secondsTo400),
  };
}

const known = (values: readonly number[]) => values.filter((value) => !Number.isNaN(value));

function target(label: string, values: readonly number[], reduce: (values: number[]) => number, least: number) {
  const measured = known(values);
  if (measured.length === 0) return [label, "0", "-", `≥ ${least}`, "not measured"];
  const value = reduce(measured);
  return [label, String(measured.length), value, `≥ ${least}`, verdict(value >= least)];
}

function gradientsOf(rows: readonly Row[], model: string) {
  const time = (sampler: string, field: "leapfrog" | "gradient" | "gradientWithPasses") =>
    median(rows.flatMap((row) => (row.sampler === sampler && row.model === model ? (row[field] ?? []) : [])));
  const [stan, gradient, leapfrog] = [time("stan", "leapfrog"), time("effigy", "gradient"), time("effigy", "leapfrog")];
  const times = [time("effigy", "gradientWithPasses"), gradient, leapfrog, stan];
  return { model, times, gradient: stan / gradient, leapfrog: stan / leapfrog };
}

function printLosses(rows: readonly Row[]): void {
  const losses = rows.filter((row) => row.failure || row.matched === false);
  if (losses.length > 0) console.log("\nLosses");
  for (const { sampler, model, seed, failure, misses = [] } of losses) {
    const reason = failure ?? misses[0] + (misses.length > 1 ? `, and ${misses.length - 1} more` : "");
    console.log(`  ${sampler}, ${model}, seed ${seed}: ${reason}`);
  }
}

export function printComparison(rows: readonly Row[], models: readonly string[]): void {
  console.log(METHOD);
  for (const model of models)
    printTable(cases[model].form ? `${model} (peers: ${cases[model].form})` : model, [
      ["", ...Object.keys(columns)],
      ...scoresOf(rows, ["effigy", ...Object.keys(peers)], model).map((score) => [
        score.sampler,
        ...Object.values(columns).map((column) => column(score)),
      ]),
    ]);
  printLosses(rows);
  const gradients = models.map((model) => gradientsOf(rows, model));
  printTable('One gradient, µs. "Plain" is Effigy with the data-dependent passes off', [
    ["", "Effigy", "plain", "plain leapfrog", "Stan leapfrog", "Stan / plain", "Stan / plain leapfrog"],
    ...gradients.map(({ model, times, gradient, leapfrog }) => [model, ...[...times, gradient, leapfrog].map(cell)]),
  ]);
  const leads = models.flatMap((model) => leadsOf(rows, model) ?? []);
  const fields = ["rate", "unjudged", "start", "compilers"] as const;
  const [rate, unjudged, start, compilers] = fields.map((field) => leads.map((row) => row[field]));
  printTable("Effigy's lead over the best peer, as a factor", [
    ["", "best peer", "ESS/s", "if every fit matched", "to 400", "to 400, compiling peers"],
    ...leads.map((row) => [row.model, row.best, ...fields.map((field) => cell(row[field]))]),
    ["geometric mean", "", ...[rate, unjudged, start, compilers].map((values) => cell(geometricMean(known(values))))],
  ]);
  const least = (values: number[]) => Math.min(...values);
  const [bare, steps] = [gradients.map((row) => row.gradient), gradients.map((row) => row.leapfrog)];
  printTable("Targets", [
    ["", "models", "lead", "target", ""],
    target("ESS per second, geometric mean", rate, geometricMean, 10),
    target("ESS per second, worst model", rate, least, 1),
    target("To 400 against every peer, worst model", start, least, 1),
    target("To 400 against the peers that compile, worst model", compilers, least, 20),
    target("Plain gradient against Stan's leapfrog step, worst model", bare, least, 1),
    target("Plain leapfrog step against Stan's, worst model", steps, least, 1),
  ]);
}

export function printAblation(rows: readonly Row[], models: readonly string[]): void {
  const names = Object.keys(ablations);
  const rate = (sampler: string, model: string) => scoreOf(rows, sampler, model)?.essPerSecondUnjudged ?? NaN;
  const factors = (model: string) => names.map((name) => rate("effigy", model) / rate(name, model));
  const means = names.map((_, k) => geometricMean(models.map((model) => factors(model)[k]).filter(Number.isFinite)));
  const shown = (factor: number) => (Number.isFinite(factor) ? digits(factor) : "-");
  printTable("Effigy's ESS per second, and the factor by which it falls with each change, matched or not", [
    ["", "ESS/s", ...names],
    ...models.map((model) => [model, cell(rate("effigy", model)), ...factors(model).map(shown)]),
    ["geometric mean", "", ...means.map(shown)],
  ]);
  console.log("A dash marks a pass that does not change the model's density, or a loss. The means leave those out.");
  printLosses(rows);
}
