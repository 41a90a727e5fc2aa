import { expect, test } from "vitest";
import * as families from "../../../src/distributions/continuous/index.js";
import { checkFamily, readExpected } from "../harness.js";

const expected = readExpected("continuous");

const locationScale = [
  [0, 0],
  [0, -1],
  [NaN, 1],
  [Infinity, 1],
  [0, Infinity],
];
const onePositive = [[0], [-1], [NaN], [Infinity]];
const twoPositive = [
  [0, 1],
  [1, 0],
  [-1, 1],
  [1, -1],
  [NaN, 1],
  [1, Infinity],
];

const invalid = {
  AsymmetricLaplaceQuantile: [
    [0, 0, 0.5],
    [0, 1, 0],
    [0, 1, 1],
  ],
  Beta: twoPositive,
  ExpModNormal: twoPositive.map((rest) => [0, ...rest]),
  Frechet: twoPositive,
  InverseChi2: onePositive,
  LogLogistic: twoPositive,
  ParetoType2: twoPositive.map((rest) => [0, ...rest]),
  Rayleigh: onePositive,
  ScaledInverseChi2: twoPositive,
  BetaProportion: [...twoPositive, [1, 1], [0.5, 0]],
  Cauchy: locationScale,
  Chi2: onePositive,
  Exponential: onePositive,
  Gamma: twoPositive,
  Gumbel: locationScale,
  HalfCauchy: onePositive,
  HalfNormal: onePositive,
  HalfStudentT: twoPositive,
  InverseGamma: twoPositive,
  Kumaraswamy: twoPositive,
  Laplace: locationScale,
  LogNormal: locationScale,
  LogUniform: [
    [0, 1],
    [2, 2],
    [2, 1],
    [1, Infinity],
  ],
  Logistic: locationScale,
  Normal: locationScale,
  Pareto: twoPositive,
  SkewNormal: [
    [0, 0, 1],
    [0, 1, NaN],
  ],
  StudentT: [
    [0, 0, 1],
    [Infinity, 0, 1],
    [3, NaN, 1],
    [3, 0, 0],
  ],
  Uniform: [
    [1, 1],
    [2, 1],
    [-Infinity, 0],
    [0, Infinity],
  ],
  VonMises: locationScale,
  Weibull: twoPositive,
};

for (const [name, make] of Object.entries(families)) {
  checkFamily(name, make, expected[name], { invalid: invalid[name], periodic: name === "VonMises" });

  test(`${name} refuses a missing argument`, () => {
    expect(() => make(...expected[name].cases[0].args.slice(0, -1))).toThrow(new RegExp(`of ${name}: .*undefined`));
  });
}
