/** The time at which a diffusion between two boundaries first meets the upper one: Navarro and Fuss (2009). */
import { EffigyError } from "../../../common/errors.js";
import { nonnegative, positive, unitInterval } from "../../../distributions/constraints/interval.js";
import { leadingRange } from "../../../tensor/special/quadrature.js";
import { scalar } from "../../../tensor/apply.js";
import { where } from "../../../tensor/select.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Builtin } from "../builtin.js";
import { checkSameSizes, within } from "../checks.js";
import { define } from "../define.js";

/**
 * With no drift and boundaries 1 apart, from a start `w` away from the one that is met. Each series has its leading term
 * taken out, and is exact to rounding on its side of t = ½.
 */
function logStandardDensity(t: Tensor, w: Tensor): Tensor {
  const rank = Math.max(t.rank, w.rank);
  const images = leadingRange(9, rank).sub(4).mul(2).add(w);
  const reflections = images.mul(w.square().sub(images.square()).div(t.mul(2)).exp()).sum(0);
  const early = reflections
    .log()
    .sub(w.square().div(t.mul(2)))
    .sub(t.log().mul(1.5))
    .sub(Math.log(2 * Math.PI) / 2);
  const [k, decay] = [leadingRange(5, rank).add(1), t.mul(-(Math.PI ** 2) / 2)];
  const modes = k.mul(k.mul(w).mul(Math.PI).sin()).mul(k.square().sub(1).mul(decay).exp()).sum(0);
  return where(t.less(0.5), early, modes.mul(Math.PI).log().add(decay));
}

/** The drift may vary between trials, as a normal whose scale is `spread`. */
function logDensity([y, separation, delay, bias, drift, spread = scalar(0)]: readonly Tensor[]): Tensor {
  const alpha = within(positive, "The boundary separation", separation);
  const time = within(
    positive,
    "The time less the non-decision time",
    y.sub(within(nonnegative, "The non-decision time", delay)),
  );
  const w = within(unitInterval, "The bias", bias).neg().add(1);
  const [distance, variance] = [alpha.mul(w), within(nonnegative, "The scale of the drift", spread).square()];
  const widening = variance.mul(time).add(1);
  const tilt = distance
    .mul(distance.mul(variance).add(drift.mul(2)))
    .sub(drift.square().mul(time))
    .div(widening.mul(2));
  return logStandardDensity(time.div(alpha.square()), w).add(tilt).sub(widening.log().mul(0.5)).sub(alpha.log().mul(2));
}

export const wiener: Builtin = define(
  "wiener_lpdf",
  [4, 5, 7].map((count) => `reals${", reals".repeat(count)} -> real`).join("; "),
  (args) => {
    if (args.length > 6) throw new EffigyError("Effigy does not support the form with seven parameters.");
    checkSameSizes(args);
    return args.some(({ size }) => size === 0) ? scalar(0) : logDensity(args).sum();
  },
);
