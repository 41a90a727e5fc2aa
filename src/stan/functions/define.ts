/** Makes the entries of the table. */
import { withContext } from "../../common/errors.js";
import { unwatched } from "../../tensor/conditions.js";
import { Tensor } from "../../tensor/tensor.js";
import type { Builtin, CallContext, Signature, Value } from "./builtin.js";
import { overloads } from "./signature.js";

export type Signatures = string | Signature | readonly Signature[];

/** The arguments are tensors, unless the implementation says that it takes tuples too. */
export function define<Argument extends Value = Tensor>(
  name: string,
  signatures: Signatures,
  apply: (args: readonly Argument[], call: CallContext) => Value,
): Builtin {
  let list: readonly Signature[] | undefined;
  return {
    name,
    // A program calls few of the hundreds of functions, so signatures are read when they are first needed.
    get signatures() {
      return (list ??= typeof signatures === "string" ? overloads(signatures) : [signatures].flat());
    },
    apply: (args, call) => withContext(name, () => unwatched(() => apply(args as readonly Argument[], call))),
  };
}

/** Applies `f` to each tensor of a value, along with the tensors in the same place in `others`. */
export function mapTensors(value: Value, f: (...tensors: Tensor[]) => Tensor, ...others: Value[]): Value {
  if (value instanceof Tensor) return f(value, ...(others as Tensor[]));
  return value.map((member, i) => mapTensors(member, f, ...others.map((other) => (other as Value[])[i])));
}

export function tensorsOf(value: Value): Tensor[] {
  return value instanceof Tensor ? [value] : value.flatMap(tensorsOf);
}
