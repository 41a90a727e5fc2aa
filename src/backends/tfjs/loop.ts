// A loop runs on the host and dispatches its body at each step. It waits for the device only to learn whether to go on.
import type { Loop } from "../../tensor/primitives.js";
import type { Device } from "./device.js";
import { type DeviceArray, type Held, type Program, release, share, type Task } from "./program.js";

/**
 * Takes the number of steps on the host and then flat arrays, laid out as `Loop` says. The body's rows are the ones
 * that are wanted, histories among them, with the sizes in `rowSizes`.
 */
export function* runLoop(device: Device, loop: Loop, body: Program, rowSizes: number[], args: Held[]): Task<Held[]> {
  const { length, reverse, carries, sequences } = loop;
  const [[steps], ...operands] = args as [Float64Array, ...DeviceArray[]];
  const count = steps > 0 ? Math.min(Math.trunc(steps), length) : 0;
  const stacks = rowSizes.map((): DeviceArray[] => []);
  let state = operands.slice(0, carries).map(share);
  const items: Held[] = [];
  const results: Held[] = [];
  try {
    let taken = 0;
    for (let goOn = true; goOn && taken < count; taken++) {
      const t = reverse ? count - 1 - taken : taken;
      for (const x of operands.slice(carries, carries + sequences)) {
        const size = x.size / length;
        items.push(size === 0 ? share(x) : device.kernel("Slice", { x }, { begin: [t * size], size: [size] }));
      }
      const [flag, ...outputs] = yield* body.run([...state, ...items, ...operands.slice(carries + sequences)]);
      [...state, ...items.splice(0)].forEach(release);
      state = outputs.slice(0, carries);
      stacks.forEach((stack, i) => stack.push(outputs[carries + i] as DeviceArray));
      goOn = (flag as Float64Array)[0] !== 0;
    }
    const before = reverse ? count - taken : 0;
    stacks.forEach((stack, i) => {
      const zeros = (rows: number): DeviceArray =>
        device.upload(new Float64Array(rows * rowSizes[i]), [rows * rowSizes[i]]);
      if (reverse) stack.reverse();
      if (before > 0) stack.unshift(zeros(before));
      if (before + taken < length) stack.push(zeros(length - before - taken));
      results.push(device.join(stack));
    });
    return [Float64Array.of(taken), ...state.splice(0), ...results.splice(0)];
  } finally {
    [...state, ...items, ...results, ...stacks.flat()].forEach(release);
  }
}
