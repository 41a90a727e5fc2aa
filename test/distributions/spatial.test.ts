import { Beta, CAR, diag, Gamma, ICAR, linalg, MultivariateNormal, Normal, nuts, observe } from "effigy-ppl";
import { eye, randomKey, sample, sparse, tensor } from "effigy-ppl";
import { grad } from "effigy-ppl/autodiff";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";

function fromPairs(size: number, pairs: number[][]) {
  const half = sparse.coo(
    pairs.map(([i]) => i),
    pairs.map(([, j]) => j),
    pairs.map(([, , w = 1]) => w),
    [size, size],
  );
  return half.add(half.transpose());
}

/** Every region has a neighbour, but the map need not be connected. */
function randomMap(size: number, seed: number) {
  const rng = rngFor(seed);
  const other = (i) => (i + 1 + Math.floor(rng.uniform() * (size - 1))) % size;
  const pairs = Array.from({ length: size + (seed % 3) * size }, (_, k) => [
    k % size,
    other(k % size),
    0.2 + rng.uniform(),
  ]);
  return fromPairs(size, pairs);
}

const precisionOf = (w, rho, tau) => diag(w.sum(1)).sub(w.toDense().mul(rho)).mul(tau);
const map = fromPairs(7, [
  [0, 3],
  [3, 5, 2],
  [5, 1],
  [1, 6],
  [6, 2, 0.5],
  [2, 4],
  [3, 1],
  [4, 6],
]);

function expectCovariance(draws, covariance) {
  const variances = tensor(covariance.toArray().map((row, i) => row[i]));
  const errors = variances.expandDims(1).mul(variances).add(covariance.square()).div(draws.length).sqrt();
  expect(draws.matMul(draws, true).div(draws.length).sub(covariance).div(errors).abs().max().item()).toBeLessThan(4);
}

