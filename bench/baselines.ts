// What Effigy is compared with: the same densities as a plain loop and in TensorFlow.js. Constants are dropped.
import * as tf from "@tensorflow/tfjs";
import "@tensorflow/tfjs-backend-wasm";

export async function useTfjs(backend: "cpu" | "wasm"): Promise<void> {
  tf.env().set("PROD", true);
  await tf.setBackend(backend);
}

/** One pass over the rows, with one exp and one log1p for each. The point is logTau0, logTau, beta. */
export function germanCreditLoop({ x, y }: { x: number[][]; y: number[] }) {
  const [rows, columns] = [x.length, x[0].length];
  const design = Float64Array.from(x.flat());
  const labels = Float64Array.from(y);
  const first = 1 + columns;
  return (point: Float64Array, gradient: Float64Array): number => {
    let total = (-point[0] * point[0]) / 200;
    gradient[0] = -point[0] / 100;
    for (let j = 0; j < columns; j++) {
      const offset = point[1 + j] - point[0];
      const precision = Math.exp(-point[1 + j]);
      const z = point[first + j] * precision;
      total -= 0.5 * (offset * offset + z * z) + point[1 + j];
      gradient[0] += offset;
      gradient[1 + j] = z * z - 1 - offset;
      gradient[first + j] = -z * precision;
    }
    for (let i = 0; i < rows; i++) {
      let logit = 0;
      for (let j = 0; j < columns; j++) logit += design[i * columns + j] * point[first + j];
      const small = Math.exp(-Math.abs(logit));
      total += labels[i] * logit - Math.max(logit, 0) - Math.log1p(small);
      const residual = labels[i] - (logit < 0 ? small : 1) / (1 + small);
      for (let j = 0; j < columns; j++) gradient[first + j] += residual * design[i * columns + j];
    }
    return total;
  };
}

/** Takes the parts of a point and returns the gradient, read back as a sampler would need it. */
function tfjsGradient(logDensity: (...parts: tf.Tensor[]) => tf.Tensor) {
  const differentiated = tf.valueAndGrads(logDensity);
  return (parts: number[][]): number[] => {
    let gradient: number[] = [];
    tf.tidy(() => {
      const { value, grads } = differentiated(parts.map((part) => tf.tensor1d(part)));
      value.dataSync();
      gradient = grads.flatMap((grad) => [...grad.dataSync()]);
    });
    return gradient;
  };
}

export function germanCreditTfjs({ x, y }: { x: number[][]; y: number[] }) {
  const [design, labels] = [tf.tensor2d(x), tf.tensor2d(y, [y.length, 1])];
  return tfjsGradient((logTau0, logTau, beta) => {
    const logits = design.matMul(beta.expandDims(1));
    const squares = logTau0
      .square()
      .div(100)
      .sum()
      .add(logTau.sub(logTau0).square().add(beta.div(logTau.exp()).square()).sum());
    return labels.mul(logits).sub(logits.softplus()).sum().sub(squares.mul(0.5)).sub(logTau.sum());
  });
}

/** Non-centered, as `eightSchoolsByHand` is. */
export function eightSchoolsTfjs({ y, sigma }: { y: number[]; sigma: number[] }) {
  const [effects, errors] = [tf.tensor1d(y), tf.tensor1d(sigma)];
  return tfjsGradient((mu, logTau, z) => {
    const tau = logTau.exp();
    const squares = effects
      .sub(mu.add(tau.mul(z)))
      .div(errors)
      .square()
      .add(z.square())
      .sum()
      .add(mu.square().div(25));
    return logTau.sub(tau.square().div(25).add(1).log()).sub(squares.mul(0.5)).sum();
  });
}
