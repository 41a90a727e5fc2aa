import { tensor, type TensorLike } from "../../tensor/convert.js";
import { positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { standardCauchy } from "./cauchy.js";
import { locationScale } from "./location-scale.js";
import { half } from "./symmetric.js";

/** The absolute value of `Cauchy(0, scale)`. Its median is `scale`. */
export function HalfCauchy(scale: TensorLike): Distribution {
  return new Family("HalfCauchy", { scale: [scale, positive] }, ({ scale }) => {
    const standard = half(standardCauchy, () => Infinity);
    return locationScale(standard, tensor(0), scale, (_, newScale) => HalfCauchy(newScale));
  });
}
