import { tensor, type TensorLike } from "../../tensor/convert.js";
import { positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { inverseGammaFormulas } from "./inverse-gamma.js";

/** The reciprocal of `Chi2(df)`. */
export function InverseChi2(df: TensorLike): Distribution {
  return new Family("InverseChi2", { df: [df, positive] }, ({ df }) => inverseGammaFormulas(df.mul(0.5), tensor(0.5)));
}

/** df · scale² / `Chi2(df)`: a prior on a variance, worth `df` observations whose standard deviation is `scale`. */
export function ScaledInverseChi2(df: TensorLike, scale: TensorLike): Distribution {
  return new Family("ScaledInverseChi2", { df: [df, positive], scale: [scale, positive] }, ({ df, scale }) =>
    inverseGammaFormulas(df.mul(0.5), df.mul(0.5).mul(scale.square())),
  );
}