describe("CAR", () => {
  test("has the density and gradient of the dense MultivariateNormal", () => {
    const property = fc.property(fc.integer({ min: 2, max: 40 }), fc.nat(), (size, seed) => {
      const [w, rng] = [randomMap(size, seed), rngFor(seed)];
      const at = { x: randomTensor(rng, [2, size], -2, 2), loc: 0.3, rho: 1.98 * rng.uniform() - 0.99, tau: 1.7 };
      const own = ({ x, loc, rho, tau }) => CAR(loc, rho, tau, w).logProb(x).sum();
      const dense = ({ x, loc, rho, tau }) =>
        MultivariateNormal(loc, { precision: precisionOf(w, rho, tau) })
          .logProb(x)
          .sum();
      expectClose(own(at), dense(at), 1e-11);
      expectClose(CAR(0.3, at.rho, 1.7, w.toDense().toArray()).logProb(at.x).sum(), own(at), 1e-12);
      const [found, expected] = [grad(own)(at), grad(dense)(at)];
      for (const name in at) expectClose(found[name], expected[name], 1e-9);
    });
    fc.assert(property, { seed: 1, numRuns: 20 });
  });

  test("has the known determinant on a torus of 600 regions, whose eigenvalues repeat", () => {
    const [height, width, rho] = [20, 30, 0.999];
    const cells = Array.from({ length: height * width }, (_, k) => [Math.floor(k / width), k % width]);
    const pairs = cells.flatMap(([i, j], k) => [
      [k, ((i + 1) % height) * width + j],
      [k, i * width + ((j + 1) % width)],
    ]);
    const terms = cells.map(
      ([i, j]) => 4 - 2 * rho * (Math.cos((2 * Math.PI * i) / height) + Math.cos((2 * Math.PI * j) / width)),
    );
    const expected = tensor(terms)
      .div(2 * Math.PI)
      .log()
      .sum()
      .div(2);
    expectClose(CAR(0, rho, 1, fromPairs(600, pairs)).logProb(cells.map(() => 0)), expected, 1e-11);
  });

  test("draws have the covariance of each member of a batch", () => {
    const draws = CAR(1, [0.9, -0.6], 2, map).sample(randomKey(1), [3000, 2]).sub(1);
    [0.9, -0.6].forEach((rho, k) => expectCovariance(draws.gather(k, 1), linalg.inv(precisionOf(map, rho, 2))));
  });

  test("nuts finds the closed-form posterior, and draws a field that nothing observed", async () => {
    const y = [1, -0.5, 2, 0.3, 1.5, -1, 0.8];
    function* model({ w }) {
      yield* observe("y", Normal(yield* sample("phi", CAR(0, 0.9, 2, w)), 0.5), y);
      const [rho, tau] = [yield* sample("rho", Beta(2, 2)), yield* sample("tau", Gamma(5, 1))];
      yield* sample("free", CAR(0, rho, tau, w));
    }
    const fit = await nuts(model, { w: map }, { seed: 1, chains: 2, workers: 1 });
    const covariance = linalg.inv(precisionOf(map, 0.9, 2).add(eye(7).mul(4)));
    fit
      .summary()
      .slice(0, 7)
      .forEach(({ mean, sd, mcseMean }, i) => {
        expect(Math.abs(mean - covariance.matMul(y).mul(4).at(i).item())).toBeLessThan(4 * mcseMean);
        expect(Math.abs(sd / covariance.at(i, i).sqrt().item() - 1)).toBeLessThan(0.1);
      });
    // Given its parameters, each draw's quadratic form is χ² with 7 degrees of freedom.
    const [x, rho, tau] = [fit.draws("free").reshape([-1, 7]), fit.draws("rho").flatten(), fit.draws("tau").flatten()];
    const form = x.square().matMul(map.sum(1)).sub(x.matMul(map.toDense()).mul(x).sum(1).mul(rho)).mul(tau);
    expect(Math.abs(form.mean().item() - 7)).toBeLessThan(4 * Math.sqrt(14 / 2000));
  });

  test.each([
    [() => CAR(0, 0.5, 1, sparse.coo([0], [1], 1, [2, 2])), /symmetric.*\[0, 1\] is 1 and \[1, 0\] is 0.*transpose/],
    [
      () =>
        CAR(
          0,
          0.5,
          1,
          fromPairs(2, [
            [0, 1],
            [1, 1],
          ]),
        ),
      /Region 1 is its own neighbour/,
    ],
    [() => CAR(0, 0.5, 1, fromPairs(3, [[0, 1]])), /Region 2 is an island/],
    [() => CAR(0, 0.5, 1, fromPairs(2, [[0, 1, -1]])), /not negative/],
    [() => CAR(0, 0.5, 1, [[0, 1]]), /square/],
    [() => CAR(0, 1, 1, map), /correlation of CAR/],
    [() => CAR([0, 0], 0.5, 1, map), /7 regions/],
    [() => grad((w) => CAR(0, 0.5, 1, map.mul(w)).mean.sum())(1), /must be data/],
    [
      () =>
        CAR(
          0,
          0.5,
          1,
          fromPairs(
            4000,
            Array.from({ length: 3999 }, (_, i) => [0, i + 1]),
          ),
        ),
      /would take too long/,
    ],
    [
      () =>
        ICAR(
          1,
          fromPairs(4, [
            [0, 1],
            [2, 3],
          ]),
        ),
      /2 parts.*regions 0 and 2/,
    ],
  ])("refuses mistake %#", (mistake, message) => expect(mistake).toThrow(message));
});

test("ICAR is the Gaussian on the plane of zero sums", () => {
  // Adding the projection on the constant vector gives that direction a standard normal.
  const completed = precisionOf(map, 1, 3).add(1 / 7);
  const draws = ICAR(3, map).sample(randomKey(1), [3000]);
  expectCovariance(draws, linalg.inv(completed).sub(1 / 7));
  const dense = MultivariateNormal(0, { precision: completed }).logProb(draws.slice(0, 5));
  expectClose(ICAR(3, map).logProb(draws.slice(0, 5)), dense.sub(Normal(0, 1).logProb(0)), 1e-11);
});
