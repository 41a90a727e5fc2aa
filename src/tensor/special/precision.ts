// A few thresholds inside formulas depend on the precision, which is not known until a back end takes the graph.
import { apply, scalar } from "../apply.js";
import { defineFormula, type Formula } from "../formula.js";
import { where } from "../select.js";
import type { Tensor } from "../tensor.js";

/** False, until a back end that computes its argument in float32 replaces it. */
export const inFloat32: Formula = defineFormula("inFloat32", 1, () => scalar(0), [() => scalar(0)]);

/** The formulas that a back end which computes in float32 must refuse. Each is named for what needs it. */
export const float64Only: Set<Formula> = new Set();

/** An identity function, which marks the work of `owner` as beyond float32. */
export function needingFloat64(owner: string): (x: Tensor) => Tensor {
  const marker = defineFormula(owner, 1, (x) => x, [() => scalar(1)]);
  float64Only.add(marker);
  return (x) => apply({ kind: "formula", formula: marker }, [x]);
}

/** The threshold for the precision in which `x` is computed. */
export function byPrecision(x: Tensor, { float64, float32 }: Record<"float64" | "float32", number>): Tensor {
  return where(apply({ kind: "formula", formula: inFloat32 }, [x]), float32, float64);
}
