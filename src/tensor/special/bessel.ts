// Modified Bessel functions of the first kind, in the forms that the von Mises distribution needs.
import type { TensorLike } from "../convert.js";
import { formula } from "../formula.js";
import { where } from "../select.js";
import type { Tensor } from "../tensor.js";
import * as fits from "./coefficients.js";
import { flipSign, polynomial, rational } from "./elementary.js";

/** In (x / besselCut)², since the coefficients in x² are too small for float32. */
const scaledI0Near = fits.besselI0Near.map((coefficient, power) => coefficient * fits.besselCut ** (2 * power));

function ratioNear(x: Tensor): Tensor {
  return x.mul(rational(x.square(), fits.besselRatioNear));
}

/** I₁(x) / I₀(x) − 1, from `besselCut` up. */
function ratioLessOneFar(x: Tensor): Tensor {
  const inverse = x.reciprocal();
  return rational(inverse, fits.besselRatioFar).mul(inverse).neg();
}

/** log I₀(x) − |x|. Its derivative at 0 is the one from the right. */
export const logBesselI0Scaled: (x: TensorLike) => Tensor = formula(
  "logBesselI0Scaled",
  (x: Tensor) => {
    const [size, square] = [x.abs(), x.square()];
    const near = square
      .mul(polynomial(square.mul(fits.besselCut ** -2), scaledI0Near))
      .log1p()
      .sub(size);
    const far = rational(size.reciprocal(), fits.besselI0Far).div(size.sqrt()).log();
    return where(size.less(fits.besselCut), near, far);
  },
  [(_, x) => logBesselI0ScaledSlope(x)],
);

const logBesselI0ScaledSlope: (x: TensorLike) => Tensor = formula("logBesselI0ScaledSlope", (x: Tensor) => {
  const size = flipSign(x, x);
  return flipSign(where(size.less(fits.besselCut), ratioNear(size).sub(1), ratioLessOneFar(size)), x);
});

/** I₁(x) / I₀(x) */
export const besselI1OverI0: (x: TensorLike) => Tensor = formula("besselI1OverI0", (x: Tensor) =>
  where(x.abs().less(fits.besselCut), ratioNear(x), flipSign(ratioLessOneFar(x.abs()).add(1), x)),
);
