import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";

/** The Gaussian with mean `loc` and standard deviation `scale`. */
export function Normal(loc: TensorLike, scale: TensorLike): Distribution {
  return new Family("Normal", { loc: [loc, real], scale: [scale, positive] }, ({ loc, scale }) => ({
    support: real,
    logProb: (x) =>
      x
        .sub(loc)
        .div(scale)
        .square()
        .mul(-0.5)
        .sub(scale.log().add(0.5 * Math.log(2 * Math.PI))),
    sample: (key, shape) => loc.add(scale.mul(draw("normal", key, shape))),
    mean: () => loc,
    variance: () => scale.square(),
  }));
}
