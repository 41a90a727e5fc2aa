import { tensor, type TensorLike } from "../../tensor/convert.js";
import { positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { gammaFormulas } from "./gamma.js";

/** The sum of `df` squared standard normals: `Gamma(df / 2, 1 / 2)`. */
export function Chi2(df: TensorLike): Distribution {
  return new Family("Chi2", { df: [df, positive] }, ({ df }) => gammaFormulas(df.mul(0.5), tensor(0.5)));
}
