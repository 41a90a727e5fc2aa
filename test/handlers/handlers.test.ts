import {
  Bernoulli,
  block,
  condition,
  constraints,
  deterministic,
  Dirichlet,
  Exponential,
  factor,
  HalfNormal,
  handle,
  ImproperUniform,
  intervene,
  lift,
  logProb,
  mask,
  Normal,
  observe,
  param,
  perform,
  plate,
  randomKey,
  replay,
  run,
  sample,
  scale,
  scope,
  seed,
  substitute,
  tensor,
  trace,
} from "effigy-ppl";
import { describe, expect, test } from "vitest";
import { expectClose } from "../support/numeric.js";

const normal = (x, loc = 0, sd = 1) => -0.5 * ((x - loc) / sd) ** 2 - Math.log(sd * Math.sqrt(2 * Math.PI));
const sitesOf = (model, data = {}, seed = 1) => run(trace(model), data, { seed }).sites;

function* chain({ y }) {
  const mu = yield* sample("mu", Normal(0, 2));
  const x = yield* sample("x", Normal(mu, 1));
  yield* deterministic("twice", x.mul(2));
  yield* observe("y", Normal(x, 0.5), y);
  return x;
}
const data = { y: 1 };

describe("run and trace", () => {
  test("a trace holds each site in order, and the result", () => {
    const recorded = run(trace(chain), data, { seed: 1 });
    const { mu, x, twice, y } = recorded.sites;
    expect(Object.values(recorded.sites).map(({ name, kind }) => `${kind} ${name}`)).toEqual([
      "sample mu",
      "sample x",
      "deterministic twice",
      "observe y",
    ]);
    expect([twice.value.item(), y.value.item(), recorded.result.item()]).toEqual([
      2 * x.value.item(),
      1,
      x.value.item(),
    ]);
    expectClose(x.logProb, normal(x.value.item(), mu.value.item()));
    expect(() => (recorded.sites.mu = x)).toThrow(TypeError);
  });

  test("a seed repeats a run, and a site's draw depends on its name alone", () => {
    expect(run(chain, data, { seed: 3 }).item()).toBe(run(chain, data, { seed: 3 }).item());
    expect(run(chain, data, { seed: 3 }).item()).not.toBe(run(chain, data, { seed: 4 }).item());
    expect(run(chain, data).item()).not.toBe(run(chain, data).item());
    function* longer() {
      yield* sample("first", Normal(0, 2));
      yield* sample("mu", Normal(0, 2));
    }
    const { first, mu } = sitesOf(longer);
    expect(mu.value.item()).toBe(sitesOf(chain, data).mu.value.item());
    expect(first.value.item()).not.toBe(mu.value.item());
  });

  test("seed overrides the run's seed, and the innermost wins", () => {
    const expected = run(chain, data, { seed: 7 }).item();
    expect(run(seed(chain, 7), data, { seed: 1 }).item()).toBe(expected);
    expect(run(seed(seed(chain, randomKey(7)), 8), data).item()).toBe(expected);
  });

  test("an observation with no value is drawn", () => {
    const { x, y } = sitesOf(chain, {});
    expect(Math.abs(y.value.item() - x.value.item())).toBeLessThan(3);
  });

  test("shape is the whole batch shape, and event axes follow it", () => {
    const sites = sitesOf(function* () {
      yield* sample("a", Normal(0, 1), { shape: [8] });
      yield* sample("b", Normal(Array(8).fill(0), 1), { shape: [8] });
      yield* sample("c", Dirichlet([1, 1, 1]), { shape: [8] });
    });
    expect(Object.values(sites).map(({ value }) => value.shape)).toEqual([[8], [8], [8, 3]]);
  });

  test("a constrained site is drawn from its restriction", () => {
    const n = 4000;
    const { tail, pair, uneven } = sitesOf(function* () {
      yield* sample("tail", Normal(0, 1), { shape: [n], constraint: constraints.greaterThan(40) });
      yield* sample("pair", Normal(0, 1), { shape: [n, 2], constraint: constraints.ordered });
      yield* sample("uneven", Exponential([1, 3]), { shape: [n, 2], constraint: constraints.ordered });
    });
    const error = 4 / Math.sqrt(n);
    expectClose(tail.value.mean(), 40.025, (0.025 * error) / 40);
    expectClose(
      pair.value.mean(0),
      [-1, 1].map((sign) => sign / Math.sqrt(Math.PI)),
      error,
    );
    // Given the order, the first is the minimum, with rate 4, and the gap has the second's rate.
    expectClose(uneven.value.mean(0), [1 / 4, 1 / 4 + 1 / 3], error / 2);
  });
});

