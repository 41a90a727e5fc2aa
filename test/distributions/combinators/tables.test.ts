import { Mixture, Transformed, ZeroInflated } from "../../../src/distributions/combinators/index.js";
import { Exponential, Normal, Uniform } from "../../../src/distributions/continuous/index.js";
import { Poisson } from "../../../src/distributions/discrete/index.js";
import * as transforms from "../../../src/distributions/transforms.js";
import { tensor } from "../../../src/tensor/convert.js";
import { stack } from "../../../src/tensor/join.js";
import { checkFamily, readExpected } from "../harness.js";

const expected = readExpected("combinators");
const pair = (a, b) => stack([tensor(a).add(tensor(b).mul(0)), tensor(b).add(tensor(a).mul(0))], -1);
const split = (w) => pair(w, tensor(1).sub(w));
const sinh = {
  forward: (x) => x.expm1().sub(x.neg().expm1()).div(2),
  inverse: (y) => y.abs().add(y.square().add(1).sqrt()).log().mul(y.sign()),
  logJacobian: (_, y) => y.square().log1p().div(2),
};

[
  [
    "normals",
    "Mixture along a batch axis",
    (w, a, b, s) => Mixture(split(w), Normal(pair(a, b), pair(s, 1))),
    [
      [2, 0, 0, 1],
      [0.5, 0, 0, -1],
    ],
  ],
  [
    "exponential or uniform",
    "Mixture of an array",
    (w, rate, high) => Mixture(split(w), [Exponential(rate), Uniform(-1, high)]),
  ],
  ["poissons", "Mixture of counts", (w, a, b) => Mixture({ logits: split(w).log().add(3) }, Poisson(pair(a, b)))],
  [
    "zero-inflated Poisson",
    "ZeroInflated",
    (gate, rate) => ZeroInflated(Poisson(rate), { gate }),
    [
      [1.5, 1],
      [0.5, -1],
    ],
  ],
  [
    "affine",
    "Transformed by affine",
    (loc, scale) => Transformed(Exponential(1), transforms.affine(loc, scale)),
    [[0, 0]],
  ],
  ["power", "Transformed by power", (p) => Transformed(Exponential(1), transforms.power(p)), [[0]]],
  ...Object.entries({ exp: transforms.exp, sigmoid: transforms.sigmoid, softplus: transforms.softplus, sinh }).map(
    ([name, transform]) => [
      name,
      `Transformed by ${name}`,
      (loc, scale) => Transformed(Normal(loc, scale), transform),
      [[0, -1]],
    ],
  ),
].forEach(([table, name, make, invalid]) => checkFamily(name, make, expected[table], { invalid, draws: 5000 }));
