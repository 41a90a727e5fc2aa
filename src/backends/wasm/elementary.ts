// The remaining functions that WebAssembly lacks, written in the primitives that it has.
import { defineFormula, type Formula } from "../../tensor/formula.js";
import { where } from "../../tensor/select.js";
import { polynomial } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import { expSeries } from "./exp-log.js";

/** π/2 in parts of 26 bits, so that the reduction is exact for arguments up to 10⁸. */
const quarterTurn = [1.5707963109016418, 1.5893254712295857e-8, 6.123233932053594e-17, 6.36831716351095e-25];

function alternating(count: number, denominator: (k: number) => number): number[] {
  return Array.from({ length: count }, (_, k) => (-1) ** k / denominator(k));
}

function factorial(n: number): number {
  return n < 2 ? 1 : n * factorial(n - 1);
}

/** sin(x + quarters·π/2), from the Taylor series about the nearest multiple of π/2. */
function shiftedSine(x: Tensor, quarters: number): Tensor {
  const k = x
    .mul(2 / Math.PI)
    .add(0.5)
    .floor();
  const r = quarterTurn.reduce((rest, part) => rest.sub(k.mul(part)), x).clipByValue(-1, 1);
  const sine = r.mul(
    polynomial(
      r.square(),
      alternating(9, (n) => factorial(2 * n + 1)),
    ),
  );
  const cosine = polynomial(
    r.square(),
    alternating(10, (n) => factorial(2 * n)),
  );
  const quadrant = k.add(quarters).mod(4);
  const magnitude = where(quadrant.mod(2), cosine, sine);
  return where(quadrant.less(2), magnitude, magnitude.neg());
}

function arcTangent(x: Tensor): Tensor {
  const size = x.abs();
  const [middle, far] = [size.greater(Math.SQRT2 - 1), size.greater(Math.SQRT2 + 1)];
  const t = where(far, -1, where(middle, size.sub(1), size)).div(where(far, size, where(middle, size.add(1), 1)));
  const series = t.mul(
    polynomial(
      t.square(),
      alternating(21, (n) => 2 * n + 1),
    ),
  );
  const angle = where(far, Math.PI / 2, where(middle, Math.PI / 4, 0)).add(series);
  return where(x.less(0), angle.neg(), angle);
}

function power(a: Tensor, b: Tensor): Tensor {
  const magnitude = b.mul(a.abs().log()).exp();
  // Whole powers of whole numbers are whole, and may be counted on to be.
  const whole = a
    .equal(a.floor())
    .logicalAnd(b.equal(b.abs().floor()))
    .logicalAnd(magnitude.less(2 ** 44));
  const rounded = where(whole, magnitude.add(0.5).floor(), magnitude);
  const ofNegative = where(
    b.equal(b.floor()),
    where(b.mod(2).equal(1), rounded.neg(), rounded),
    where(a.isFinite(), NaN, rounded),
  );
  return where(b.equal(0).logicalOr(a.equal(1)), 1, where(a.less(0), ofNegative, rounded));
}

export const expansions = {
  sin: defineFormula("sin", 1, (x) => shiftedSine(x, 0)),
  cos: defineFormula("cos", 1, (x) => shiftedSine(x, 1)),
  atan: defineFormula("atan", 1, arcTangent),
  pow: defineFormula("pow", 2, power),
  expm1: defineFormula("expm1", 1, (x) =>
    where(x.abs().less(Math.LN2 / 2), x.add(x.square().mul(polynomial(x, expSeries))), x.exp().sub(1)),
  ),
} satisfies Record<string, Formula>;