describe("handlers", () => {
  const joint = normal(0.5, 0, 2) + normal(2, 0.5) + normal(1, 2, 0.5);

  test("logProb is the joint density, with constants and factors and no Jacobian", () => {
    expectClose(run(logProb(chain, { mu: 0.5, x: 2 }), data), joint);
    function* positive() {
      yield* sample("s", HalfNormal(1));
      yield* sample("t", Normal(0, 1), { constraint: constraints.positive });
      yield* factor("f", [1, 2]);
    }
    expectClose(run(logProb(positive, { s: 3, t: 1 })), Math.LN2 + normal(3) + normal(1) + 3);
    expect(run(logProb(positive, { s: 3, t: -1 })).item()).toBe(-Infinity);
  });

  test("logProb is −∞ outside a support, even if that spoils a later parameter", () => {
    function* model() {
      yield* observe("y", Normal(0, yield* sample("s", HalfNormal(1))), 1);
    }
    expect(run(logProb(model, { s: -1 })).item()).toBe(-Infinity);
  });

  test("logProb inside a model is a pure computation", () => {
    const sites = sitesOf(function* () {
      yield* factor("inner", yield* logProb(chain, { mu: 0.5, x: 2 })(data));
    });
    expect(Object.keys(sites)).toEqual(["inner"]);
    expectClose(sites.inner.value, joint);
  });

  test("condition observes, substitute fixes, and intervene cuts", () => {
    const kinds = [condition, substitute, intervene].map((handler) => sitesOf(handler(chain, { x: 2 }), data).x.kind);
    expect(kinds).toEqual(["observe", "sample", "deterministic"]);
    const densities = [condition, substitute, intervene].map((handler) =>
      run(logProb(handler(chain, { x: 2 }), { mu: 0.5 }), data),
    );
    expectClose(densities, [joint, joint, joint - normal(2, 0.5)]);
  });

  test("replay takes latents from a trace and leaves the data", () => {
    const first = run(trace(chain), data, { seed: 1 });
    const again = sitesOf(replay(chain, first), { y: 5 }, 2);
    expect([again.x.value.item(), again.y.value.item()]).toEqual([first.sites.x.value.item(), 5]);
  });

  test("block hides sites, which are still drawn from the run's seed", () => {
    expect(Object.keys(sitesOf(block(chain, ["mu"]), data))).toEqual(["x", "twice", "y"]);
    expect(Object.keys(sitesOf(block(chain, { expose: ["mu"] }), data))).toEqual(["mu"]);
    expect(
      Object.keys(
        sitesOf(
          block(chain, ({ kind }) => kind !== "observe"),
          data,
        ),
      ),
    ).toEqual(["y"]);
    expect(sitesOf(block(chain), data)).toEqual({});
    expect(run(block(chain), data, { seed: 5 }).item()).toBe(run(chain, data, { seed: 5 }).item());
    expect(run(seed(block(chain), 5), data).item()).toBe(run(chain, data, { seed: 5 }).item());
  });

  test("scope renames, nests, and keeps hidden draws apart", () => {
    function* both() {
      return [yield* scope(block(chain, ["mu", "x"]), "a")(data), yield* scope(scope(block(chain), "c"), "b")(data)];
    }
    const { sites, result } = run(trace(both), {}, { seed: 1 });
    expect(Object.keys(sites)).toEqual(["a/twice", "a/y"]);
    expect(result[0].item()).not.toBe(result[1].item());
  });

  test("scale and mask multiply and select, and nest", () => {
    function* rows() {
      yield* observe("y", Normal(0, 1), [1, 2, NaN], { mask: [true, true, false] });
    }
    expectClose(run(logProb(scale(scale(rows, 2), [1, 3, 1]), {})), 2 * normal(1) + 6 * normal(2));
    expectClose(run(logProb(mask(rows, [false, true, true]), {})), normal(2));
    expect(run(logProb(mask(chain, false), { mu: 0, x: 0 }), data).item()).toBe(0);
  });

  test("a param stays at its start until it is substituted or lifted", () => {
    function* model() {
      return yield* param("w", [1, 2], { constraint: constraints.positive });
    }
    expect(run(model).toArray()).toEqual([1, 2]);
    expect(run(substitute(model, { w: 3 })).toArray()).toEqual([3, 3]);
    for (const priors of [Normal(-1, 1), { w: Normal(-1, 1) }]) {
      const { w } = sitesOf(lift(model, priors));
      expect([w.kind, w.value.shape, w.value.min().item() > 0]).toEqual(["sample", [2], true]);
    }
  });

  test("a handler of one's own can issue other effects, which outer handlers see", () => {
    const standardized = handle(chain, {
      *sample(site) {
        const { loc, scale } = site.dist.parameters;
        const z = yield* perform({ ...site, name: `${site.name}_std`, dist: Normal(0, 1) });
        return loc.add(scale.mul(z));
      },
    });
    expectClose(
      run(logProb(standardized, { mu_std: 0.25, x_std: 1.5 }), data),
      normal(0.25) + normal(1.5) + normal(1, 2, 0.5),
    );
  });

  test("clauses made by a function have fresh state in each run", () => {
    const counted = handle(chain, () => {
      let count = 0;
      return {
        otherwise: (effect) => (count++, perform(effect)),
        *return() {
          return count;
        },
      };
    });
    expect([run(counted, data), run(counted, data)]).toEqual([4, 4]);
  });

  test("a distribution of one's own is one object", () => {
    const triangle = {
      support: constraints.unitInterval,
      logProb: (x) => x.mul(2).log(),
      sample: (key) => Exponential(2).sample(key).neg().exp(),
    };
    function* model() {
      return yield* sample("x", triangle, { shape: [2000] });
    }
    expectClose(run(model, {}, { seed: 1 }).mean(), 2 / 3, 4 * Math.sqrt(1 / 18 / 2000));
    expectClose(run(logProb(model, { x: 0.25 })), 2000 * Math.log(0.5));
  });

  test("an improper site cannot be drawn", () => {
    function* model() {
      yield* sample("x", ImproperUniform(constraints.real));
    }
    expect(() => run(model)).toThrow(/Site "x".*improper.*substitute/);
  });
});

