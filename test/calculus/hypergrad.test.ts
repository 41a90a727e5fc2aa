import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { grad, hypergrad, valueAndGrad, vmap } from "../../src/calculus/index.js";
import { FixedVector } from "../../src/calculus/reversible/fixed-point.js";
import { InformationBuffer } from "../../src/calculus/reversible/information-buffer.js";
import { ReversibleMomentum } from "../../src/calculus/reversible/momentum.js";
import { foldKey, logProb, Normal, observe, randomKey, run, sample, tensor, zeros } from "../../src/index.js";
import { flattenTree } from "../../src/tensor/tree.js";
import { expectClose } from "../support/numeric.js";

const noise = (seed, shape) => Normal(0, 1).sample(randomKey(seed), shape);
const copyOf = ({ position, velocity }) => structuredClone([position, velocity]);

describe("reversible momentum", () => {
  test("10,000 steps are undone bit for bit, and store under 0.035 bits for each weight and step", () => {
    const [steps, dim] = [10_000, 20];
    const rates = new Float64Array(dim).fill(0.3);
    const gradientAt = (w, step) => w.map((x, i) => x ** 3 - x + Math.sin(step * (i + 1)) + w[(i + 1) % dim] / 3);
    const descent = new ReversibleMomentum(noise(1, [dim]).values, [49, 50]);
    const states = new Map();
    for (let step = 0; step < steps; step++) {
      if (step % 1000 === 0) states.set(step, copyOf(descent));
      if (!descent.step(gradientAt(descent.weights, step), rates)) expect.unreachable();
    }
    expect(descent.buffer.bits / (steps * dim)).toBeLessThan(0.035);
    expect(descent.buffer.bits / (steps * dim)).toBeCloseTo(Math.log2(50 / 49), 5);
    for (let step = steps - 1; step >= 0; step--) {
      descent.undoMove(rates);
      descent.undoPush(gradientAt(descent.weights, step));
      if (states.has(step)) expect(copyOf(descent)).toEqual(states.get(step));
    }
    expect(descent.isAtRest).toBe(true);
  });

  test("multiplying by any ratio agrees with BigInts to within its numerator, and is undone", () => {
    const whole = ({ high, low }) => BigInt(high[0]) * 2n ** 40n + BigInt(low[0]);
    const base = fc.oneof(fc.integer({ min: 1, max: 4096 }), fc.constantFrom(1, 4095, 4096));
    const amounts = fc.array(fc.double({ min: -(2 ** 34), max: 2 ** 34, noNaN: true }), { maxLength: 60, size: "max" });
    const check = (a, b, added) => {
      const [n, d] = [Math.min(a, b), Math.max(a, b)];
      const [x, buffer] = [new FixedVector(1), new InformationBuffer(n, d)];
      const history = added.map((amount) => {
        const start = whole(x);
        x.add(0, amount, 1);
        const before = whole(x);
        x.scale(0, n, d, buffer);
        expect(Math.abs(Number(whole(x) - (before * BigInt(n)) / BigInt(d)))).toBeLessThanOrEqual(n);
        return start;
      });
      for (const amount of added.toReversed()) {
        x.scale(0, d, n, buffer);
        x.add(0, amount, -1);
        expect(whole(x)).toBe(history.pop());
      }
      expect(buffer.bits).toBe(0);
    };
    fc.assert(fc.property(base, base, amounts, check), { seed: 1, numRuns: 100 });
  });
});

