import * as E from "effigy-ppl";
import { compile, constraints, logProb, Normal, nuts, observe, plate, reparameterize, run, sample } from "effigy-ppl";
import { tensor, trace } from "effigy-ppl";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { expectMoments } from "../support/posterior.js";

const child = (make, options = {}) =>
  function* () {
    const mu = yield* sample("mu", Normal(1, 2));
    const s = yield* sample("s", E.LogNormal(0, 0.5));
    yield* sample("x", make(mu, s), options);
  };

const correlated = (s) =>
  tensor([
    [2, 0.6, -0.3],
    [0.6, 1, 0.2],
    [-0.3, 0.2, 0.5],
  ]).mul(s.square());

/** Each has a site x of three elements. */
const forms = {
  Normal: child(Normal, { shape: [3] }),
  StudentT: child((mu, s) => E.StudentT(4, mu, s), { shape: [3] }),
  Cauchy: child(E.Cauchy, { shape: [3] }),
  Laplace: child(E.Laplace, { shape: [3] }),
  Logistic: child(E.Logistic, { shape: [3] }),
  Gumbel: child(E.Gumbel, { shape: [3] }),
  LogNormal: child(E.LogNormal, { shape: [3] }),
  HalfNormal: child((_, s) => E.HalfNormal(s), { shape: [3] }),
  HalfCauchy: child((_, s) => E.HalfCauchy(s), { shape: [3] }),
  HalfStudentT: child((_, s) => E.HalfStudentT(3, s), { shape: [3] }),
  "positive Laplace": child((_, s) => E.Laplace(0, s), { shape: [3], constraint: constraints.positive }),
  "log StudentT": child((mu, s) => E.Transformed(E.StudentT(5, mu, s), E.transforms.exp), { shape: [3] }),
  Independent: child((mu, s) => E.Independent(Normal(mu.add([0, 1, 2]), s), 1)),
  MultivariateNormal: child((mu, s) => E.MultivariateNormal(mu.add([0, 1, 2]), { covariance: correlated(s) })),
  GaussianRandomWalk: child((_, s) => E.GaussianRandomWalk(s, 3)),
};

const between = (min, max) => fc.double({ min, max, noNaN: true });
const three = (min, max) => fc.array(between(min, max), { minLength: 3, maxLength: 3 });
const property = (...args) => fc.assert(fc.property(...args), { seed: 1, numRuns: 15 });
const determinant = ([[a, b, c], [d, e, f], [g, h, i]]) =>
  a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g);

describe("partial centering", () => {
  test("is the paper's change of variable, and its density differs by Σ(1 − λ) log σ", () => {
    property(three(0, 1), three(-3, 3), between(-5, 5), between(0.01, 30), (weights, base, mu, s) => {
      const model = reparameterize(forms.Normal, { x: weights });
      const values = { mu, s, x_base: base };
      const x = run(trace(E.substitute(model, values))).sites.x.value.toArray();
      weights.forEach((w, i) => expect(x[i]).toBeCloseTo(mu + s ** (1 - w) * (base[i] - w * mu), 10));
      const stretch = weights.reduce((sum, w) => sum + (1 - w) * Math.log(s), 0);
      const expected = run(logProb(forms.Normal, { mu, s, x })).item() + stretch;
      expect(Math.abs(run(logProb(model, values)).item() - expected)).toBeLessThan(1e-10 * (1 + Math.abs(expected)));
    });
  });

  test.each(Object.keys(forms))("keeps the density of %s, by a finite-difference Jacobian", (name) => {
    const weights = fc.oneof(three(0, 1), fc.constantFrom(0, 1));
    property(weights, three(0.2, 2), between(-1, 1), between(0.3, 3), (weight, base, mu, s) => {
      const model = reparameterize(forms[name], { x: weight });
      const valueAt = (x_base) => run(trace(E.substitute(model, { mu, s, x_base }))).sites.x.value;
      const nudged = (i, by) => valueAt(base.map((value, k) => value + (k === i ? by : 0)));
      const jacobian = [0, 1, 2].map((i) => nudged(i, 1e-5).sub(nudged(i, -1e-5)).div(2e-5).toArray());
      const expected =
        run(logProb(forms[name], { mu, s, x: valueAt(base) })).item() + Math.log(Math.abs(determinant(jacobian)));
      expect(run(logProb(model, { mu, s, x_base: base })).item()).toBeCloseTo(expected, 6);
    });
  });

  test.each(Object.keys(forms))("non-centered, the base variable of %s does not depend on its parents", (name) => {
    const model = reparameterize(forms[name], { x: "noncentered" });
    const baseAt = (mu, s) =>
      run(trace(E.substitute(model, { mu, s })), undefined, { seed: 1 }).sites.x_base.value.toArray();
    const first = baseAt(0, 1);
    baseAt(3, 0.1).forEach((value, i) => expect(value).toBeCloseTo(first[i], 10));
  });

  test("works inside and outside plates, for one site or for all", async () => {
    function* grouped() {
      const mu = yield* sample("mu", Normal(0, 1));
      yield* plate("g", ["a", "b"], function* () {
        yield* observe("y", Normal(yield* sample("x", Normal(mu, 1)), 1), [1, 3]);
      });
    }
    const model = reparameterize(grouped, "noncentered");
    expect((await compile(model)).sites.map(({ name }) => name)).toEqual(["mu_base", "x_base"]);
    const fit = await nuts(model, undefined, { seed: 1 });
    expectMoments(fit, { mu: [1, Math.SQRT1_2], "x[a]": [1], "x[b]": [2] });
  });
});

describe("other reparameterizers", () => {
  // A Gamma(2, 1) prior and a count of 5 give a Gamma(7, 2) posterior.
  function* counted() {
    yield* observe("k", E.Poisson(yield* sample("rate", E.Gamma(2, 1))), 5);
  }
  const posterior = { rate: [3.5, Math.sqrt(7) / 2] };

  test("the inverse CDF keeps the posterior", async () => {
    expectMoments(
      await nuts(reparameterize(counted, { rate: "inverseCdf" }), undefined, { seed: 1, draws: 500 }),
      posterior,
    );
  });

  test("a user's own keeps the posterior", async () => {
    const asSum = {
      *rewrite({ name }) {
        return (yield* sample(`${name}.parts`, E.Exponential(1), { shape: [2] })).sum();
      },
    };
    expectMoments(await nuts(reparameterize(counted, { rate: asSum }), undefined, { seed: 1 }), posterior);
  });

  test("a transformed site is drawn through its base", () => {
    const { sites } = run(trace(reparameterize(forms.LogNormal, { x: "transformed" })), undefined, { seed: 1 });
    expect(sites.x_base.dist.name).toBe("Normal");
    expect(sites.x.value.toArray()).toEqual(sites.x_base.value.exp().toArray());
  });
});

test.each([
  [{ xx: 0 }, /"xx".*"x"/s],
  [{ x: 1.5 }, /from 0 to 1/],
  [{ x: [0, 1] }, /shape \[3\].*weights have shape \[2\]/],
  [{ x: "noncentred" }, /"noncentered"/],
  [{ x: "transformed" }, /does not apply to Normal/],
  [
    {
      x: {
        *rewrite() {
          return 1;
        },
      },
    },
    /returned shape \[\]/,
  ],
])("a wrong config %j is explained", (config, message) => {
  expect(() => run(reparameterize(forms.Normal, config))).toThrow(message);
});
