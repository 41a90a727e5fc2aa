import { packages } from "#tfjs-packages";
import { tensor, type TensorLike } from "../tensor/convert.js";

// The directive survives in the declarations, which must also compile where this optional peer is not installed.
// eslint-disable-next-line @typescript-eslint/ban-ts-comment
/** @ts-ignore */
type TfTensor = import("@tensorflow/tfjs-core").Tensor;

/** A float32 `tf.Tensor` on the active back end of TensorFlow.js. It is the caller's to dispose. */
export async function toTf(value: TensorLike): Promise<TfTensor> {
  const { values, shape } = tensor(value);
  const tf = await packages.core();
  await tf.ready();
  return tf.tensor(Float32Array.from(values), [...shape]);
}
