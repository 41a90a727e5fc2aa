import fc from "fast-check";
import { expect, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import { tensor } from "../../../src/tensor/convert.js";
import * as bessel from "../../../src/tensor/special/bessel.js";
import * as elementary from "../../../src/tensor/special/elementary.js";
import * as gamma from "../../../src/tensor/special/gamma.js";
import * as incompleteBeta from "../../../src/tensor/special/incomplete-beta.js";
import * as incompleteGamma from "../../../src/tensor/special/incomplete-gamma.js";
import { continuedFraction } from "../../../src/tensor/special/iteration.js";
import * as normal from "../../../src/tensor/special/normal.js";
import { expectClose } from "../../distributions/harness.js";

const special = { ...bessel, ...elementary, ...gamma, ...incompleteBeta, ...incompleteGamma, ...normal };
const inf = Infinity;

/** Arguments, and then the result. */
// prettier-ignore
const limits = {
  sigmoid: [[-inf, 0], [inf, 1]],
  softplus: [[-inf, 0], [inf, inf]],
  logSigmoid: [[-inf, -inf], [inf, 0]],
  logit: [[0, -inf], [1, inf], [2, NaN]],
  tanh: [[-inf, -1], [inf, 1]],
  log1mexp: [[0, -inf], [-inf, 0], [1, NaN]],
  logAddExp: [[1, -inf, 1], [-inf, -inf, -inf], [inf, inf, inf]],
  logSubExp: [[1, 1, -inf], [1, -inf, 1], [-inf, -inf, -inf]],
  xlogy: [[2, 0, -inf], [0, 0, 0]],
  xlog1py: [[2, -1, -inf], [0, -1, 0]],
  lgamma: [[0, inf], [-1, inf], [-1e20, inf], [inf, inf], [-inf, inf]],
  digamma: [[0, -inf], [-2, NaN], [inf, inf], [-inf, NaN]],
  stirlingError: [[0, inf], [inf, 0]],
  log1pmx: [[0, 0], [-1, -inf], [inf, -inf], [-2, NaN], [-9, NaN]],
  logRising: [[2, inf, inf], [0, 1, -inf]],
  lbeta: [[0, 1, inf], [0, 0, inf], [2, inf, -inf], [inf, inf, -inf]],
  logChoose: [[3, 4, -inf], [3, -1, -inf], [30, 45, -inf]],
  deviance: [[2, 2, 0], [0, 0, 0], [0, 3, 3], [3, 0, inf], [3, inf, inf], [inf, 3, inf]],
  erf: [[-inf, -1], [inf, 1]],
  erfc: [[-inf, 2], [30, 0], [inf, 0]],
  erfcx: [[-inf, inf], [-30, inf], [inf, 0]],
  normalCdf: [[-inf, 0], [inf, 1]],
  logNormalCdf: [[-inf, -inf], [inf, 0]],
  normalQuantile: [[0, -inf], [0.5, 0], [1, inf], [-0.1, NaN], [1.1, NaN]],
  normalQuantileOfLogs: [[-inf, 0, -inf], [0, -inf, inf], [-Math.LN2, -Math.LN2, 0]],
  logGammaP: [[2, 0, -inf], [0.5, 0, -inf], [2, inf, 0], [inf, 2, -inf], [0, 1, NaN], [-9.5, 3, NaN], [2, -1, NaN]],
  logGammaQ: [[2, 0, 0], [2, inf, -inf], [inf, 2, 0], [-1, 1, NaN]],
  gammaQuantile: [[2, -inf, 0, 0], [2, 0, -inf, inf], [1e-5, -1, -0.458675, 0], [0, -1, -0.458675, NaN]],
  logBetaI: [[2, 3, 0, 1, -inf], [2, 3, 1, 0, 0], [0.5, 0.5, 1, 0, 0], [-9.5, 3, 0.5, 0.5, NaN], [2, 3, 2, -1, NaN]],
  betaLogitQuantile: [[2, 3, -inf, 0, -inf], [2, 3, 0, -inf, inf], [2, 0, -1, -0.458675, NaN]],
  logBesselI0Scaled: [[0, 0], [inf, -inf], [-inf, -inf]],
  besselI1OverI0: [[0, 0], [inf, 1], [-inf, -1]],
};

test.each(Object.entries(limits))("%s at its limits, and at NaN", (name, rows) => {
  const check = (args, due) => expectClose(special[name](...args).item(), due, `${name}(${args})`, 0, 0);
  for (const row of rows) check(row.slice(0, -1), row.at(-1));
  const args = rows[0].slice(0, -1);
  for (const i of args.keys()) check(args.with(i, NaN), NaN);
});

test("derivatives at the edge of a domain are the one-sided ones", () => {
  const slope = (f, at) => grad(f)(at).item();
  expectClose(
    slope((x) => special.logGammaQ(1, x), 0),
    -1,
  );
  expectClose(
    slope((x) => special.logGammaQ(3, x), 0),
    0,
  );
  expectClose(
    slope((a) => special.logGammaQ(a, 0), 3),
    0,
  );
  expectClose(
    slope((x) => special.logBetaI(4, 1, x, x.neg().add(1)), 1),
    4,
  );
  expectClose(
    slope((mean) => special.deviance(0, mean), 0),
    1,
  );
  expectClose(slope(special.logBesselI0Scaled, 0), -1);
  expectClose(slope(special.besselI1OverI0, 0), 0.5);
  expectClose(slope(grad(special.logBesselI0Scaled), 0), 0.5);
});

test("a continued fraction that has not converged is NaN", () => {
  const golden = (when) =>
    continuedFraction(tensor(1), () => ({ a: { scale: tensor(1) }, b: tensor(1) }), tensor(when));
  expectClose(golden(1).item(), (1 + Math.sqrt(5)) / 2, "the golden ratio", 1e-14);
  expect(golden(0).item()).toBeNaN();
});

const decades = (low, high) => fc.integer({ min: 1000 * low, max: 1000 * high }).map((power) => 10 ** (power / 1000));
const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 300 });
const near = (actual, due, relative) => Math.abs(actual.item() - due) <= relative * Math.abs(due);

