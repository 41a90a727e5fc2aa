// Firefly against Metropolis on all the data, by effective draws per likelihood term, and against NUTS by the clock.
// The paper's logistic regression has 12,214 rows and 51 coefficients; these data are synthetic, of the same size.
import {
  Bernoulli,
  compile,
  firefly,
  laplace,
  Normal,
  nuts,
  observe,
  randomKey,
  sample,
  type Tensor,
} from "effigy-ppl";
import { cholesky, type Fit, foldKey } from "effigy-ppl";
import { Rng, Summarizer } from "../dist/internals.js";
import { median, printTable, verdict } from "./measure.js";

type Data = { x: Tensor; y: Tensor };

function* logistic({ x, y }: Data) {
  const beta = yield* sample("beta", Normal(0, 1), { shape: [x.shape[1]] });
  yield* observe("y", Bernoulli({ logits: x.matMul(beta) }), y);
}

function dataOf(rows: number, columns: number): Data {
  const x = Normal(0, 1).sample(randomKey(1), [rows, columns]);
  const beta = Normal(0, 2 / Math.sqrt(columns)).sample(randomKey(2), [columns]);
  return { x, y: Bernoulli({ logits: x.matMul(beta) }).sample(randomKey(3)) };
}

const medianEss = (fit: Fit) => median(fit.summary().map((row) => row.essBulk));

/** Effective draws per term, with the same proposal shape as Firefly's and the best scale for a Gaussian. */
async function fullMetropolis(data: Data, steps: number, seed: number): Promise<number> {
  const [rows, dim] = data.x.shape;
  const draws = (await laplace(logistic, data, { seed, draws: 2000 })).draws("beta").reshape([-1, dim]);
  const centered = draws.sub(draws.mean(0));
  const root = cholesky(centered.matMul(centered, true, false).div(2000)).mul(2.38 / Math.sqrt(dim));
  const moves = Normal(0, 1).sample(randomKey(seed), [steps, dim]).matMul(root, false, true).toFlatArray();
  const [density, gradient, rng] = [
    await compile(logistic, data),
    new Float64Array(dim),
    Rng.from(foldKey(randomKey(seed), "accept").words),
  ];
  const traces = Array.from({ length: dim }, () => new Float64Array(steps));
  let position = Float64Array.from(draws.gather(0).toFlatArray());
  let level = density.valueAndGrad(position, gradient);
  for (let step = 0; step < steps; step++) {
    const proposal = position.map((value, i) => value + moves[step * dim + i]);
    const proposed = density.valueAndGrad(proposal, gradient);
    if (Math.log(rng.uniform()) < proposed - level) [position, level] = [proposal, proposed];
    traces.forEach((trace, i) => (trace[step] = position[i]));
  }
  return median(traces.map((trace) => new Summarizer(1, steps).summarize(trace).essBulk)) / (steps * rows);
}

const paper = dataOf(12_214, 51);
const runs: number[][] = [];
for (const seed of [1, 2, 3]) {
  const fit = await firefly(logistic, paper, { seed, chains: 1, draws: 500 });
  if (fit.diagnostics.method !== "firefly") throw new Error("Not a fit by firefly.");
  const { likelihoodTerms, chains } = fit.diagnostics;
  const full = await fullMetropolis(paper, 20_000, seed);
  const gain = (terms: number) => medianEss(fit) / terms / full;
  const { sampling, tuning } = likelihoodTerms;
  runs.push([12_214 * chains[0].brightShare, gain(sampling), gain(sampling + tuning)]);
}
const [bright, gain, gainWithTuning] = [0, 1, 2].map((k) => median(runs.map((run) => run[k])));
printTable("Effective draws per likelihood term, over full-data Metropolis: 12,214 × 51, medians of three seeds", [
  ["bright rows", "gain", "with tuning", "published", ""],
  [bright, gain, gainWithTuning, "22", verdict(gain >= 22)],
]);

const rows: (string | number)[][] = [["rows × 10", "firefly", "nuts"]];
for (const count of [1e3, 1e4, 1e5]) {
  const data = dataOf(count, 10);
  const rates: number[] = [];
  for (const method of [firefly, nuts]) {
    const start = performance.now();
    const fit = await method(logistic, data, { seed: 1 });
    rates.push((1000 / (performance.now() - start)) * medianEss(fit));
  }
  rows.push([count, ...rates]);
}
printTable("Effective draws per second, everything included, one seed", rows);
