import type { Tensor as TfTensor } from "@tensorflow/tfjs-core";
import { packages } from "#tfjs-packages";
import { tensor, type TensorLike } from "../tensor/convert.js";

/** A float32 `tf.Tensor` on the active back end of TensorFlow.js. It is the caller's to dispose. */
export async function toTf(value: TensorLike): Promise<TfTensor> {
  const { values, shape } = tensor(value);
  const tf = await packages.core();
  await tf.ready();
  return tf.tensor(Float32Array.from(values), [...shape]);
}
