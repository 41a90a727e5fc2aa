import { tensor, type TensorLike } from "../convert.js";
import type { Tensor } from "../tensor.js";
import { tanhSinh } from "./quadrature.js";

/** Owen's (1956) integral, over the angle whose tangent runs from 0 to `slope`. */
export function owensT(height: TensorLike, slope: TensorLike): Tensor {
  const [h, a] = [tensor(height), tensor(slope)];
  const { logBelow, logWeight } = tanhSinh(Math.max(h.rank, a.rank), 3.25);
  const secants = a.atan().mul(logBelow.exp()).cos().square().reciprocal();
  return h
    .square()
    .mul(-0.5)
    .mul(secants)
    .add(logWeight)
    .exp()
    .sum(0)
    .mul(a.atan())
    .div(2 * Math.PI);
}
