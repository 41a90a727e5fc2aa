// Random regressions, written in many ways, on data with the features that the passes look for and trip over.
import * as effigy from "effigy-ppl";
import { compile, explain, factor, math, observe, plate, sample, scale, stack, tensor, where } from "effigy-ppl";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";

const { Bernoulli, Binomial, Categorical, Exponential, Gamma, LogNormal, Mixture, Normal, Poisson } = effigy;

/** The passes that were made, after checking value and gradient against the reference back end without any. */
export async function expectSameDensity(model, passes = true, seed = 1) {
  const reference = await compile(model, undefined, { backend: "reference", passes: false });
  const x = randomTensor(rngFor(seed), [reference.dim], -1, 1).values;
  const [wanted, got] = [new Float64Array(x.length), new Float64Array(x.length)];
  const value = reference.valueAndGrad(x, wanted);
  for (const backend of ["reference", "wasm"]) {
    const optimized = await compile(model, undefined, { backend, passes });
    expectClose(optimized.valueAndGrad(x, got), value, 1e-10, 1, `value on ${backend}`);
    if (Number.isFinite(value)) expectClose(got, wanted, 1e-10, Math.abs(value), `gradient on ${backend}`);
  }
  const { sites } = await explain(model, undefined, { passes });
  return { value, reports: sites.flatMap((site) => site.passes) };
}

const groups = 6;

const means = {
  constant: ({ b }) => b.at(0),
  groups: ({ a }, { g }) => a.gather(g),
  crossed: ({ a, b }, { g, h }) => math`${a}[${g}] - ${b}[${h}]`,
  columns: ({ a, b }, { g, x, z }) => math`${a}[${g}] + ${b}[0] * ${x} - ${z} * ${b}[1] / 3`,
  slopes: ({ a, b }, { g, h, x, z }) => math`${a}[${g}] + (${b}[${h}] + ${b}[0]) * ${x} + ${b}[1] * ${z}`,
  matrix: ({ a, b }, { design }) => math`${a}[0] + ${design} @ ${b}`,
  transposed: ({ a, b, s }, { design }) => b.matMul(design.transpose()).mul(s.at(0)).sub(a.at(1)),
  summed: ({ a, b }, { g, design }) => design.mul(b).sum(-1).add(a.gather(g)),
  vectorsByGroup: ({ a, b }, { g, design }) => a.expandDims(-1).mul(b).gather(g).mul(design).sum(-1),
  offset: ({ a }, { g, z }) => a.gather(g).add(z),
  nonlinear: ({ a, b }, { g, x }) => math`${a}[${g}] * exp(${b}[0] * ${x}) + sin(${b}[1])`,
};

/** Each takes the mean and a positive parameter, and names the column that it observes. */
const likelihoods = {
  normal: (mean, s) => [Normal(mean, s), "real"],
  knownScales: (mean, _, { exposure }) => [Normal(mean, exposure), "real"],
  relativeScales: (mean, s, { exposure }) => [Normal(mean, s.mul(exposure)), "real"],
  logNormal: (mean, s) => [LogNormal(mean, s), "positive"],
  studentT: (mean, s) => [effigy.StudentT(4, mean, s), "count"],
  poisson: (mean) => [Poisson(mean.exp()), "count"],
  logRate: (mean) => [Poisson({ logRate: mean }), "count"],
  exposure: (mean, _, { exposure }) => [Poisson(mean.exp().mul(exposure)), "count"],
  bernoulli: (mean) => [Bernoulli({ logits: mean }), "flag"],
  probs: (mean) => [Bernoulli(mean.sigmoid()), "flag"],
  binomial: (mean, _, { trials }) => [Binomial(trials, { logits: mean }), "count"],
  binomialProbs: (mean, _, { trials }) => [Binomial(trials, mean.sigmoid()), "count"],
  gamma: (mean, s) => [Gamma(s, mean.exp()), "positive"],
  exponential: (mean) => [Exponential(mean.exp()), "positive"],
  negativeBinomial: (mean, s) => [effigy.NegativeBinomial2(mean.exp(), s), "count"],
  categorical: (mean) => [Categorical({ logits: stack([mean, mean.neg(), mean.square()], -1) }), "count"],
  mixture: (mean) => [Mixture([0.3, 0.7], Normal(mean.expandDims(-1).add([0, 1]), [1, 2])), "count"],
  // These two are −∞ or NaN at some points.
  uniform: (mean) => [effigy.Uniform(mean.sub(2.5), mean.add(2.5)), "count"],
  invalidScale: (mean, s) => [Normal(mean, s.sub(0.5)), "real"],
};

export function randomLikelihood(seed) {
  const rng = rngFor(seed);
  const below = (n) => Math.floor(n * rng.uniform());
  const pick = (choices) => choices[below(choices.length)];
  const rows = 150 + below(150);
  const column = (f) => tensor(Array.from({ length: rows }, f));
  const levels = pick([1, 2, 2, 1000]);
  const predictor = () => column(() => (below(levels) + 0.5) / levels - 0.4);
  // The last group is empty. A design may repeat a column, or have one of zeros.
  const [x, z] = [predictor(), predictor()];
  const data = {
    ...{ x, z, g: column(() => below(groups - 1)), h: column(() => below(2)) },
    design: stack([x, pick([x, z, x.mul(0)]), pick([z, x.add(z), x.mul(0).add(1)])], 1),
    real: column(() => 4 * rng.uniform()),
    positive: column(() => 0.1 + rng.uniform()),
    exposure: column(() => 0.5 + rng.uniform()),
    flag: column(() => below(2)),
    trials: column(() => 2 + below(3)),
  };
  data.count = column(() => below(3)).mul(data.g.notEqual(0));
  const mask = pick([undefined, column(() => below(5) > 0).logicalAnd(data.g.notEqual(1))]);
  const holes = mask ? ["x", "real", "positive", "count", "flag", "exposure"] : [];
  for (const name of holes) data[name] = where(mask, data[name], NaN);
  if (mask) data.design = where(mask.expandDims(-1), data.design, NaN);
  const weights = pick([1, 1, 2.5, column(() => below(3) / 2)]);
  const [mean, likelihood] = [pick(Object.keys(means)), pick(Object.keys(likelihoods))];
  const [byGroup, form] = [below(2), pick(["observe", "observe", "factor", "plate"])];

  function* model() {
    const a = yield* sample("a", Normal(0, 1), { shape: [groups] });
    const b = yield* sample("b", Normal(0, 1), { shape: [3] });
    const s = yield* sample("s", LogNormal(0, 1), { shape: [2] });
    function* score(own) {
      const [dist, name] = likelihoods[likelihood](means[mean]({ a, b, s }, own), s.gather(byGroup ? own.h : 0), own);
      if (form === "factor") yield* factor("y", where(mask ?? 1, dist.logProb(own[name]), 0));
      else yield* observe("y", dist, own[name], { mask });
    }
    const rowsOf = (i) => Object.fromEntries(Object.entries(data).map(([name, values]) => [name, values.gather(i)]));
    const scored = scale(score, weights);
    yield* form === "plate" ? plate("rows", rows, (i) => scored(rowsOf(i))) : scored(data);
  }
  return { model, name: `${likelihood} of ${mean}` };
}
