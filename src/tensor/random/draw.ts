import { apply } from "../apply.js";
import { tensor, type TensorLike } from "../convert.js";
import { checkShape, type Shape } from "../shape.js";
import type { Tensor } from "../tensor.js";
import { checkKey, type Key } from "./key.js";
import type { VariateName } from "./variates.js";

/** Independent draws of a standard variate, whose parameters broadcast to `shape`. */
export function draw(variate: VariateName, key: Key, shape: Shape, ...parameters: TensorLike[]): Tensor {
  const { words, counters } = checkKey(key);
  const op = {
    kind: "random",
    variate,
    words,
    counters: counters.length,
    shape: checkShape("The shape", shape),
  } as const;
  return apply(op, [...counters, ...parameters.map((parameter) => tensor(parameter).broadcastTo(shape))]);
}
