// Each of these families is a simpler one seen through a map, which gives its density independently.
import { expect, test } from "vitest";
import { jacobian } from "effigy-ppl/autodiff";
import * as effigy from "../../../src/index.js";
import { expectMoments } from "../../support/posterior.js";
import { expectClose, expectGradient, expectMean, traced } from "../numeric.js";

const { cholesky, concat, constraints, diag, diagPart, eye, linalg, randomKey, sample, tensor, zeros } = effigy;
const { DynamicLinearModel, LKJCovariance, MatrixNormal, MultivariateNormal, Normal, ZeroSumNormal } = effigy;
const key = randomKey(1);
const two = tensor([2, 0.6, 0.6, 1], [2, 2]);
const three = tensor([2, 0.5, -0.25, 0.5, 1, 0.125, -0.25, 0.125, 3], [3, 3]);
const outer = (x) => x.expandDims(-1).mul(x.expandDims(-2));
const lower = (x) => x.flatten().gather([0, 3, 4, 6, 7, 8]);
/** The log of how much a map stretches volume, within its image. */
function logStretch(f, at) {
  const slopes = jacobian((x) => f(x).flatten())(at).reshape([-1, at.size]);
  return linalg.slogdet(slopes.matMul(slopes, true))[1].div(2);
}

function expectGaussian(dist, mean, covariance) {
  const draws = dist.sample(key, [4000]);
  const few = draws.slice(0, 3);
  const due = MultivariateNormal(mean, { covariance }).logProb(few.reshape([3, -1]));
  expectClose(dist.logProb(few), due);
  expectClose(
    traced((x) => dist.logProb(x), few),
    due,
  );
  expectClose(dist.mean, mean);
  expectClose(dist.variance, diagPart(covariance));
  expectMean(draws.reshape([4000, -1]), mean);
  expectMean(outer(draws.reshape([4000, -1]).sub(mean)), covariance);
}

test("MatrixNormal has a Kronecker product for its covariance", () => {
  const covariance = two
    .reshape([2, 1, 2, 1])
    .mul(three.reshape([1, 3, 1, 3]))
    .reshape([6, 6]);
  expectGaussian(MatrixNormal([1, 2, 3], cholesky(two), cholesky(three)), [1, 2, 3, 1, 2, 3], covariance);
  expect(() => MatrixNormal(zeros([3, 2]), eye(2), eye(3))).toThrow(/matrices of shape \[2, 3\]/);
});

test("DynamicLinearModel is the joint Gaussian of its observations", () => {
  const system = {
    initialMean: tensor([1, -1, 0.5]),
    initialCovariance: three,
    transition: tensor([0.9, 0.3, 0, 0, 0.8, 0.1, -0.2, 0, 0.5], [3, 3]),
    transitionCovariance: diag([0.25, 0, 1]),
    observation: tensor([1, 0, 2, 0, 1, -1], [2, 3]),
    observationCovariance: two,
  };
  // The observations are linear in standard normal noise: a row for the start, and two for each step.
  const simulate = (noise) => {
    let state = system.initialMean.add(cholesky(three).matMul(noise.at(0)));
    return concat(
      [1, 3, 5].map((row) => {
        state = system.transition.matMul(state).add(noise.at(row).mul([0.5, 0, 1]));
        return system.observation.matMul(state).add(cholesky(two).matMul(noise.at(row + 1).slice(0, 2)));
      }),
    );
  };
  const root = jacobian(simulate)(zeros([7, 3])).reshape([6, 21]);
  expectGaussian(DynamicLinearModel(system, 3), simulate(zeros([7, 3])), root.matMul(root, false, true));
  expectGradient((transition) => DynamicLinearModel({ ...system, transition }, 2).logProb(two), system.transition);
  expect(() => DynamicLinearModel({ ...system, transition: two }, 3)).toThrow(/transition .* must be \[3, 3\]/);
  expect(() => DynamicLinearModel({ ...system, transitionCovariance: diag([1, -1, 1]) }, 3)).toThrow(/semidefinite/);
});

