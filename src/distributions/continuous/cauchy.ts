import type { TensorLike } from "../../tensor/convert.js";
import { formula } from "../../tensor/formula.js";
import { draw } from "../../tensor/random/draw.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { locationScale, type Standard } from "./location-scale.js";
import { symmetricTails } from "./symmetric.js";

/** Whether 1 + u² is u² to every digit, and on its way to overflowing float32. */
export function isHuge(u: Tensor): Tensor {
  return u.abs().greater(1e18);
}

/** log(1 + u²), with one logarithm and no overflow. */
export const log1pSquare: (u: TensorLike) => Tensor = formula(
  "log1pSquare",
  (u: Tensor) =>
    where(isHuge(u), u.abs(), u.square())
      .log1p()
      .mul(where(isHuge(u), 2, 1)),
  [(_, u) => where(isHuge(u), 2, u.mul(2)).div(where(isHuge(u), u, u.square().add(1)))],
);

function logTail(z: Tensor): Tensor {
  const angle = where(
    z.less(1),
    z
      .atan()
      .neg()
      .add(Math.PI / 2),
    z.reciprocal().atan(),
  );
  return angle.div(Math.PI).log();
}

function tailQuantile(logTail: Tensor): Tensor {
  const angle = logTail.exp().mul(Math.PI);
  return angle
    .neg()
    .add(Math.PI / 2)
    .sin()
    .div(angle.sin());
}

export const standardCauchy = {
  logKernel: (z) => log1pSquare(z).neg(),
  logNormalizer: Math.log(Math.PI),
  sample: (key, shape) => draw("uniform", key, shape).sub(0.5).mul(Math.PI).tan(),
  mean: () => NaN,
  variance: () => NaN,
  ...symmetricTails(logTail, tailQuantile),
} satisfies Standard;

/** Student's t with one degree of freedom. Its quartiles are `loc ± scale`, and it has no mean. */
export function Cauchy(loc: TensorLike, scale: TensorLike): Distribution {
  return new Family("Cauchy", { loc: [loc, real], scale: [scale, positive] }, ({ loc, scale }) =>
    locationScale(standardCauchy, loc, scale, Cauchy),
  );
}
