// A hypergradient by reversal, against one through the unrolled loop, compiled and on the tape. Each is made in a
// process of its own. Memory is that process's peak resident size, less the peak of one that takes two steps.
import { Normal, randomKey, scan, type Tensor, zeros } from "effigy-ppl";
import { grad, hypergrad, jit } from "effigy-ppl/autodiff";
import { inFreshProcess } from "../measure.js";
import type { Row } from "./main.js";

const size = 10_000;
const [learningRate, momentum] = [0.1, 0.98];

/** A penalty for each weight. Returns one element of the hypergradient. */
export function differentiate(form: "reversed" | "compiled" | "tape", steps: number): number {
  const [targets, heldOut] = [1, 2].map((seed) => Normal(0, 1).sample(randomKey(seed), [size]));
  const train = (w: Tensor, penalty: Tensor) => w.sub(targets).softplus().add(w.square().mul(penalty.exp())).sum();
  const validate = (w: Tensor) => w.sub(heldOut).square().sum();
  const origin = zeros([size]);
  if (form === "reversed")
    return hypergrad({ init: origin, train, validate, steps, learningRate, momentum })(
      origin,
    ).gradient.toFlatArray()[0];

  function step([w, v]: Tensor[], penalty: Tensor): Tensor[] {
    const gradient = w.sub(targets).sigmoid().add(w.mul(penalty.exp()).mul(2));
    const velocity = v.mul(momentum).sub(gradient.mul(1 - momentum));
    return [w.add(velocity.mul(learningRate)), velocity];
  }
  function scanned(penalty: Tensor): Tensor {
    return validate(scan((state) => [step(state, penalty), null], [origin, origin], zeros([steps]))[0][0]);
  }
  function taped(penalty: Tensor): Tensor {
    penalty.sum().item(); // Reading a value puts the function on the tape.
    let state = [origin, origin];
    for (let i = 0; i < steps; i++) state = step(state, penalty);
    return validate(state[0]);
  }
  return (form === "tape" ? grad(taped) : jit(grad(scanned)))(origin).toFlatArray()[0];
}

export default async function (quick: boolean): Promise<Row[]> {
  const steps = quick ? 200 : 500;
  // The first process also fills the loader's cache, which raises its peak.
  const [, least] = [0, 1].map(() => inFreshProcess("hypergradient", "reversed", 2));
  function measure(form: string, length: number): { megabytes: number; seconds: number; result: number } {
    const { peak, seconds, result } = inFreshProcess("hypergradient", form, length);
    return { megabytes: peak - least.peak, seconds, result };
  }
  const [reversed, compiled, tape] = ["reversed", "compiled", "tape"].map((form) => measure(form, steps));
  const longer = measure("reversed", 10 * steps);
  return [
    { what: `MB for ${steps} steps of ${size} weights, unrolled on the tape`, value: tape.megabytes },
    { what: "MB, unrolled in a compiled scan", value: compiled.megabytes },
    { what: "MB, reversed", value: reversed.megabytes, atMost: Math.floor(compiled.megabytes / 5) },
    { what: "MB, reversed, with 10 times the steps", value: longer.megabytes },
    { what: "CPU time of 10 times the steps, as a multiple", value: longer.seconds / reversed.seconds, atMost: 15 },
    { what: "CPU time, reversed over the compiled scan", value: reversed.seconds / compiled.seconds },
    { what: "CPU time, reversed over the tape", value: reversed.seconds / tape.seconds },
    { what: "relative difference from the tape", value: Math.abs(reversed.result / tape.result - 1), atMost: 1e-6 },
  ];
}
