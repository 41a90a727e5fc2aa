// Reads tensors of TensorFlow.js, which need not be loaded for that.
import { EffigyError } from "../common/errors.js";

/** As much of a `tf.Tensor` as we read. */
export interface ForeignTensor {
  readonly shape: readonly number[];
  readonly dtype?: string;
  readonly isDisposed?: boolean;
  dataSync(): ArrayLike<number>;
  data?(): Promise<unknown>;
}

export function isForeignTensor(value: unknown): value is ForeignTensor {
  return typeof (value as ForeignTensor | undefined)?.dataSync === "function";
}

export function readForeign(value: ForeignTensor): Float64Array {
  if (value.isDisposed)
    throw new EffigyError(
      "This tf.Tensor has been disposed. Keep it until the work ends, or copy it first with tensor(x).",
    );
  if (value.dtype === "string" || value.dtype === "complex64")
    throw new EffigyError(`Expected numbers, but got a tf.Tensor of dtype ${value.dtype}. Convert it to float32.`);
  try {
    return Float64Array.from(value.dataSync());
  } catch (cause) {
    const mend = "Write await x.data() first, which brings its values to the CPU.";
    throw new EffigyError(`This tf.Tensor is on a device that cannot be read at once. ${mend}`, { cause });
  }
}

/** WebGPU can be read only asynchronously, but keeps what was read. This reads ahead each `tf.Tensor` in arrays and records. */
export async function fetchForeign(...roots: unknown[]): Promise<void> {
  const met = new Set(roots);
  for (const value of met) {
    if (isForeignTensor(value)) {
      if (!value.isDisposed) await value.data?.();
    } else if (Array.isArray(value) ? typeof value[0] === "object" : value?.constructor === Object) {
      for (const part of Object.values(value!)) if (typeof part === "object" && !isNumbers(part)) met.add(part);
    }
  }
}

const isNumbers = (value: unknown): boolean => Array.isArray(value) && typeof value[0] === "number";
