/** Special functions that no distribution of the library needs. */
import { jvp } from "../../autodiff/transforms.js";
import { ones } from "../../tensor/convert.js";
import { formula, iterate } from "../../tensor/formula.js";
import { where } from "../../tensor/select.js";
import { besselI, besselJ, besselK, besselY, logBesselI } from "../../tensor/special/bessel-orders.js";
import { owensT } from "../../tensor/special/owens-t.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Builtin } from "./builtin.js";
import { each, INT_THEN_REAL, strict } from "./scalar.js";
import { vectorized } from "./signature.js";

/** The w with w eʷ = x, by Halley's method from the starts of Corless et al. (1996). `side` is 1 for the upper branch. */
function lambert(name: string, side: 1 | -1): (x: Tensor) => Tensor {
  const body = (x: Tensor): Tensor => {
    const gap = x
      .add(1 / Math.E)
      .mul(2 * Math.E)
      .sqrt()
      .mul(side);
    const nearBranch = gap
      .mul(11 / 72)
      .sub(1 / 3)
      .mul(gap)
      .add(1)
      .mul(gap)
      .sub(1);
    const log = side === 1 ? x.log1p() : x.neg().log();
    const far = side === 1 ? log.sub(log.log1p().mul(log).div(log.add(2))) : log.sub(log.neg().log());
    const step = ({ w }: Record<"w", Tensor>): Record<"w" | "done", Tensor> => {
      const error = w.sub(x.mul(w.neg().exp()));
      const change = error.div(w.add(1).sub(w.add(2).mul(error).div(w.add(1).mul(2))));
      return { w: w.sub(change), done: change.abs().greater(w.abs().mul(1e-10)).logicalNot() };
    };
    const when = gap.abs().greater(1e-4).logicalAnd(x.isFinite());
    const { w } = iterate({ w: where(x.less(-0.25), nearBranch, far) }, step, { maxSteps: 20, when });
    return where(x.equal(side === 1 ? Infinity : 0), side * Infinity, w);
  };
  return formula(name, body, [(w) => w.neg().exp().div(w.add(1))]);
}

export const specialFunctions: Builtin[] = [
  ...each(vectorized(1), {
    trigamma: (x) =>
      where(x.equal(x.floor().minimum(0)), Infinity, jvp((y: Tensor) => y.digamma(), x, ones(x.shape))[1]),
    lambert_w0: strict(lambert("lambertW0", 1)),
    lambert_wm1: strict(lambert("lambertWm1", -1)),
  }),
  ...each(vectorized(2), { owens_t: owensT, log_modified_bessel_first_kind: strict(logBesselI) }),
  ...each(INT_THEN_REAL, {
    bessel_first_kind: besselJ,
    bessel_second_kind: strict(besselY),
    modified_bessel_first_kind: besselI,
    modified_bessel_second_kind: strict(besselK),
  }),
];
