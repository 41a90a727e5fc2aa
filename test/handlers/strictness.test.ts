// The design's "Strict by default", and the rows of the pitfalls that concern the language.
import {
  Bernoulli,
  block,
  Categorical,
  compile,
  cond,
  condition,
  constraints,
  deterministic,
  EffigyError,
  explain,
  factor,
  Gamma,
  handle,
  hmc,
  intervene,
  lift,
  logProb,
  mask,
  MultivariateNormal,
  Normal,
  nuts,
  observe,
  param,
  plate,
  Poisson,
  run,
  sample,
  scale,
  substitute,
  tensor,
  vip,
} from "effigy-ppl";
import { describe, expect, test, vi } from "vitest";

const unit = Normal(0, 1);
function* good() {
  const mu = yield* sample("mu", unit);
  yield* observe("y", Normal(mu, 1), 1);
}
const inPlates = (outer, inner, body) =>
  function* () {
    yield* plate("g", outer, function* () {
      const a = yield* sample("a", unit);
      yield* plate("n", inner, () => body(a));
    });
  };
const only = (statement) =>
  function* () {
    yield* statement(yield* sample("mu", unit, { shape: [3] }));
  };

const mistakes = {
  "a name used twice": [
    only((mu) => deterministic("mu", mu)),
    /Two sites are named "mu": first sample, then deterministic/,
  ],
  "a misspelt name in condition": [condition(good, { muu: 1 }), /condition names "muu".*Did you mean "mu"/],
  "a misspelt name in intervene": [intervene(good, { muu: 1 }), /intervene names "muu".*Did you mean "mu"/],
  "a misspelt name in substitute": [substitute(good, { muu: 1 }), /substitute names "muu".*Did you mean "mu"/],
  "a misspelt name in block": [block(good, ["muu"]), /block names "muu".*Did you mean "mu"/],
  "a misspelt name in lift": [
    lift(
      only(() => param("w", 1)),
      { ww: unit },
    ),
    /lift names "ww".*Did you mean "w"/,
  ],
  "a misspelt name in logProb": [logProb(good, { muu: 1 }), /Site "mu".*only for "muu"/],
  "a surplus name in logProb": [logProb(good, { mu: 1, nu: 2 }), /logProb names "nu"/],
  "a site of the wrong kind": [substitute(good, { y: 1 }), /"y", a site of kind observe/],
  "a column observed against a vector": [
    only(() => observe("y", Normal([1, 2, 3], 1), [[1], [2], [3]])),
    /Site "y".*\[3\].*\[3, 1\].*Reshape/,
  ],
  "a vector observed against a column": [
    only((mu) => observe("y", Normal(mu.expandDims(-1), 1), [1, 2, 3])),
    /Site "y".*\[3, 1\].*\[3\]/,
  ],
  "one value observed against many": [only((mu) => observe("y", Normal(mu, 1), 1)), /Site "y".*\[3\].*\[\]/],
  "a wrong event length": [
    only((mu) =>
      observe(
        "y",
        MultivariateNormal(mu, {
          covariance: [
            [1, 0, 0],
            [0, 1, 0],
            [0, 0, 1],
          ],
        }),
        [1, 2],
      ),
    ),
    /Site "y".*\[2\].*\[3\]/,
  ],
  "a value of the wrong shape": [
    condition(
      only(() => factor("f", 0)),
      { mu: [1, 2] },
    ),
    /Site "mu".*\[2\].*\[3\]/,
  ],
  "a shape that the parameters do not fit": [
    only((mu) => sample("x", Normal(mu, 1), { shape: [4] })),
    /Site "x".*\[3\].*\[4\]/,
  ],
  "an observation outside the support": [
    only((mu) => observe("k", Poisson(mu.exp()), [1, 2.5, 0])),
    /Site "k".*whole number.*2\.5 at \[1\]/,
  ],
  "NaN without a mask": [only((mu) => observe("y", Normal(mu, 1), [1, null, 0])), /Site "y".*NaN at \[1\].*mask/],
  "NaN that the mask misses": [
    only((mu) => observe("y", Normal(mu, 1), [NaN, NaN, 0], { mask: [0, 1, 1] })),
    /Site "y".*NaN at \[1\]/,
  ],
  "a mask of the wrong shape": [
    only((mu) => observe("y", Normal(mu, 1), [1, 2, 3], { mask: [1, 0] })),
    /Site "y".*mask.*\[2\].*\[3\]/,
  ],
  "a mask that is not boolean": [
    only((mu) => observe("y", Normal(mu, 1), [1, 2, 3], { mask: [1, 0.5, 1] })),
    /Site "y".*0\.5.*scale/,
  ],
  "a mask wider than a site": [mask(good, [true, false]), /Site "mu".*mask.*\[2\]/],
  "a scale wider than a site": [scale(good, [1, 2]), /Site "mu".*scale.*\[2\]/],
  "an index out of range": [
    only((mu) => observe("y", Normal(mu.gather([1, 2, 3]), 1), [1, 2, 3])),
    /"mu".*Index 3 \(at \[2\].*length 3.*count from 1/,
  ],
  "a negative index": [only((mu) => factor("f", mu.at(-1))), /Index -1/],
  "an invalid constant parameter": [
    only((mu) => sample("x", Normal(mu, [1, -2, 1]))),
    /Site "x".*scale of Normal.*greater than 0.*-2 at \[1\]/,
  ],
  "a missing parameter": [only(() => sample("x", Gamma(1, undefined))), /rate of Gamma.*undefined/],
  "a family for a distribution": [only(() => sample("x", Normal)), /Site "x".*Call it with its parameters/],
  "yield for yield*": [
    function* () {
      yield sample("x", unit);
    },
    /yield sample\("x", …\) without the star/,
  ],
  "yield for yield* under a handler": [
    scale(function* () {
      yield good();
    }, 2),
    /without the star/,
  ],
  "an effect never yielded": [
    function* () {
      observe("y", unit, 1);
      yield* good();
    },
    /observe\("y", …\) was called but never yielded/,
  ],
  "a plate never yielded": [
    function* () {
      plate("rows", 2, good);
    },
    /plate\("rows", …\) was called but never yielded/,
  ],
  "an effect used as a value": [
    function* () {
      sample("x", unit).add(1);
    },
    /sample\("x", …\) was called but never yielded/,
  ],
  "tensor + 1": [only((mu) => factor("f", mu + 1)), /"mu".*used as a JavaScript number.*x\.add\(1\)/],
  "tensor > 0": [only((mu) => factor("f", mu > 0)), /used as a JavaScript number/],
  "tensor[0]": [only((mu) => factor("f", mu[0])), /Site "f".*x\.at\(0\), not x\[0\]/],
  "an unknown option of an effect": [
    only(() => sample("x", unit, { shap: [2] })),
    /Site "x".*no option "shap".*"shape"/,
  ],
  "a plain function": [() => 1, /generator function/],
  "an async generator": [async function* () {}, /not async/],
  "a clause that returns nothing": [handle(good, { *sample() {} }), /clause returned undefined for "mu"/],
  "a misspelt clause": [handle(good, { *sampel() {} }), /"sampel".*"sample"/],
  "an outer value against an inner axis": [
    inPlates(3, 4, (a) => sample("b", Normal(a, 1))),
    /Site "b".*\[3\].*\[3, 4\].*expandDims\(-1\)/,
  ],
  "a value that fits two plates": [
    inPlates(3, 3, (a) => sample("b", Normal(a, 1))),
    /Site "b".*more than one.*expandDims/,
  ],
  "a shape that leaves out its plate": [
    inPlates(3, 4, () => sample("b", unit, { shape: [2] })),
    /Site "b".*write \[3, 4, 2\]/,
  ],
  "data that do not fill their plate": [
    inPlates(3, 4, () => observe("y", unit, [1, 2, 3, 4])),
    /Site "y".*\[3, 4\].*\[4\]/,
  ],
  "a plate inside itself": [inPlates(3, 4, () => plate("g", 3, good)), /Plate "g" is nested inside itself/],
  "a label used twice": [only(() => plate("g", ["a", "a"], good)), /Plate "g".*"a" appears twice/],
  "an ordered scalar": [
    only(() => sample("x", unit, { constraint: constraints.ordered })),
    /Site "x".*Give it a shape/,
  ],
};

describe.each(Object.entries(mistakes))("%s", (_, [model, message]) => {
  test("is an error in a run", () => {
    expect(() => run(model, {}, { seed: 1 })).toThrow(EffigyError);
    expect(() => run(model, {}, { seed: 1 })).toThrow(message);
  });
  test("is an error in a fit", () => expect(nuts(model, {})).rejects.toThrow(message));
});

test("effects may be made first and yielded later", () => {
  function* model() {
    const effects = [0, 1].map((i) => sample(`x${i}`, unit));
    return [yield* effects[0], yield* effects[1]].length;
  }
  expect(run(model)).toBe(2);
});

test("a mask excuses invalid parameters as well as values", () => {
  function* model() {
    yield* observe("y", Normal([NaN, 0], [-1, 1]), [NaN, 0], { mask: [false, true] });
  }
  expect(run(logProb(model, {})).item()).toBeCloseTo(-0.5 * Math.log(2 * Math.PI), 12);
});

test("outside a model an invalid parameter is an error at once", () => {
  expect(() => Normal(0, -1)).toThrow(/scale of Normal/);
});

test.each([
  ["an unknown option", () => nuts(good, {}, { warmUp: 10 }), /no option "warmUp".*"warmup"/],
  ["another method's option", () => hmc(good, {}, { maxTreeDepth: 3 }), /no option "maxTreeDepth"/],
  ["an unknown option of run", async () => run(good, {}, { sed: 1 }), /no option "sed"/],
  ["an unknown option of compile", () => compile(good, {}, { seed: 1 }), /no option "seed"/],
  ["options in place of data", () => nuts(good, { seed: 1 }), /data second and the options third/],
  [
    "missing data",
    () =>
      nuts(
        scale(function* ({ y }) {
          yield* observe("y", unit, y);
        }, 2),
      ),
    /takes data, but none was given/,
  ],
  ["a called model", () => nuts(good(), {}), /without calling it/],
  ["a misspelt name in init", () => nuts(good, {}, { init: { muu: 1 } }), /init names "muu".*Did you mean "mu"/],
  [
    "a subsample under MCMC",
    () =>
      nuts(
        only(() => plate("rows", 9, good, { subsample: 3 })),
        {},
      ),
    /Plate "rows".*subsampled/,
  ],
  [
    "an undefined observation",
    () =>
      nuts(
        only(() => observe("y", unit, undefined)),
        {},
      ),
    /Site "y".*undefined.*predict/,
  ],
  ["a hidden latent", () => nuts(block(good, ["mu"]), {}), /"mu" is hidden by block/],
  [
    "reading a latent where it must be traced",
    () =>
      vip(
        only((mu) => factor("f", mu.at(0).item())),
        {},
      ),
    /the latent "mu".*cond or where/,
  ],
  [
    "a discrete latent with no upper bound",
    () =>
      nuts(
        only(function* () {
          yield* observe("y", Normal(yield* sample("z", Poisson(3)), 1), 1);
        }),
        {},
      ),
    /"z".*unbounded.*gibbs/,
  ],
])("%s is refused", (_, call, message) => expect(call()).rejects.toThrow(message));

describe("a likely `if` on a tensor", () => {
  const codes = async (model) => (await explain(model)).warnings.map(({ code }) => code);
  function* branches() {
    if ((yield* sample("mu", unit)).greater(0)) yield* observe("y", unit, 1);
  }
  function* switches() {
    if ((yield* sample("z", Categorical([0.5, 0.5]))) === 1) yield* observe("y", unit, 1);
  }

  test("gets a warning", async () => {
    expect(await codes(branches)).toEqual(["unused-comparison"]);
    expect(await codes(switches)).toEqual(["unused-discrete"]);
    const { warnings } = (await nuts(switches, {}, { seed: 1 })).diagnostics;
    expect(warnings).toMatchObject([{ code: "unused-discrete", variables: ["z"] }]);
  });

  test("is reported once by run", () => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    run(branches);
    run(branches);
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/cond or where/)]]);
    warn.mockRestore();
  });

  test("is not suspected when the value is used or returned", async () => {
    function* model() {
      const mu = yield* sample("mu", unit);
      const z = yield* sample("z", Bernoulli(0.5));
      yield* deterministic("positive", mu.greater(0));
      yield* observe("y", unit, [1, NaN], { mask: tensor([1, NaN]).isNaN().logicalNot() });
      yield* deterministic(
        "d",
        cond(
          z,
          () => mu.relu(),
          () => mu.sign(),
        ),
      );
      return { flip: yield* sample("flip", Bernoulli(0.5)), tests: [mu.less(1)] };
    }
    expect(await codes(model)).toEqual([]);
    const warn = vi.spyOn(console, "warn");
    for (let seed = 0; seed < 4; seed++) run(model, {}, { seed });
    expect(warn).not.toHaveBeenCalled();
    warn.mockRestore();
  });
});

test("the stack of a mistake at a site shows the user's code, through handlers and plates", async () => {
  function* faultyPart() {
    yield* observe("y", Poisson(1), [1, -1]);
  }
  const model = condition(
    function* () {
      yield* sample("mu", unit);
      yield* plate("rows", 2, scale(faultyPart, 2));
    },
    { mu: 0 },
  );
  const { stack } = await nuts(model).catch((error) => error);
  expect(stack).toMatch(/^EffigyError: Site "y"[^]*at faultyPart .*strictness\.test\.ts/);
});
