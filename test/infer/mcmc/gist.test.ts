import { gist, Normal, observe, sample } from "effigy-ppl";
import fc from "fast-check";
import { expect, test } from "vitest";
import { drawSteps, logAcceptanceRatio, stepsToTurn } from "../../../src/infer/mcmc/gist.js";
import { Kernel } from "../../../src/infer/mcmc/kernel.js";
import { evaluatedAt } from "../../../src/infer/mcmc/point.js";
import { RefiningOrbit, sparePoints } from "../../../src/infer/mcmc/refining-orbit.js";
import { Workspace } from "../../../src/infer/mcmc/workspace.js";
import { expectMoments } from "../../support/posterior.js";
import { mean, rngOf } from "./densities.js";

/** Neal's, with three narrow coordinates. */
const funnel = {
  dim: 4,
  valueAndGrad([v, ...x], grad) {
    const squares = x.reduce((sum, value) => sum + value * value, 0) * Math.exp(-v);
    grad.set([-v / 9 - 1.5 + squares / 2, ...x.map((value) => -value * Math.exp(-v))]);
    return (-v * v) / 18 - 1.5 * v - squares / 2;
  },
};

function funnelDraw(rng) {
  const v = 3 * rng.normal();
  return Float64Array.of(v, ...[0, 0, 0].map(() => Math.exp(v / 2) * rng.normal()));
}

function evaluate(point) {
  point.logDensity = funnel.valueAndGrad(point.position, point.gradient);
}

function finish(work) {
  let request = work.next();
  for (; !request.done; request = work.next()) evaluate(request.value);
  return request.value;
}

test("a proposal that can be accepted runs back to its start, with the opposite log ratio", () => {
  let [reversed, refined] = [0, 0];
  const property = fc.property(fc.nat(), fc.constantFrom(0, 0.5, 0.7), (seed, leastShare) => {
    const [rng, rule] = [rngOf(seed), { leastShare, mostSteps: 20 }];
    const space = new Workspace(4, rule.mostSteps + sparePoints, 0);
    const orbit = new RefiningOrbit(space);
    const turnFrom = (position, momentum) => {
      space.load(evaluatedAt(position, funnel), { scale: Float64Array.of(2, 1, 1, 0.5) }, rng.state);
      space.momentumOf(0).set(momentum);
      orbit.restart(0.4);
      return finish(stepsToTurn(orbit, 0, 1, rule.mostSteps));
    };
    const start = funnelDraw(rng);
    const turn = turnFrom(
      start,
      start.map(() => rng.normal()),
    );
    if (turn === 0) return;
    const isRefined = space.transition.leapfrogSteps > turn + 1;
    const steps = drawSteps(turn, rule, rng.uniform());
    const there = finish(logAcceptanceRatio(orbit, turn, steps, rule));
    if (there === -Infinity) return;
    const back = turnFrom(
      space.points[steps].position,
      space.momentumOf(steps).map((p) => -p),
    );
    expect(Math.abs(there + finish(logAcceptanceRatio(orbit, back, steps, rule)))).toBeLessThan(1e-8);
    start.forEach((x, i) => expect(Math.abs(space.points[steps].position[i] - x)).toBeLessThan(1e-8));
    reversed++;
    if (isRefined) refined++;
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
  expect(reversed).toBeGreaterThan(100);
  expect(refined).toBeGreaterThan(10);
});

test("with the exact flow of the paper's 1000 Gaussians, it accepts 0.944 and jumps 573", () => {
  const [dim, interval, transitions, rng] = [1000, 0.02, 2500, rngOf(1)];
  const rule = { leastShare: 0, mostSteps: 400 };
  const scales = Float64Array.from({ length: dim }, (_, i) => (i + 1) / dim);
  const table = (f) => Array.from({ length: 801 }, (_, n) => scales.map((scale) => f(((n - 400) * interval) / scale)));
  const [cosines, sines] = [table(Math.cos), table(Math.sin)];
  // In units of the scales, each coordinate and its momentum rotate.
  const [x, p, origin] = [0, 0, 0].map(() => new Float64Array(dim));
  let originState;
  const orbit = {
    reach: function* () {
      return true;
    },
    energyOf: () => 0,
    hasTurned(from, at) {
      if (originState !== from) origin.set(positionAt((originState = from)));
      const [c, s] = [cosines[at + 400], sines[at + 400]];
      let growth = 0;
      for (let i = 0; i < dim; i++)
        growth += scales[i] * (x[i] * c[i] + p[i] * s[i] - origin[i]) * (p[i] * c[i] - x[i] * s[i]);
      return growth * (at - from) < 0;
    },
  };
  const positionAt = (n) => x.map((value, i) => value * cosines[n + 400][i] + p[i] * sines[n + 400][i]);
  const moves = Array.from({ length: transitions }, () => {
    [x, p].forEach((part) => rng.fillNormal(part));
    originState = undefined;
    const turn = finish(stepsToTurn(orbit, 0, 1, rule.mostSteps));
    const steps = drawSteps(turn, rule, rng.uniform());
    const acceptance = Math.min(1, Math.exp(finish(logAcceptanceRatio(orbit, turn, steps, rule))));
    const jump = positionAt(steps).reduce((sum, value, i) => sum + (scales[i] * (value - x[i])) ** 2, 0);
    return [acceptance, acceptance * jump];
  });
  expect(Math.abs(mean(moves.map(([acceptance]) => acceptance)) - 0.944)).toBeLessThan(0.01);
  expect(Math.abs(mean(moves.map(([, jump]) => jump)) / 573 - 1)).toBeLessThan(0.05);
});

test("steps far too long for a funnel's neck leave it invariant, and move there", () => {
  const [rng, count] = [rngOf(1), 10_000];
  const kernel = new Kernel(4, { method: "gist", leastShare: 0.5, mostSteps: 16 });
  const metric = { scale: Float64Array.of(2, 1, 1, 1) };
  const paths = Array.from({ length: count }, () => {
    const current = evaluatedAt(funnelDraw(rng), funnel);
    const start = current.position[0];
    for (let i = 0; i < 4; i++) {
      for (let point = kernel.begin(current, metric, 0.5, rng.state); point; point = kernel.resume()) evaluate(point);
      kernel.end(current, rng.state);
    }
    return { start, end: current.position[0], z: current.position[1] * Math.exp(-current.position[0] / 2) };
  });
  const expectMean = (f, expected, variance) =>
    expect(Math.abs(mean(paths.map(f)) - expected)).toBeLessThan(4 * Math.sqrt(variance / count));
  expectMean(({ start, end }) => end - start, 0, mean(paths.map(({ start, end }) => (end - start) ** 2)));
  expectMean(({ end }) => end * end, 9, 162);
  expectMean(({ end }) => Number(end < -6), 0.02275, 0.02223);
  expectMean(({ z }) => z * z, 1, 2);
  expect(mean(paths.filter(({ start }) => start < -6).map(({ start, end }) => Number(end !== start)))).toBeGreaterThan(
    0.5,
  );
});

test("gist fits a model, with the same draws on any number of threads", async () => {
  function* model() {
    const mu = yield* sample("mu", Normal(0, 1));
    yield* observe("y", Normal(mu, 1), [1, 2, 3]);
  }
  const [alone, shared] = [await gist(model, {}, { seed: 1 }), await gist(model, {}, { seed: 1, workers: 2 })];
  expectMoments(alone, { mu: [1.5, 0.5] });
  expect(shared.draws("mu").toArray()).toEqual(alone.draws("mu").toArray());
  await expect(gist(model, {}, { pathFraction: 1 })).rejects.toThrow("pathFraction");
});
