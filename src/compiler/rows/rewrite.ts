import type { Tensor } from "../../tensor/tensor.js";
import type { PassReport } from "../passes.js";

/** A cheaper node with the same value as some other. */
export interface Rewrite extends PassReport {
  readonly node: Tensor;
}

/** With commas between thousands. `toLocaleString` takes longer to start up than the passes take to run. */
export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}
