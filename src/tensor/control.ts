// Branches and loops that depend on tensors. JavaScript's own `if` and `while` cannot see an unknown value.
import { describeValue, EffigyError } from "../common/errors.js";
import { checkInteger, checkOptions } from "../common/options.js";
import { scalar } from "./apply.js";
import { tensor, type TensorLike } from "./convert.js";
import { buildLoop } from "./loop.js";
import { where } from "./select.js";
import { broadcastsTo, formatShape } from "./shape.js";
import type { Tensor } from "./tensor.js";
import { type FlatTree, flattenTree, type Tensors, type TensorsLike, type Tree } from "./tree.js";

/**
 * Chooses between two computations. If the condition is a known scalar only its branch runs. Otherwise both do, and
 * `where` picks between their results, so NaN in the other branch harms neither the value nor the gradient.
 */
export function cond<T extends Tree>(
  condition: TensorLike,
  ifTrue: () => T,
  ifFalse: () => TensorsLike<NoInfer<T>>,
): Tensors<T> {
  if (typeof ifTrue !== "function" || typeof ifFalse !== "function") {
    throw new EffigyError("cond takes its branches as functions: cond(test, () => a, () => b). For values, use where.");
  }
  const test = tensor(condition);
  const known = test.isConcrete && test.rank === 0;
  const first = flattenTree((known && test.item() === 0 ? ifFalse() : ifTrue()) as T);
  if (known) return first.rebuild(first.leaves);
  const others = first.leavesOf(ifFalse(), "The second branch of cond");
  return first.rebuild(first.leaves.map((leaf, i) => where(test, leaf, others[i])));
}

function nextState<T>(owner: string, start: FlatTree<T>, returned: unknown): Tensor[] {
  return start.leavesOf(returned, `The state that the step of ${owner} returns`).map((leaf, i) => {
    const { shape } = start.leaves[i];
    if (broadcastsTo(leaf.shape, shape)) return leaf.broadcastTo(shape);
    throw new EffigyError(
      `The state of ${owner} starts with shape ${formatShape(shape)}, but a step returns ${formatShape(leaf.shape)}. ` +
        "Give the starting value the full shape.",
    );
  });
}

/**
 * Runs `step(state, row)` down the first axis of `sequences` and returns the final state and the stacked outputs.
 * `step` returns `[nextState, output]`. It is traced once, so compile time does not grow with the length.
 */
export function scan<State extends Tree, Sequences extends Tree, Output extends Tree>(
  step: (state: Tensors<State>, row: Tensors<Sequences>) => readonly [TensorsLike<NoInfer<State>>, Output],
  start: State,
  sequences: Sequences,
  options: { length?: number; reverse?: boolean } = {},
): [Tensors<State>, Tensors<Output>] {
  checkOptions("scan", options, ["length", "reverse"]);
  const [state, rows] = [flattenTree(start), flattenTree(sequences)];
  const given = options.length ?? rows.leaves[0]?.shape[0];
  if (given === undefined || rows.leaves.some((leaf) => leaf.shape[0] !== given)) {
    const shapes = rows.leaves.map((leaf) => formatShape(leaf.shape)).join(" and ") || "none";
    throw new EffigyError(
      `scan needs sequences of one length, or null and a length option, but got ${shapes}` +
        (options.length === undefined ? "." : ` with length ${options.length}.`),
    );
  }
  const length = checkInteger("The length of scan", given, 0);
  const reverse = options.reverse ?? false;
  let outputs!: FlatTree<Output>;
  const plan = { steps: scalar(length), length, reverse, carries: state.leaves, sequences: rows.leaves };
  const { carries, stacks } = buildLoop(plan, (current, row) => {
    const pair = step(state.rebuild(current), rows.rebuild(row));
    if (!Array.isArray(pair) || pair.length !== 2) {
      throw new EffigyError(`The step of scan must return [nextState, output], but returned ${describeValue(pair)}.`);
    }
    outputs = flattenTree(pair[1] as Output);
    return { goOn: scalar(1), carries: nextState("scan", state, pair[0]), rows: outputs.leaves };
  });
  return [state.rebuild(carries), outputs.rebuild(stacks)];
}

/**
 * Repeats `step` while `condition` holds. Reverse mode stores the state of each step, hence the bound. A loop that
 * reaches it unfinished is an error, or NaN in a compiled density: never a silently truncated answer.
 */
export function whileLoop<State extends Tree>(
  condition: (state: Tensors<State>) => TensorLike,
  step: (state: Tensors<State>) => TensorsLike<NoInfer<State>>,
  start: State,
  options: { maxSteps: number },
): Tensors<State> {
  checkOptions("whileLoop", options ?? {}, ["maxSteps"]);
  const length = checkInteger("The maxSteps option of whileLoop", options?.maxSteps, 0);
  const state = flattenTree(start);
  const holds = (leaves: Tensor[]): Tensor => {
    const test = tensor(condition(state.rebuild(leaves)));
    if (test.size === 1) return test.reshape([]);
    throw new EffigyError(
      `The condition of whileLoop has shape ${formatShape(test.shape)}. Reduce it with any or all.`,
    );
  };
  const steps = where(holds(state.leaves), length, 0);
  const { carries } = buildLoop({ steps, length, reverse: false, carries: state.leaves, sequences: [] }, (current) => {
    const next = nextState("whileLoop", state, step(state.rebuild(current)));
    return { goOn: holds(next), carries: next, rows: [] };
  });
  const unfinished = holds(carries);
  if (unfinished.isConcrete && unfinished.item() !== 0) {
    throw new EffigyError(`whileLoop was not finished after ${length} steps. Raise maxSteps, or check the condition.`);
  }
  return state.rebuild(carries.map((carry) => carry.mul(where(unfinished, NaN, 1))));
}
