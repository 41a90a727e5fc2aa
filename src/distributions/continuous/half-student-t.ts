import { tensor, type TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { locationScale } from "./location-scale.js";
import { standardStudentT } from "./student-t.js";
import { half } from "./symmetric.js";

/** The absolute value of `StudentT(df, 0, scale)`. */
export function HalfStudentT(df: TensorLike, scale: TensorLike): Distribution {
  return new Family("HalfStudentT", { df: [df, positive], scale: [scale, positive] }, ({ df, scale }) => {
    const whole = standardStudentT(df);
    const peak = tensor(whole.logNormalizer).neg().exp();
    const standard = half(whole, () => where(df.greater(1), peak.mul(2).mul(df).div(df.sub(1)), Infinity));
    return locationScale(standard, tensor(0), scale, (_, newScale) => HalfStudentT(df, newScale));
  });
}
