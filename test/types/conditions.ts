// Compiled and linted by types.test.ts, never run. The compiler catches only some of these mistakes.
import { Normal, sample, scope, type Tensor } from "effigy-ppl";

export function branch(z: Tensor): number {
  if (z) return 0; // flagged
  return 1;
}

export function others(z: Tensor): unknown[] {
  return [
    z.greater(0) ? 1 : 0, // flagged
    !z.greater(0), // flagged
    z.less(1) && z.greater(0), // flagged
    z.item() > 0 ? 1 : 0,
    // @ts-expect-error a tensor equals no number
    z === 1,
  ];
}

function* noise() {
  return yield* sample("noise", Normal(0, 1));
}

export function* forgetful() {
  noise(); // flagged
  scope(noise, "other")(); // flagged
  others(yield* noise());
  yield* scope(noise, "last")();
}
