// Writes a loop out step by step, so that each step's dependence on the discrete latents can be told from the others'.
import { scalar, uniformValue } from "../../tensor/apply.js";
import { callGraph } from "../../tensor/graph.js";
import { stack } from "../../tensor/join.js";
import { splitLoopInputs } from "../../tensor/loop.js";
import type { Loop } from "../../tensor/primitives.js";
import type { Tensor } from "../../tensor/tensor.js";

/** The loop's results, if it is known to take all its steps. */
export function unroll(loop: Loop, [steps, ...operands]: readonly Tensor[]): Tensor[] | undefined {
  const { body, length, reverse } = loop;
  if (length === 0 || uniformValue(steps) !== length || !uniformValue(body.outputs[0])) return undefined;
  const { carries: start, sequences, captured } = splitLoopInputs(loop, operands);
  const rows: Tensor[][] = [];
  let carries = start;
  for (let t = 0; t < length; t++) {
    const items = sequences.map((sequence) => sequence.gather(reverse ? length - 1 - t : t));
    const [, ...outputs] = callGraph(body, [...carries, ...items, ...captured]);
    rows.push([...outputs.slice(loop.carries), ...carries]);
    carries = outputs.slice(0, loop.carries);
  }
  if (reverse) rows.reverse();
  return [scalar(length), ...carries, ...rows[0].map((_, k) => stack(rows.map((row) => row[k])))];
}
