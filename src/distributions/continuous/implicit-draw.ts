// A variate drawn by rejection is not a smooth function of its random bits. It is still differentiable in its
// parameter, if it is held at its quantile: dx = −dF / f. Figurnov, Mohamed and Mnih (2018), "Implicit
// reparameterization gradients".
import { grad } from "../../autodiff/transforms.js";
import { formula } from "../../tensor/formula.js";
import { draw } from "../../tensor/random/draw.js";
import type { Key } from "../../tensor/random/key.js";
import type { VariateName } from "../../tensor/random/variates.js";
import { where } from "../../tensor/select.js";
import type { Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";

/** `logTail` is the log probability of the nearer tail, which lies below x where `isLower` holds. */
interface Tail {
  readonly isLower: Tensor;
  readonly logDensity: Tensor;
  logTail(parameter: Tensor): Tensor;
}

export function implicitDraw(
  variate: VariateName,
  tailAt: (x: Tensor, parameter: Tensor) => Tail,
): (key: Key, shape: Shape, parameter: Tensor) => Tensor {
  const slope = (x: Tensor, _: Tensor, parameter: Tensor): Tensor => {
    const { isLower, logDensity, logTail } = tailAt(x, parameter);
    const change = grad((each: Tensor) => logTail(each).sum())(parameter.broadcastTo(x.shape));
    return change.mul(logTail(parameter).sub(logDensity).exp()).mul(where(isLower, -1, 1));
  };
  const follow = formula(`${variate} draw`, (x: Tensor, _: Tensor) => x, [undefined, slope]);
  return (key, shape, parameter) => follow(draw(variate, key, shape, parameter.stopGradient()), parameter);
}
