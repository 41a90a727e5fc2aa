// `npm run bench:centering [-- defaults|references|paper] [model…]`: effective draws per 1,000 gradients, as medians of five seeds.
// Gradients are counted, not timed, so a busy machine changes nothing.
import { nuts } from "effigy-ppl";
import { median, printTable, verdict } from "./measure.js";
import { eightSchoolsLogNormal, funnel, models } from "./models.js";
import { paperExperiment, paperForms } from "./paper-protocol.js";
import { hasSharedData, missesOf, readShared } from "./shared-data.js";

const states = ["AZ", "IN", "MA", "MN", "MO", "ND", "PA"];
const paperModels = {
  funnel: [funnel],
  eightSchoolsLogNormal: [eightSchoolsLogNormal, "hierarchical/eight_schools"],
  ...Object.fromEntries(states.map((state) => [`radon${state}`, [models.radon[0], `hierarchical/radon_${state}`]])),
  electric: models.electric,
  election: models.election,
  germanCredit: models.germanCredit,
};
const seeds = [1, 2, 3, 4, 5];

const args = process.argv.slice(2);
const among = (names: string[]) =>
  names.some((name) => args.includes(name)) ? names.filter((name) => args.includes(name)) : names;
const load = ([model, dataSet]) => ({ model, data: dataSet && readShared(dataSet), staging: dataSet !== undefined });

async function overSeeds<T>(run: (seed: number) => Promise<T>): Promise<T[]> {
  const results = [];
  for (const seed of seeds) results.push(await run(seed));
  return results;
}

async function defaults() {
  const rows = [];
  for (const name of among(Object.keys(paperModels))) {
    const { model, data, staging } = load(paperModels[name]);
    const figures = [];
    for (const reparam of ["none", "noncentered", "auto"] as const) {
      const runs = await overSeeds(async (seed) => {
        const fit = await nuts(model, data, { seed, staging, reparam });
        const { gradients, divergences } = fit.diagnostics;
        const ess = Math.min(...fit.summary().map(({ essBulk }) => essBulk));
        return [(1000 * ess) / (gradients.tuning + gradients.warmup + gradients.sampling), divergences];
      });
      figures.push([0, 1].map((k) => median(runs.map((run) => run[k]))));
    }
    const [centered, noncentered, auto] = figures.map(([efficiency]) => efficiency);
    const [ratio, target] = [auto / Math.max(centered, noncentered), name === "germanCredit" ? 1.5 : 0.75];
    const divergences = figures.map(([, count]) => count).join(" / ");
    rows.push([name, centered, noncentered, auto, ratio, divergences, `≥ ${target}: ${verdict(ratio >= target)}`]);
  }
  const heading = ["", "centered", "non-centered", "auto", "auto / better", "divergences", "target"];
  printTable("nuts with default options, tuning and warm-up counted", [heading, ...rows]);
}

async function references() {
  const rows = [];
  for (const name of among(["eightSchools", "gpPoisson", "radon", "election", "electric", "germanCredit"])) {
    const { model, data } = load(models[name]);
    const draws = name === "germanCredit" ? 4000 : 1000;
    const runs = await overSeeds(async (seed) => {
      const fit = await nuts(model, data, { seed, draws });
      return { misses: missesOf(fit, models[name][1]), divergent: (100 * fit.diagnostics.divergences) / (4 * draws) };
    });
    const matches = `${runs.filter(({ misses }) => misses.length === 0).length} of ${runs.length}`;
    rows.push([
      name,
      matches,
      median(runs.map(({ divergent }) => divergent)),
      runs.flatMap(({ misses }) => misses)[0] ?? "",
    ]);
  }
  printTable("The natural form against its reference posterior", [
    ["", "seeds that match", "% divergent", "first miss"],
    ...rows,
  ]);
}

async function paper() {
  const rows = [];
  for (const name of among(Object.keys(paperModels))) {
    const results = await paperExperiment(load(paperModels[name]), seeds);
    rows.push([name, ...results.map(({ efficiency, steps }) => `${efficiency.toPrecision(3)} (L = ${steps})`)]);
  }
  printTable("The protocol of Gorinova, Moore and Hoffman (2020), one chain a seed", [["", ...paperForms], ...rows]);
}

if (!hasSharedData) {
  console.error("The benchmarks read their data from ../shared/data, which is absent. See docs/performance.md.");
  process.exit(1);
}
const parts = { defaults, references, paper };
for (const name of among(Object.keys(parts))) {
  await parts[name]();
}
