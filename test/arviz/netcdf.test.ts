// Needs a Python with the packages of requirements.txt: python3, or the one that ARVIZ_PYTHON names.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import * as effigy from "effigy-ppl";
import { deterministic, HalfNormal, Normal, nuts, observe, plate, Poisson, sample } from "effigy-ppl";
import { saveNetcdf } from "effigy-ppl/io";
import { fromStan } from "effigy-ppl/stan";
import { afterAll, beforeAll, describe, expect, test } from "vitest";

interface Reading {
  groups: Record<string, Record<string, { moment: number }>>;
  summary: Record<string, Record<string, number>>;
  bfmi: number[];
  loo: { elpd: number; p: number; k: number[] };
}

const labels = ["Åre", "a/b", "東京", "x y"];
const counts = [3, 0, 5, 2];

function* towns() {
  const tau = yield* sample("tau", HalfNormal(1));
  yield* plate("town", labels, function* () {
    const m = yield* sample("m", Normal(1, tau));
    yield* observe("y", Poisson(m.exp()), counts);
  });
  yield* sample("next", Poisson(tau));
}

const awkwardNames = ["left/mu", "left.mu", "a[b]", "σ²", "e\u0301", "chain", "[x", "end ", "g", "n".repeat(300)];
function* awkward() {
  let sum = effigy.tensor(0);
  for (const name of awkwardNames) sum = sum.add(yield* sample(name, Normal(0, 1)));
  yield* deterministic("none", effigy.zeros([0]));
  yield* plate("g", 4, function* () {
    yield* observe("y", Normal(sum, 5), [1, NaN, 2, -1], { mask: [1, 0, 1, 1] });
  });
}

function* steps() {
  yield* effigy.sequence(
    function* (before, seen) {
      const x = yield* sample("x", Normal(before, 0.5));
      yield* observe("y", Normal(x, 1), seen);
      return [x, null];
    },
    0,
    [0.3, 1.1, 0.8],
  );
}

function* wide() {
  yield* sample("w", Normal(0, 1), { shape: [30, 21] });
}

const stan = fromStan(`
  transformed data { vector[3] y = [0.5, -1, 2]'; }
  parameters { vector[2] b; }
  model { b ~ normal(0, 1); y ~ normal(b[1] + b[2], 2); }
  generated quantities { vector[3] log_lik; for (n in 1:3) log_lik[n] = normal_lpdf(y[n] | b[1] + b[2], 2); }`);

const models: Record<string, effigy.Model<undefined>> = { towns, awkward, steps, stan };
const fits: Record<string, effigy.Fit> = {};
const folder = mkdtempSync(join(tmpdir(), "effigy-"));
let readings: Record<string, Record<string, Reading>>;

beforeAll(async () => {
  for (const [name, model] of Object.entries(models)) {
    fits[name] = await nuts(model, undefined, { seed: 1, draws: 300 });
    await saveNetcdf(join(folder, `${name}.nc`), fits[name], { model });
  }
  fits.wide = await effigy.priorPredict(wide, undefined, { seed: 1, draws: 2001 });
  await saveNetcdf(join(folder, "wide.nc"), fits.wide);
  const script = fileURLToPath(new URL("read.py", import.meta.url));
  const printed = execFileSync(process.env.ARVIZ_PYTHON ?? "python3", [script, folder], { encoding: "utf8" });
  readings = JSON.parse(printed) as typeof readings;
});
afterAll(() => rmSync(folder, { recursive: true }));

function expectClose(found: number, expected: number): void {
  expect(Math.abs(found - expected)).toBeLessThan(1e-8 * (1 + Math.abs(expected)));
}

const momentOf = (values: ArrayLike<number>): number => Array.from(values).reduce((sum, x, i) => sum + x * (i + 1), 0);

describe.each(["h5netcdf", "netcdf4"])("with the engine %s", (engine) => {
  test.each(Object.keys(models))("az.summary, az.bfmi and az.loo agree with ours on %s", async (name) => {
    const [{ summary, bfmi, loo }, fit] = [readings[engine][name], fits[name]];
    const [theirs, ours] = [Object.values(summary), fit.summary().filter((row) => !row.name.startsWith("log_lik"))];
    if (name !== "awkward") expect(Object.keys(summary)).toEqual(ours.map((row) => row.name));
    expect(theirs).toHaveLength(ours.length);
    const columns = { mean: "mean", sd: "sd", mcse_mean: "mcseMean", ess_bulk: "essBulk", r_hat: "rhat" } as const;
    for (const [column, key] of Object.entries(columns))
      ours.forEach((row, i) => expectClose(theirs[i][column], row[key]));
    if (fit.diagnostics.method !== "nuts") throw new Error("These are fits by nuts.");
    fit.diagnostics.chains.forEach(({ eBfmi }, i) => expectClose(bfmi[i], eBfmi));
    const estimate = await effigy.loo(models[name], fit);
    expectClose(loo.elpd, estimate.elpd);
    expectClose(loo.p, estimate.effectiveParameters);
    expect(loo.k).toHaveLength(estimate.pointwise.length);
    loo.k.forEach((k, i) => expectClose(k, estimate.paretoK![i]));
  });

  test("groups have ArviZ's names and types, and plates are dimensions", () => {
    const byTown = { dims: ["chain", "draw", "town"], coords: [labels] };
    const [float, integer] = [{ dtype: "float64" }, { dtype: "int64" }];
    expect(readings[engine].towns.groups).toMatchObject({
      posterior: { tau: { dims: ["chain", "draw"], ...float }, m: byTown, next: integer },
      log_likelihood: { y: { ...byTown, ...float } },
      posterior_predictive: { y: { ...byTown, ...integer } },
      observed_data: { y: { dims: ["town"], ...integer, moment: momentOf(counts) } },
      sample_stats: {
        ...{ lp: float, energy: float, acceptance_rate: float, step_size: float },
        ...{ n_steps: integer, tree_depth: integer, diverging: { dtype: "bool" } },
      },
    });
    expect(readings[engine].stan.groups.posterior.b).toMatchObject({ coords: [[1, 2]] });
    expect(readings[engine].steps.groups.observed_data.y).toMatchObject({ moment: momentOf([0.3, 1.1, 0.8]) });
  });

  test("awkward names are mended and recorded, and masked observations are not scored", () => {
    const { posterior, log_likelihood, observed_data } = readings[engine].awkward.groups;
    const mended = ["left.mu_2", "left.mu", "a[b]", "σ²", "\u00e9", "chain_2", "_[x", "end_", "g", "n".repeat(200)];
    expect(Object.keys(posterior)).toEqual([...mended, "none"]);
    expect(posterior["left.mu_2"]).toMatchObject({ site: "left/mu" });
    expect(log_likelihood.y).toMatchObject({ dims: ["chain", "draw", "y_observed"], coords: [["0", "2", "3"]] });
    expect(observed_data.y).toMatchObject({ dims: ["g_2"], moment: momentOf([1, 0, 2, -1]) });
  });

  test("a site that is written in blocks is in order", () => {
    expectClose(readings[engine].wide.groups.prior.w.moment, momentOf(fits.wide.draws("w").values));
  });
});
