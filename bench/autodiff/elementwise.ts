// The compiled gradient of a branching function of 100,000 elements, through `elementwise` and as plain operations.
import { Normal, randomKey, type Tensor, where } from "effigy-ppl";
import { elementwise, jit, valueAndGrad } from "effigy-ppl/autodiff";
import { countWasmMemory, race } from "../measure.js";
import type { Row } from "./main.js";

type Kernel = (y: Tensor, a: Tensor, b: Tensor) => Tensor;

const hurdle: Kernel = (y, logit, logRate) => {
  const positive = logit.neg().logSigmoid().add(logRate).sub(logRate.exp().mul(y));
  return where(y.lessEqual(0), logit.logSigmoid(), positive);
};

function chain(steps: number): Kernel {
  return (y, a, b) => {
    let x = y.add(a);
    for (let i = 0; i < steps; i++) x = where(x.greater(0), x.sqrt().mul(a), x.mul(b.square()).exp()).sub(0.6);
    return x;
  };
}

/** The bytes of WebAssembly memory that are allocated during `action`. */
function wasmBytes(action: () => unknown): number {
  const counter = countWasmMemory();
  try {
    action();
  } finally {
    counter.stop();
  }
  return counter.bytes();
}

export default async function (quick: boolean): Promise<Row[]> {
  const [y, a, b] = [1, 2, 3].map((seed) => Normal(0, 1).sample(randomKey(seed), [100_000]));
  const kernels = { hurdle, ...(!quick && { "16 steps": chain(16) }), "64 steps": chain(64) };
  let shortest: number | undefined;
  return Object.entries(kernels).flatMap(([name, kernel]): Row[] => {
    const [fused, plain] = [elementwise(kernel), kernel].map((f) => {
      const gradient = jit(valueAndGrad((x: { a: Tensor; b: Tensor }) => f(y, x.a, x.b).sum()));
      return () => gradient({ a, b });
    });
    const [fusedArrays, plainArrays] = [fused, plain].map((run) => Math.round(wasmBytes(run) / (8 * y.size)));
    const times = race({ fused, plain });
    return [
      { what: `${name}: time, plain over elementwise`, value: times.plain / times.fused },
      { what: `${name}: arrays in memory, elementwise`, value: fusedArrays, atMost: (shortest ??= fusedArrays) },
      { what: `${name}: arrays in memory, plain`, value: plainArrays },
    ];
  });
}
