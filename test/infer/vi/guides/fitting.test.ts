import { expect, test } from "vitest";
import * as effigy from "../../../../src/index.js";
import { expectClose } from "../../../support/numeric.js";
import { expectMoments } from "../../../support/posterior.js";
import { funnel, rows } from "./models.js";

const { Bernoulli, Dirichlet, Gamma, Multinomial, MultivariateNormal, Normal, Poisson } = effigy;
const { guide, logProb, nuts, observe, param, reparameterize, run, sample, substitute, svi, tensor, trace, transport } =
  effigy;

const train = (model, data, q) => svi(model, data, { guide: q, seed: 1, steps: 5000 });

/** KL(q, posterior), from eager draws of the fitted guide and the model's exact log evidence. */
async function divergence(model, q, logEvidence, data = {}) {
  const fitted = trace(substitute(q, (await train(model, data, q)).params));
  const draws = 100;
  let total = 0;
  for (let seed = 0; seed < draws; seed++) {
    const { sites, result } = run(fitted, data, { seed });
    const logGuide = Object.values(sites).reduce((sum, site) => sum + site.logProb.item(), 0);
    total += logGuide - run(logProb(model, result), data).item() + logEvidence;
  }
  return total / draws;
}

// Scales that differ by 10⁶, and one strong common factor.
const scales = tensor([1e-3, 1, 1e3]);
const covariance = effigy.eye(3).mul(0.1).add(0.9).mul(scales).mul(scales.expandDims(-1));
function* correlated() {
  const x = yield* sample("x", effigy.ImproperUniform(effigy.constraints.real, [3]));
  yield* observe("y", MultivariateNormal(x, { covariance }), [0.02, -3, 5e4]);
}

test.each(["fullRank", "lowRank"] as const)("%s recovers a badly scaled, correlated Gaussian", async (family) => {
  expect(Math.abs(await divergence(correlated, guide(correlated, family), 0))).toBeLessThan(0.03);
});

test("a mean field has the Gaussian's mean and its conditional scales", async () => {
  const { params } = await train(correlated, {}, guide(correlated));
  const conditional = scales.mul(Math.sqrt(1 - (2 * 0.81) / 1.9));
  expectClose(params["x.scale"].div(conditional), [1, 1, 1], 0.05);
  expectClose(params["x.loc"].sub([0.02, -3, 5e4]).div(scales), [0, 0, 0], 0.05);
});

test("structured is exact on a Gaussian chain", async () => {
  const y = [0.5, 2, 1, 4, 3];
  function* chain() {
    let x = tensor(0);
    for (const [t, seen] of y.entries()) {
      x = yield* sample(`x[${t}]`, Normal(x, 1));
      yield* observe(`y[${t}]`, Normal(x, 2), seen);
    }
  }
  const marginal = y.map((_, s) => y.map((_, t) => Math.min(s, t) + 1 + (s === t ? 4 : 0)));
  const logEvidence = MultivariateNormal(effigy.zeros([5]), { covariance: marginal })
    .logProb(y)
    .item();
  expect(Math.abs(await divergence(chain, guide(chain, "structured"), logEvidence))).toBeLessThan(0.01);
});

test("structured is exact on the funnel", async () => {
  expect(Math.abs(await divergence(funnel, guide(funnel, "structured"), 0))).toBeLessThan(0.02);
});

function* banana() {
  const x = yield* sample("x", Normal(0, 1));
  yield* sample("y", Normal(x.square(), 0.3));
}

test("a flow bends around a banana, which no Gaussian can", async () => {
  expect(await divergence(banana, guide(banana, "fullRank"), 0)).toBeGreaterThan(0.4);
  // The evidence is 1, so minus the ELBO is the divergence, and the last steps measure it far better than 100 draws.
  const { elbo } = await svi(banana, {}, { guide: guide(banana, "flow"), seed: 1, steps: 20_000, draws: 10 });
  expect(-tensor(elbo.slice(-1500)).mean().item()).toBeLessThan(0.1);
});

test("NUTS through a fitted flow is exact, in short trajectories", async () => {
  const moved = reparameterize(banana, transport((await train(banana, {}, guide(banana, "flow"))).guide));
  const options = { seed: 1, chains: 2, workers: 0, staging: false, reparam: "none" } as const;
  const [fit, plain] = [await nuts(moved, {}, options), await nuts(banana, {}, options)];
  expectMoments(fit, { x: [0, 1], y: [1] });
  expect(fit.diagnostics.gradients.sampling).toBeLessThan(plain.diagnostics.gradients.sampling);
});

test("transport composes with the centering that svi chose", async () => {
  const data = { y: [0, 1, 2, 5] };
  const { model, guide } = await svi(rows, data, { guide: "fullRank", seed: 1, steps: 300 });
  const fit = await nuts(reparameterize(model, transport(guide, data)), data, { seed: 1, chains: 2, workers: 0 });
  expectMoments(fit, { mu: [4 / 2.25, 1 / 1.5], "theta[3]": [(4 / 2.25 + 5) / 2] });
});

test("delta finds the mode in the model's own variables", async () => {
  function* counts() {
    yield* observe("n", Poisson(yield* sample("rate", Gamma(3, 1))), 6);
    yield* observe("votes", Multinomial(7, yield* sample("p", Dirichlet([2, 2, 2]))), [4, 2, 1]);
  }
  const q = guide(counts, "delta");
  const { rate, p } = run(substitute(q, (await train(counts, {}, q)).params));
  expectClose(rate, 4, 1e-2);
  expectClose(p, [0.5, 0.3, 0.2], 1e-2);
});

test("a partial guide is trained along with the rest", async () => {
  function* partial() {
    const constraint = effigy.constraints.positive;
    yield* sample("mu", Normal(yield* param("mean", 0), yield* param("sd", 1, { constraint })));
  }
  const { params } = await train(rows, { y: [0, 1, 2, 5] }, guide(rows, "structured", { partial }));
  expectClose(effigy.stack([params.mean, params.sd]), [4 / 2.25, 1 / 1.5], 0.05);
});

test("local latents are learnt from subsamples", async () => {
  const y = [0, 1, 2, 5];
  const { params } = await train(rows, { y, subsample: 2 }, guide(rows));
  expectClose(
    params["theta.loc"].sub(
      tensor(y)
        .add(4 / 2.25)
        .div(2),
    ),
    [0, 0, 0, 0],
    0.1,
  );
});

test("a Bernoulli latent that is kept in the guide learns its posterior odds", async () => {
  function* switched() {
    yield* observe("y", Normal(yield* sample("on", Bernoulli(0.3), { shape: [2] }), 1), [2, 0]);
  }
  const { params } = await train(switched, {}, guide(switched, "meanField", { staging: false }));
  expectClose(params["on.logits"], tensor([1.5, -0.5]).add(Math.log(3 / 7)), 0.1);
});
