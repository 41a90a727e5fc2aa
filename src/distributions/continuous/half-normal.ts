import { tensor, type TensorLike } from "../../tensor/convert.js";
import { positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { locationScale } from "./location-scale.js";
import { standardNormal } from "./normal.js";
import { half } from "./symmetric.js";

/** The absolute value of `Normal(0, scale)`. */
export function HalfNormal(scale: TensorLike): Distribution {
  return new Family("HalfNormal", { scale: [scale, positive] }, ({ scale }) => {
    const standard = half(standardNormal, () => Math.sqrt(2 / Math.PI));
    return locationScale(standard, tensor(0), scale, (_, newScale) => HalfNormal(newScale));
  });
}
