import type { Tensor } from "../../tensor/tensor.js";
import type { PassReport } from "../passes.js";

/** A cheaper node with the same value as some other. */
export interface Rewrite extends PassReport {
  readonly node: Tensor;
}
