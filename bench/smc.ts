// Tempered SMC against PyMC's, at equal error in the evidence. The squared error falls as one over the particles and
// the time grows with them, so each is scored by their product. Both run on one core. Each is timed for a
// whole call, PyMC with its compiled code cached, and for sampling alone, without building and compiling the model.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import {
  Categorical,
  diag,
  eye,
  HalfCauchy,
  Mixture,
  type Model,
  MultivariateNormal,
  Normal,
  observe,
  randomKey,
  range,
  sample,
  smc,
  stack,
  type Tensor,
  tensor,
} from "effigy-ppl";
import { median, printTable, verdict } from "./measure.js";
import { environment, python } from "./peers/engines.js";

type Data = Record<string, Tensor>;
type Run = { logEvidence: number; sampling: number; whole: number };

/** PyMC's default. */
const particles = 2000;
const runs = Number(process.argv[2] ?? 20);

function* regression({ x, y }: Data) {
  const b = yield* sample("b", Normal(0, 10), { shape: [x.shape[1]] });
  yield* observe("y", Normal(x.matMul(b), 1), y);
}

function* mixture({ y }: Data) {
  const mu = yield* sample("mu", Normal(0, 10), { shape: [2] });
  yield* observe("y", Mixture(Categorical([0.3, 0.7]), Normal(mu, 1)), y);
}

/** PyMC is given the non-centered form, which suits it. */
function* schools({ y, sigma }: Data) {
  const tau = yield* sample("tau", HalfCauchy(5));
  const mu = yield* sample("mu", Normal(0, 5));
  const theta = yield* sample("theta", Normal(mu, tau), { shape: y.shape });
  yield* observe("y", Normal(theta, sigma), y);
}

function regressionCase() {
  const x = Normal(0, 1).sample(randomKey(1), [100, 5]);
  const y = Normal(x.matMul([1, -2, 0.5, 0, 3]), 1).sample(randomKey(2));
  const covariance = x.matMul(x.transpose()).mul(100).add(eye(100));
  return { model: regression, data: { x, y }, exact: MultivariateNormal(0, { covariance }).logProb(y).item() };
}

/** This and the next find the evidence by quadrature. */
function mixtureCase() {
  const y = Normal(range(50).less(20).mul(-6).add(3), 1).sample(randomKey(3));
  const width = 0.1;
  const grid = range(120).mul(width).sub(6);
  const [first, second] = [0.3, 0.7].map((weight) => Normal(grid.expandDims(1), 1).logProb(y).exp().mul(weight));
  const prior = Normal(0, 10).logProb(grid);
  const joint = first.expandDims(1).add(second).log().sum(-1).add(prior).add(prior.expandDims(1));
  return { model: mixture, data: { y }, exact: joint.logSumExp().item() + 2 * Math.log(width) };
}

function schoolsCase() {
  const [y, sigma] = [tensor([28, 8, -3, 7, -1, 1, 18, 12]), tensor([15, 10, 16, 11, 9, 11, 10, 18])];
  const width = 0.05;
  const terms = Array.from({ length: 400 }, (_, i) => {
    const tau = Math.exp(i * width - 12);
    const covariance = diag(sigma.square().add(tau ** 2)).add(25);
    return MultivariateNormal(0, { covariance })
      .logProb(y)
      .add(HalfCauchy(5).logProb(tau))
      .add(Math.log(tau * width));
  });
  return { model: schools, data: { y, sigma }, exact: stack(terms).logSumExp().item() };
}

async function ourRuns(model: Model<Data>, data: Data): Promise<Run[]> {
  const results: Run[] = [];
  const measures: { duration: number }[] = [];
  const observer = new PerformanceObserver((list) => measures.push(...list.getEntries()));
  observer.observe({ entryTypes: ["measure"] });
  // The first few warm the JIT compiler up. Runs are cheap, and more of them measure the error better.
  for (let seed = 0; seed < 3 * runs + 3; seed++) {
    const start = performance.now();
    const fit = await smc(model, data, { particles, seed });
    const whole = (performance.now() - start) / 1000;
    const compiling =
      [...measures.splice(0), ...observer.takeRecords()].reduce((sum, { duration }) => sum + duration, 0) / 1000;
    results.push({ logEvidence: fit.logEvidence!, whole, sampling: whole - compiling });
  }
  observer.disconnect();
  return results.slice(3);
}

function theirRuns(model: string, data: Data): Run[] {
  const arrays = Object.fromEntries(Object.entries(data).map(([name, value]) => [name, value.toArray()]));
  const script = fileURLToPath(new URL("peers/python/smc_pymc.py", import.meta.url));
  const input = JSON.stringify({ model, data: arrays, particles, runs });
  return JSON.parse(execFileSync(python("nutpie"), [script], { input, env: environment, encoding: "utf8" }));
}

function score(results: readonly Run[], exact: number): { sampling: number; whole: number; error: number } {
  const squared = results.reduce((sum, run) => sum + (run.logEvidence - exact) ** 2, 0) / results.length;
  const [sampling, whole] = (["sampling", "whole"] as const).map((part) => median(results.map((run) => run[part])));
  return { sampling, whole, error: Math.sqrt(squared) };
}

const rows: (string | number)[][] = [];
for (const { model, data, exact } of [regressionCase(), mixtureCase(), schoolsCase()]) {
  const [ours, theirs] = [await ourRuns(model, data), theirRuns(model.name, data)].map((own) => score(own, exact));
  for (const part of ["whole", "sampling"] as const) {
    const ratio = (theirs[part] * theirs.error ** 2) / (ours[part] * ours.error ** 2);
    const figures = [ours[part], ours.error, theirs[part], theirs.error, ratio];
    rows.push([`${model.name}, ${part}`, ...figures, verdict(ratio >= 2)]);
  }
}
printTable(
  `Tempered SMC: ${particles} particles; root mean square error of the log evidence in ${3 * runs} and ${runs} runs`,
  [["", "Effigy s", "error", "PyMC s", "error", "times as fast at equal error", "at least 2"], ...rows],
);
