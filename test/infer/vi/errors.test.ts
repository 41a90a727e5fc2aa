import { expect, test } from "vitest";
import * as effigy from "../../../src/index.js";

const { Bernoulli, Delta, Dirichlet, HalfNormal, LogNormal, Normal, Poisson, Uniform } = effigy;
const { constraints, EffigyError, factor, observe, param, plate, sample, svi, where, zeros } = effigy;

function* model() {
  const mu = yield* sample("mu", Normal(0, 1));
  const sigma = yield* sample("sigma", HalfNormal(1));
  yield* observe("y", Normal(mu, sigma), [1, 2]);
}

/** A right guide for `model`, with some statements replaced or added. */
const guideWith = (changes) =>
  function* () {
    const statements = {
      mu: () => sample("mu", Normal(0, 1)),
      sigma: () => sample("sigma", LogNormal(0, 1)),
      ...changes,
    };
    for (const statement of Object.values<() => effigy.Program>(statements)) if (statement) yield* statement();
  };

async function expectRefusal(source, options, message) {
  const error = await svi(source, {}, { seed: 1, ...options }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(EffigyError);
  expect(error.message).toMatch(message);
}

test.each([
  ["a misspelt site", { mu: () => sample("muu", Normal(0, 1)) }, /"muu".*Did you mean "mu"\?.*auxiliary/],
  ["a missing site", { sigma: undefined }, /not draw "sigma".*observation "y" depends on it.*partial/],
  ["an observed site", { y: () => sample("y", Normal(0, 1)) }, /"y", which is observed in the model/],
  ["an observation", { y: () => observe("y", Normal(0, 1), 1) }, /In the guide: Site "y".*Move it to the model/],
  ["a factor", { f: () => factor("f", 1) }, /Site "f".*cannot have a factor/],
  [
    "a wrong shape",
    { mu: () => sample("mu", Normal(0, 1), { shape: [2] }) },
    /"mu" has shape \[2\] in the guide, but \[\]/,
  ],
  ["a wider support", { sigma: () => sample("sigma", Normal(1, 1)) }, /"sigma" must be at least 0.*from Normal/],
  ["a discrete guide", { mu: () => sample("mu", Poisson(1)) }, /"mu" must be a finite number.*from Poisson/],
  [
    "a constraint",
    { sigma: () => sample("sigma", Normal(1, 1), { constraint: constraints.positive }) },
    /"sigma".*Truncated/,
  ],
  [
    "a parameter outside its constraint",
    { p: () => param("p", -1, { constraint: constraints.positive }) },
    /"p".*greater than 0, but is -1/,
  ],
  [
    "a parameter on its edge",
    { p: () => param("p", 0, { constraint: constraints.unitInterval }) },
    /"p".*strictly inside/,
  ],
  ["a discrete parameter", { p: () => param("p", 0, { constraint: constraints.boolean }) }, /"p".*only continuous/],
  [
    "a point outside the support",
    {
      *sigma() {
        yield* sample("sigma", Delta(yield* param("p", -1)));
      },
    },
    /most steps.*model's log density of site "sigma"/,
  ],
  [
    "an invalid scale",
    {
      *mu() {
        yield* sample("mu", Normal(0, yield* param("s", -1)));
      },
    },
    /most steps.*guide's log density of site "mu"/,
  ],
  [
    "an infinite slope",
    {
      *mu() {
        yield* sample("mu", Normal((yield* param("m", 0)).sqrt(), 1));
      },
    },
    /gradient in parameter "m"/,
  ],
])("a guide with %s is refused", (_, changes, message) => expectRefusal(model, { guide: guideWith(changes) }, message));

test.each([
  ["a simplex", () => sample("x", Dirichlet([1, 1])), () => sample("x", Uniform(0, 1), { shape: [2] })],
  [
    "an ordered vector",
    () => sample("x", Normal(0, 1), { shape: [2], constraint: constraints.ordered }),
    () => sample("x", Normal([0, 1], 1)),
  ],
  ["an interval", () => sample("x", Uniform(0, 1)), () => sample("x", Uniform(0, 2))],
  ["a coin", () => sample("x", Bernoulli(0.5)), () => sample("x", Poisson(1))],
])("a guide that can leave %s is refused", (_, source, guide) =>
  expectRefusal(source, { guide }, /"x" must be .* in the model/),
);

test.each([
  [{ stepz: 1 }, /no option "stepz".*"steps"/],
  [{ guide: "meanfeld" }, /Did you mean "meanField"/],
  [{ guide: 3 }, /"guide" needs a model/],
  [{ steps: 1.5 }, /"steps" must be a whole number/],
  [{ draws: 0 }, /"draws" must be a whole number/],
  [{ learningRate: -1 }, /"learningRate" must be a number above 0/],
  [{ learningRate: () => NaN }, /"learningRate" returns must be/],
  [{ optimizer: "sgd" }, /"optimizer" must be one of/],
  [{ reparam: "interleaved" }, /"reparam" must be one of/],
  [{ guideOptions: { rank: 2 } }, /no option "rank"/],
  [{ guide: guideWith({}), reparam: "vip" }, /"reparam" cannot change/],
  [{ guide: guideWith({}), guideOptions: {} }, /"guideOptions" applies to a family/],
  [{ importanceDraws: 2, loss: () => 0 }, /Give only one/],
  [{ loss: () => undefined }, /The option "loss"/],
  [{ init: { "mu.lo": 1 } }, /init names "mu.lo".*"mu.loc"/],
  [{ init: { muu: 1 } }, /init names "muu".*Did you mean "mu"/],
  [{ init: { sigma: -1 } }, /"sigma" given to init/],
  [{ init: { format: "effigy-params", version: 2, params: {} } }, /format version 2/],
])("the options %j are refused", (options, message) => expectRefusal(model, options, message));

const rows = (body, subsample = 2) => plate("rows", 4, body, { subsample });
const local = () =>
  rows(function* (i) {
    yield* observe("y", Normal(yield* sample("z", Normal(0, 1)), 1), zeros([4]).gather(i));
  });

test("subsampling must agree between the guide and the model", async () => {
  await expectRefusal(
    local,
    { guide: () => rows(() => sample("z", Normal(0, 1)), 3) },
    /Plate "rows".*subsample 2.*subsample 3/,
  );
  await expectRefusal(
    local,
    { guide: () => sample("z", Normal(0, 1), { shape: [2] }) },
    /"z" is subsampled by no plate in the guide/,
  );
  await expectRefusal(local, { importanceDraws: 2 }, /needs every observation/);
});

test("a mixture with bounds to learn is refused", () => {
  function* mu() {
    yield* sample("mu", effigy.Mixture([0.5, 0.5], [Uniform(0, yield* param("high", 1)), Normal(0, 1)]));
  }
  return expectRefusal(model, { guide: guideWith({ mu }) }, /"mu".*bounds that move/);
});

test("a model with nothing to infer is refused", () =>
  expectRefusal(() => observe("y", Normal(0, 1), 1), {}, /nothing to infer/));

test("steps that fail now and then are skipped, with a warning that names the site", async () => {
  function* cliff() {
    yield* factor("cliff", where((yield* sample("x", Normal(0, 1))).less(2.2), 0, -Infinity));
  }
  function* guide() {
    yield* sample("x", Normal(yield* param("m", 1), 1));
  }
  const fit = await svi(cliff, {}, { guide, init: { m: 0.2 }, seed: 1 });
  expect(fit.elbo.some(Number.isNaN)).toBe(true);
  expect(fit.diagnostics.warnings.find(({ code }) => code === "skipped-steps").message).toContain(
    'site "cliff" is -Infinity',
  );
});

test("a bad row in subsampled data is refused before training", () => {
  const counts = () =>
    rows(function* (i) {
      yield* observe("y", Poisson(yield* param("rate", 1)), effigy.tensor([1, 2, -1, 3]).gather(i));
    });
  return expectRefusal(counts, {}, /^Site "y".*is -1 at \[2\]/);
});