describe("hypergradients", () => {
  test("match an unrolled tape, in penalties, learning rates and first weights, with minibatches and noise", () => {
    const [x, y, heldX, heldY] = [noise(1, [3, 5, 2]), noise(2, [3, 5]), noise(3, [6, 2]), noise(4, [6])];
    const error = ({ hidden, out }, inputs, targets) => inputs.matMul(hidden).tanh().matMul(out).sub(targets).square();
    const options = {
      init: ({ spread }) => ({ hidden: noise(5, [2, 3]).mul(spread), out: [0.1, -0.2, 0.3] }),
      train(w, { penalty }, step) {
        const jitter = Normal(0, 0.1).sample(foldKey(randomKey(6), step), [5, 2]);
        const fit = error(w, x.gather(step.mod(3)).add(jitter), y.gather(step.mod(3))).mean();
        return fit.add(w.hidden.square().mul(penalty.exp()).sum());
      },
      validate: (w, { spread }) => error(w, heldX, heldY).mean().add(spread.square()),
      learningRate: ({ rates }, step) => ({ hidden: rates.schedule.gather(step), out: rates.out }),
      steps: 30,
      momentum: [9, 10] as const,
    };
    const schedule = Array.from({ length: 30 }, (_, step) => 0.5 - step / 100);
    const hyper = { spread: 0.7, penalty: noise(7, [2, 3]).sub(3), rates: { schedule, out: [0.2, 0.3, 0.4] } };

    const [value, expected] = valueAndGrad((h) => {
      h.spread.item(); // Reading a value puts the function on the tape.
      const first = options.init(h);
      const [w, v] = [
        { ...first, out: tensor(first.out) },
        { hidden: tensor(0), out: tensor(0) },
      ];
      for (let step = 0; step < options.steps; step++) {
        const g = grad((at) => options.train(at, h, tensor(step)))(w);
        for (const name of ["hidden", "out"]) {
          v[name] = v[name].mul(0.9).sub(g[name].mul(0.1));
          w[name] = w[name].add(v[name].mul(options.learningRate(h, tensor(step))[name]));
        }
      }
      return options.validate(w, h);
    })(hyper);

    const result = hypergrad(options)(hyper);
    expect(result.value.item()).toBeCloseTo(value.item(), 12);
    const actual = flattenTree(expected).leavesOf(result.gradient, "The gradient");
    flattenTree(expected).leaves.forEach(({ values }, i) =>
      values.forEach((own, k) => expect(Math.abs(actual[i].values[k] / own - 1)).toBeLessThan(1e-6)),
    );
  });

  const ridge = {
    init: 0,
    train: (w, penalty) => w.sub(2).square().add(penalty.mul(w.square()).sum()),
    validate: (w) => w.sub(1).square(),
    steps: 10_000,
    learningRate: 0.1,
  };

  test("after 10,000 steps, equal the derivative through the optimum, and the functions are traced once", () => {
    let traces = 0;
    const at = hypergrad({ ...ridge, momentum: 0.98, train: (w, penalty) => (traces++, ridge.train(w, penalty)) });
    for (const penalty of [0.5, 3]) {
      const { weights, gradient } = at(penalty);
      const optimum = 2 / (1 + penalty);
      expectClose([weights.item(), gradient.item()], [optimum, -(optimum - 1) * optimum ** 2], 1e-10);
    }
    expect(traces).toBe(1);
    expectClose(at([1, 2]).gradient.values, [0.125, 0.125], 1e-10);
  });

  test("tune prior scales: those of irrelevant predictors shrink, and a fresh test set is predicted better", () => {
    const truth = tensor(Array.from({ length: 30 }, (_, i) => (i < 4 ? 1.5 : 0)));
    const [training, heldOut, fresh] = [40, 100, 1000].map((rows) => {
      const x = noise(rows, [rows, 30]);
      return { x, y: x.matMul(truth).add(noise(rows + 1, [rows])) };
    });
    function* model({ x, y, scales }) {
      const beta = yield* sample("beta", Normal(0, scales));
      yield* observe("y", Normal(x.matMul(beta), 1), y);
    }
    const lossOn = ({ x, y }, beta) => Normal(x.matMul(beta), 1).logProb(y).mean().neg();
    const tune = hypergrad({
      init: zeros([30]),
      train: (beta, logScales) => run(logProb(model, { beta }), { ...training, scales: logScales.exp() }).neg(),
      validate: (beta) => lossOn(heldOut, beta),
      learningRate: (logScales) => logScales.mul(-2).exp().add(40).reciprocal(),
      steps: 300,
    });
    let logScales = zeros([30]);
    const before = lossOn(fresh, tune(logScales).weights).item();
    for (let round = 0; round < 30; round++) logScales = logScales.sub(tune(logScales).gradient.sign().mul(0.1));
    const scales = logScales.exp().toArray();
    const irrelevant = scales.slice(4).sort((a, b) => a - b);
    expect(irrelevant[13]).toBeLessThan(0.25);
    expect(Math.min(...scales.slice(0, 4))).toBeGreaterThan(2 * irrelevant[13]);
    // At least half of the way to the loss of the true coefficients.
    expect(lossOn(fresh, tune(logScales).weights).item()).toBeLessThan((before + lossOn(fresh, truth).item()) / 2);
  });

  test.each([
    [{ learningRate: 100 }, /diverged: at step \d+ .* overflowed .* Lower "learningRate"/],
    [{ learningRate: 12, steps: 10 }, /diverged: its loss rose from 4.00 to/],
    [{ train: (w) => w.mul(1e20) }, /cannot start: .* Scale the loss down/],
    [{ train: (w, _, step) => w.mul(tensor([1, 2]).gather(step)) }, /NaN or infinite at step 2.* index out/],
    [{ train: (w, _, step) => w.mul(step.item()) }, /compiles "train" once.*gather/],
    [{ train: (w) => w.mul([1, 2]) }, /"train": It must return a scalar loss, not shape \[2\]/],
    [{ *train() {} }, /"train": .*run\(logProb/],
    [{ learningRate: () => ({ other: 1 }) }, /"learningRate": /],
    [{ train: undefined }, /Write train: /],
    [{ validate: (w) => w.neg().log() }, /"validate" or its gradient is NaN/],
    [{ init: NaN }, /"init" must give finite weights/],
    [{ init: undefined }, /no weights to train/],
    [{ learningRate: () => [1, 2] }, /"learningRate": .*\[2\]/],
    [{ learningRate: (_, step) => tensor([0.1]).gather(step) }, /"learningRate" is NaN or infinite at step 1/],
    [{ learningRate: [0.1] }, /must be a number or a function/],
    [{ momentum: 0 }, /strictly between 0 and 1/],
    [{ momentum: [50, 49] }, /numerator of "momentum"/],
    [{ momentum: Math.SQRT1_2 }, /ratio of whole numbers/],
    [{ step: 3 }, /no option "step". Did you mean "steps"/],
  ])("a mistake is named: %#", (change, message) => {
    expect(() => hypergrad({ ...ridge, steps: 100, ...change })(1)).toThrow(message);
  });

  test("are refused inside other transforms", () => {
    const at = hypergrad(ridge);
    expect(() => grad((h) => at(h).value)(1)).toThrow(/cannot run inside grad/);
    expect(() => vmap((h) => at(h).value)([1, 2])).toThrow(/cannot run inside grad, vmap/);
    expect(() => grad((init) => hypergrad({ ...ridge, init })(1).value)(1)).toThrow(/hypergrad uses a tensor kept/);
  });
});
