import fc from "fast-check";
import { expect, test } from "vitest";
import { grad, hessian, jacobian, jvp, valueAndGrad, vjp } from "effigy-ppl/autodiff";
import { Tape } from "../../src/autodiff/tape.js";
import { compile, factor, Normal, sample, scan, tensor, where } from "../../src/index.js";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";
import { randomProgram, shapes } from "../support/random-program.js";

/** The same function, made to run on a tape. */
const reading = (f) => (x) => ((Array.isArray(x) ? x[0] : x).toFlatArray(), f(x));
const cube = (x) => (x.item() > 0 ? x.pow(3) : x.neg());

function repeated(x, count, step) {
  for (let i = 0; i < count; i++) x = step(x);
  return x;
}

test("halving 10 until it is at most 1 has derivative 1/16", () => {
  const halve = (x) => (x.item() > 1 ? halve(x.div(2)) : x);
  expect(valueAndGrad(halve)(10).map((x) => x.item())).toEqual([0.625, 1 / 16]);
  expect(grad(halve)(3).item()).toBe(1 / 4);
});

test("doubling 1,000 times has derivative 2^1000, in 1,000 slots", () => {
  const doubled = (x) => repeated(x, 1000, (y) => y.add(y));
  expect(grad(reading(doubled))(1).item()).toBe(2 ** 1000);
  const tape = new Tape();
  doubled(tape.input(tensor(1)));
  expect(tape.length).toBe(1001);
});

test("a loop of a million steps does not overflow the stack", () => {
  const slope = grad(reading((x) => repeated(x, 1e6, (y) => y.add(x))))(0.5);
  expect(slope.item()).toBe(1e6 + 1);
});

test("a tape gives the gradient that tracing does, on random programs", () => {
  const property = fc.property(fc.nat(), shapes, (seed, inputShapes) => {
    const rng = rngFor(seed);
    const point = inputShapes.map((shape) => randomTensor(rng, shape));
    const f = (inputs) => randomProgram(seed, inputs, 12).reduce((sum, x) => sum.add(x.sin().sum()), tensor(0));
    const [traced, taped] = [grad(f)(point), grad(reading(f))(point)];
    traced.forEach((slope, i) => expectClose(taped[i].values, slope.values, 1e-9));
    const [along, alongTape] = [jvp(f, point, point)[1], jvp(reading(f), point, point)[1]];
    expectClose(alongTape.values, along.values, 1e-9);
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

test("unused NaNs stay out of the gradient", () => {
  const f = reading((x) => where(x.greater(0), x.sqrt(), 0).sum());
  expect(grad(f)(-1).item()).toBe(0);
  expect(grad(f)([-1, 4]).toArray()).toEqual([0, 0.25]);
});

test("derivatives of functions that read values nest", () => {
  expect(grad(grad(cube))(2).item()).toBe(12);
  expect(grad(grad(grad(cube)))(2).item()).toBe(6);
  expect(jvp(cube, 2, 1)[1].item()).toBe(12);
  expect(vjp(cube, -2)[1](3).item()).toBe(-3);
  const product = ([a, b]) => (a.item() > 0 ? a.square().mul(b) : b);
  expect(hessian(product)([1, 3]).toArray()).toEqual([
    [6, 2],
    [2, 0],
  ]);
  expect(jacobian(reading((x) => x.cumsum()))([1, 2]).toArray()).toEqual([
    [1, 0],
    [1, 1],
  ]);
});

test("an inner tape is not confused with an outer one, or with a trace", () => {
  const outer = (x) => x.mul(grad(reading((y) => x.add(y)))(1));
  const captured = (x) => grad(reading((y) => x.mul(y).square()))(3);
  for (const wrap of [(f) => f, reading]) {
    expect(grad(wrap(outer))(1).item()).toBe(1);
    expect(grad(wrap(captured))(2).item()).toBe(24);
  }
});

test("a model may take the derivative of a function that reads a latent", async () => {
  function* model() {
    yield* factor("slope", grad(cube)(yield* sample("x", Normal(0, 1))));
  }
  const gradient = new Float64Array(1);
  (await compile(model)).valueAndGrad(Float64Array.of(2), gradient);
  expect(gradient[0]).toBe(-2 + 12);
});

test("a value inside scan still cannot be read", () => {
  const f = (x) => scan((state) => [state.item(), null], x, null, { length: 2 })[0];
  expect(() => grad(f)(1)).toThrow(/inside scan/);
});