test.each(["Wishart", "InverseWishart"])("%sCholesky is the factor of its matrix", (name) => {
  const [whole, factor] = [name, `${name}Cholesky`].map((each) => effigy[each](9, { scaleMatrix: three }));
  const at = factor.sample(key);
  const square = (x) => x.matMul(x, false, true);
  const unpack = (packed) => effigy.scatterAdd(packed, [0, 3, 4, 6, 7, 8], 9).reshape([3, 3]);
  const stretch = logStretch((packed) => lower(square(unpack(packed))), lower(at));
  expectClose(factor.logProb(at), whole.logProb(square(at)).add(stretch));
  expectMean(square(factor.sample(key, [4000])), whole.mean);
});

test("LKJCovariance has log-normal scales and LKJ correlations", () => {
  const dist = LKJCovariance([0, 1, -1], 0.5, 2);
  const correlation = (parts) =>
    concat([[1], parts.slice(3)])
      .gather([0, 1, 2, 1, 0, 3, 2, 3, 0])
      .reshape([3, 3]);
  const build = (parts) => correlation(parts).mul(outer(parts.slice(0, 3)));
  const parts = tensor([1.2, 2, 0.4, 0.3, -0.2, 0.1]);
  const ofSds = effigy.LogNormal([0, 1, -1], 0.5).logProb(parts.slice(0, 3)).sum();
  const due = ofSds.add(effigy.LKJ(3, 2).logProb(correlation(parts)));
  expectClose(dist.logProb(build(parts)), due.sub(logStretch((x) => lower(build(x)), parts)));
  const draws = dist.sample(key, [4000]);
  const sds = diagPart(draws).sqrt();
  expectMean(sds.log().sub([0, 1, -1]).square(), 0.25);
  expectMean(draws.div(outer(sds)).square(), effigy.LKJ(3, 2).variance.add(eye(3)));
});

test.each([
  ["sphere", [2]],
  ["sphere", [5]],
  ["zeroSum", [4]],
  ["zeroSumMatrix", [3, 4]],
])("%s of shape %j has the Jacobian of its surface", (name, shape) => {
  const { bijector, check } = constraints[name];
  const batch = Normal(0, 1.5)
    .sample(key, [3, ...bijector.freeShape(shape)])
    .concat([zeros(bijector.freeShape(shape))]);
  const { value, logJacobian } = bijector.forward(batch, shape);
  expect([check(value).all().item(), check(value.add(0.01)).any().item()]).toEqual([1, 0]);
  expectClose(bijector.inverse(value), batch);
  expectClose(
    logJacobian,
    batch.unstack().map((free) => logStretch((x) => bijector.forward(x, shape).value, free)),
  );
});

test("ZeroSumNormal is independent normals within its plane", () => {
  const dist = ZeroSumNormal(2, 4);
  const draws = dist.sample(key, [4000]);
  expectClose(dist.logProb(draws), Normal(0, 2).logProb(dist.support.bijector.inverse(draws)).sum(-1));
  expectMean(outer(draws), eye(4).sub(0.25).mul(4));
  expectClose(dist.variance, [3, 3, 3, 3]);
});

test("NUTS finds von Mises and Fisher's distribution on the sphere", async () => {
  function* model() {
    const direction = yield* sample("d", effigy.ImproperUniform(constraints.sphere, [3]));
    yield* effigy.factor("pull", direction.at(1).mul(2));
  }
  const mean = 1 / Math.tanh(2) - 1 / 2;
  const fit = await effigy.nuts(model, undefined, { seed: 1, workers: 1 });
  expectMoments(fit, { "d[0]": [0, Math.sqrt(mean / 2)], "d[1]": [mean, Math.sqrt(1 - mean - mean ** 2)] });
});
