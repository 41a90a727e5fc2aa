import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { locationScale, type Standard } from "./location-scale.js";
import { symmetricTails } from "./symmetric.js";

const standardLaplace: Standard = {
  logKernel: (z) => z.abs().neg(),
  logNormalizer: Math.LN2,
  sample(key, shape) {
    const signed = draw("uniform", key, shape).mul(2).sub(1);
    return signed.abs().log().mul(signed.sign());
  },
  mean: () => 0,
  variance: () => 2,
  ...symmetricTails(
    (z) => z.add(Math.LN2).neg(),
    (logTail) => logTail.add(Math.LN2).neg(),
  ),
};

/** The double exponential, with density proportional to exp(−|x − loc| / scale). */
export function Laplace(loc: TensorLike, scale: TensorLike): Distribution {
  return new Family("Laplace", { loc: [loc, real], scale: [scale, positive] }, ({ loc, scale }) =>
    locationScale(standardLaplace, loc, scale, Laplace),
  );
}