test("the gamma quantile inverts either tail", () => {
  holds(decades(-4, 9), decades(0, 4), fc.boolean(), (a, depth, upper) => {
    const logs = [-depth, special.log1mexp(-depth)];
    const x = special.gammaQuantile(a, ...(upper ? logs.toReversed() : logs));
    return x.item() < 1e-300 || near((upper ? special.logGammaQ : special.logGammaP)(a, x), -depth, 1e-10);
  });
});

test("the beta quantile inverts the lower tail", () => {
  holds(decades(-4, 9), decades(-4, 9), decades(-12, 4), (a, b, depth) => {
    const logit = special.betaLogitQuantile(a, b, -depth, special.log1mexp(-depth));
    if (Math.abs(logit.item()) > 700) return true;
    return near(special.logBetaI(a, b, logit.sigmoid(), logit.neg().sigmoid()), -depth, 1e-9);
  });
});

test("the normal quantile inverts the log CDF", () => {
  holds(decades(-200, 200), (depth) =>
    near(special.logNormalCdf(special.normalQuantileOfLogs(-depth, special.log1mexp(-depth))), -depth, 1e-12),
  );
});

test("lgamma and digamma obey their recurrences", () => {
  holds(decades(-3, 2), (x) => {
    const misses = [
      special
        .lgamma(x + 1)
        .sub(special.lgamma(x))
        .sub(Math.log(x))
        .div(1 + x),
      special
        .digamma(x + 1)
        .sub(special.digamma(x))
        .mul(x)
        .sub(1)
        .div(1 + x),
    ];
    return misses.every((miss) => Math.abs(miss.item()) < 1e-14);
  });
});
