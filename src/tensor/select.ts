import { elementwise, uniformValue } from "./apply.js";
import { tensor, type TensorLike } from "./convert.js";
import { broadcastShapes } from "./shape.js";
import type { Tensor } from "./tensor.js";

/** Picks elementwise. Whatever is not picked, even NaN, affects neither the result nor its gradient. */
export function where(condition: TensorLike, ifTrue: TensorLike, ifFalse: TensorLike): Tensor {
  const [test, a, b] = [tensor(condition), tensor(ifTrue), tensor(ifFalse)];
  const known = uniformValue(test);
  if (known === undefined) return elementwise("where", test, a, b);
  a.used = b.used = true;
  return (known !== 0 ? a : b).broadcastTo(broadcastShapes(test.shape, a.shape, b.shape));
}