describe("plates", () => {
  test("the body runs once with indices, and nested plates give axes from outer to inner", () => {
    let runs = 0;
    const sites = sitesOf(function* () {
      yield* plate("group", ["a", "b", "c"], function* (g) {
        const mean = yield* sample("mean", Normal(g.mul(100), 1));
        yield* sample("wide", Normal([0, 0], 1), { shape: [3, 2] });
        yield* plate("member", 4, function* (m) {
          runs++;
          expect([g.toArray(), m.toArray()]).toEqual([
            [0, 1, 2],
            [0, 1, 2, 3],
          ]);
          yield* sample("x", Normal(mean.expandDims(-1), 1));
          yield* sample("p", Dirichlet([1, 1]));
          yield* observe("y", Bernoulli(0.5), undefined);
          yield* factor("f", 1);
        });
      });
    });
    expect(runs).toBe(1);
    expect(["mean", "wide", "x", "p", "y"].map((name) => sites[name].value.shape)).toEqual([
      [3],
      [3, 2],
      [3, 4],
      [3, 4, 2],
      [3, 4],
    ]);
    expectClose(sites.x.value.mean(1), [0, 100, 200], 5 / 200, 200);
    expect(sites.f.logProb.item()).toBe(12);
    expect(sites.x.plates.map(({ name, labels }) => [name, labels])).toEqual([
      ["group", ["a", "b", "c"]],
      ["member", undefined],
    ]);
  });

  const y = [0, 1, 2, 3, 4, 5];
  function* subsampled() {
    return yield* plate(
      "rows",
      6,
      function* (i) {
        yield* observe("y", Normal(0, 1), tensor(y).gather(i));
        return i;
      },
      { subsample: 2 },
    );
  }

  test("a subsample is uniform without replacement, and scaled", () => {
    const counts = Array(6).fill(0);
    const runs = 1500;
    for (let seed = 0; seed < runs; seed++) {
      const { result, sites } = run(trace(subsampled), {}, { seed });
      const [a, b] = result.toArray();
      expect(a).not.toBe(b);
      expectClose(sites.y.logProb, 3 * (normal(a) + normal(b)));
      counts[a]++;
      counts[b]++;
    }
    for (const count of counts) expect(Math.abs(count - runs / 3)).toBeLessThan(4 * Math.sqrt((runs * 2) / 9));
  });

  test("replay repeats a subsample", () => {
    const first = run(trace(subsampled), {}, { seed: 1 });
    expect(run(replay(subsampled, first), {}, { seed: 2 }).toArray()).toEqual(first.result.toArray());
  });
});
