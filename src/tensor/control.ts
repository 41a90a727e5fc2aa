// Branches and loops that depend on tensors. JavaScript's own `if` and `while` cannot see an unknown value.
import { describeValue, EffigyError } from "../common/errors.js";
import { checkBoolean, checkFunctions, checkInteger, checkOptions } from "../common/options.js";
import { scalar } from "./apply.js";
import { tensor, type TensorLike } from "./convert.js";
import { noteRow } from "./indexing.js";
import { buildLoop } from "./loop.js";
import { where } from "./select.js";
import { broadcastsTo, formatShape } from "./shape.js";
import type { Tensor } from "./tensor.js";
import { type FlatTree, flattenTree, refuseEffects, type Tensors, type TensorsLike, type Tree } from "./tree.js";

/**
 * Chooses between two computations. If the condition is a known scalar only its branch runs. Otherwise both do, and
 * `where` picks between their results, so NaN in the other branch harms neither the value nor the gradient.
 */
export function cond<T extends Tree>(
  condition: TensorLike,
  ifTrue: () => T,
  ifFalse: () => TensorsLike<NoInfer<T>>,
): Tensors<T> {
  checkFunctions("cond(test, () => a, () => b), or for values where(test, a, b)", ifTrue, ifFalse);
  const test = tensor(condition);
  const known = test.isConcrete && test.rank === 0;
  const first = flattenTree((known && test.item() === 0 ? ifFalse() : ifTrue()) as T);
  if (known) return first.rebuild(first.leaves);
  const others = first.leavesOf(ifFalse(), "The second branch of cond");
  return first.rebuild(first.leaves.map((leaf, i) => where(test, leaf, others[i])));
}

/** The number of steps of a loop over `sequences`. */
export function commonLength(owner: string, sequences: readonly Tensor[], length: number | undefined): number {
  const given = length ?? sequences[0]?.shape[0];
  if (given === undefined || sequences.some((leaf) => leaf.shape[0] !== given)) {
    const shapes = sequences.map((leaf) => formatShape(leaf.shape)).join(" and ") || "none";
    throw new EffigyError(
      `${owner} needs sequences of one length, or null and a length option, but got ${shapes}` +
        (length === undefined ? "." : ` with length ${length}.`),
    );
  }
  return checkInteger(`The length of ${owner}`, given, 0);
}

export function nextState<T>(owner: string, start: FlatTree<T>, returned: unknown): Tensor[] {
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
 * `[xs, ys]` of plain arrays is one matrix, whose first row is all of `xs`. A step that unpacks `[x, y]` from that
 * row was meant to run over two sequences, and would otherwise give a wrong answer without a sign.
 */
export function refusePartialUnpacking(owner: string, row: Tensor, matrix: Tensor): void {
  row[Symbol.iterator] = function* () {
    const parts = row.unstack();
    let taken = 0;
    try {
      while (taken < parts.length) yield parts[taken++];
    } finally {
      if (taken < parts.length) {
        // eslint-disable-next-line no-unsafe-finally -- this is the only place that sees an unpacking end early
        throw new EffigyError(
          `${owner} reads an array of arrays as one tensor, here of shape ${formatShape(matrix.shape)}, and the step ` +
            `unpacks only ${taken} of a row's ${parts.length} elements. For several sequences pass a record, ` +
            "{ x, y }; for one matrix pass tensor(rows).",
        );
      }
    }
  };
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
  checkFunctions("scan((state, row) => [nextState, output], start, sequences)", step);
  checkOptions("scan", options, ["length", "reverse"]);
  const [state, rows] = [flattenTree(start), flattenTree(sequences)];
  const length = commonLength("scan", rows.leaves, options.length);
  const reverse = checkBoolean('The option "reverse"', options.reverse ?? false);
  let outputs!: FlatTree<Output>;
  const plan = { steps: scalar(length), length, reverse, carries: state.leaves, sequences: rows.leaves };
  const { carries, stacks } = buildLoop(plan, (current, row) => {
    row.forEach((leaf, i) => noteRow(leaf, rows.leaves[i]));
    if (Array.isArray(sequences) && rows.leaves.length === 1) refusePartialUnpacking("scan", row[0], rows.leaves[0]);
    const pair = step(state.rebuild(current), rows.rebuild(row));
    refuseEffects(pair);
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
  checkFunctions("whileLoop((state) => goOn, (state) => nextState, start, { maxSteps })", condition, step);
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
