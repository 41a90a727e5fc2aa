// `if (tensor)` is always true and JavaScript gives no way to intercept it. What can be seen is its trace: a
// comparison that nothing went on to use. Whoever runs a model collects the comparisons made during each step.
import type { Tensor } from "./tensor.js";

let collected: Tensor[] | undefined;

export function noteComparison(comparison: Tensor): Tensor {
  collected?.push(comparison);
  return comparison;
}

/** Whether a model's own code is running, so that a mistake can wait to be reported with its site. */
export function insideModel(): boolean {
  return collected !== undefined;
}

/** Runs library code, whose comparisons are not the model's business. */
export function unwatched<T>(action: () => T): T {
  return collected ? collectComparisons([], action) : action();
}

/** Runs `action`, adding the comparisons that it makes to `into`. */
export function collectComparisons<T>(into: Tensor[], action: () => T): T {
  const outer = collected;
  collected = into;
  try {
    return action();
  } finally {
    collected = outer;
  }
}
