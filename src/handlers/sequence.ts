// The effectful scan. Each step's sites go to the handlers outside as ordinary effects, so every method takes it.
import { describeValue, EffigyError, withContext } from "../common/errors.js";
import { checkFunctions, checkOptions } from "../common/options.js";
import { constant } from "../tensor/apply.js";
import { commonLength, nextState, refusePartialUnpacking } from "../tensor/control.js";
import { stack } from "../tensor/join.js";
import type { Tensor } from "../tensor/tensor.js";
import { type FlatTree, flattenTree, type Tensors, type TensorsLike, type Tree } from "../tensor/tree.js";
import { type Boundary, keepCourse, type Outputs, requestCourse } from "./boundary.js";
import type { Effect, PlateEffect, Program } from "./effect.js";
import { interpret, requestKey } from "./handle.js";
import { isProgram, perform, tracked } from "./perform.js";
import { nameAtStep } from "./step-names.js";

/** A site goes by its own name, for all the steps together, and by that of each step. */
type Stepped<Yielded extends Effect> = Yielded extends PlateEffect
  ? Yielded
  : Extract<Effect<Yielded["name"] | `${Yielded["name"]}[${string}]`>, { kind: Yielded["kind"] }>;

const usage = "sequence(function* (state, row) { …; return [nextState, output]; }, start, inputs)";

/** Names the sites of `step` after step number `index`. A sequence inside it is a part of that one step. */
export function atStep<Result>(step: Program<Effect, Result>, index: number): Program<Effect, Result> {
  return interpret(step, {
    otherwise: (effect) =>
      perform(effect.kind === "plate" ? effect : { ...effect, name: nameAtStep(effect.name, index) }),
    key: (name) => requestKey(nameAtStep(name, index)),
    boundary: keepCourse,
  });
}

function stackOutputs(latest: Outputs | undefined): unknown {
  const outputs: unknown[] = [];
  for (let link = latest; link; link = link.earlier) outputs.push(link.output);
  const first = flattenTree(outputs.reverse()[0]);
  const rows = outputs.map((output, index) => first.leavesOf(output, `The output of step ${index}`));
  return first.rebuild(first.leaves.map((_, i) => stack(rows.map((row) => row[i]))));
}

function rowOf(inputs: Tensor, index: number): Tensor {
  if (!inputs.isConcrete) return inputs.gather(index);
  const size = inputs.size / inputs.length;
  return constant(inputs.values.subarray(index * size, (index + 1) * size), inputs.shape.slice(1));
}

type Step = (state: unknown, row: unknown, index: number) => unknown;

function* takeSteps<State>(step: Step, start: FlatTree<State>, first: Boundary): Program<Effect, unknown> {
  for (let boundary = first; ;) {
    const { position, length, rowAt } = yield* requestCourse(boundary);
    const { index, state, outputs } = position;
    if (index >= length()) return [start.rebuild(state), withContext("sequence", () => stackOutputs(outputs))];
    const program = step(...first.argumentsOf(state, rowAt(index)), index);
    if (!isProgram(program))
      throw new EffigyError(`The step of sequence must be a generator function. Write ${usage}, or use scan.`);
    const pair = yield* atStep(program, index);
    if (!Array.isArray(pair) || pair.length !== 2) {
      throw new EffigyError(
        `The step of sequence must return [nextState, output], but returned ${describeValue(pair)}. ` +
          "With no output, return [nextState, null].",
      );
    }
    const next = nextState("sequence", start, pair[0]);
    for (const leaf of next) leaf.used = true;
    boundary = {
      ...first,
      position: { index: index + 1, state: next, outputs: { output: pair[1], earlier: outputs } },
    };
  }
}

/**
 * Runs `step(state, row, index)` down the first axis of `inputs`, and returns the final state and the stacked outputs.
 * `step` is a generator function that returns `[nextState, output]`. Its site "x" is named "x[0]", "x[1]", and so on.
 * It must pass on all that later steps need through its state, since a filter starts copies of it in the middle.
 */
export function sequence<State extends Tree, Inputs extends Tree, Yielded extends Effect, Output extends Tree>(
  step: (
    state: Tensors<State>,
    row: Tensors<Inputs>,
    index: number,
  ) => Program<Yielded, readonly [TensorsLike<NoInfer<State>>, Output]>,
  start: State,
  inputs: Inputs,
  options: { length?: number } = {},
): Program<Stepped<Yielded>, [Tensors<State>, Tensors<Output>]> {
  checkFunctions(usage, step);
  checkOptions("sequence", options, ["length"]);
  const state = withContext("The starting state of sequence", () => flattenTree(start));
  const rows = withContext("The inputs of sequence", () => flattenTree(inputs));
  const length = commonLength("sequence", rows.leaves, options.length);
  const isMatrix = Array.isArray(inputs) && rows.leaves.length === 1;

  const argumentsOf = (leaves: readonly Tensor[], row: readonly Tensor[]): [Tensors<State>, Tensors<Inputs>] => {
    if (isMatrix) refusePartialUnpacking("sequence", row[0], rows.leaves[0]);
    return [state.rebuild(leaves), rows.rebuild(row)];
  };
  const readRow: Boundary["readRow"] = (row) => rows.leavesOf(row, "A row of the sequence's inputs");

  const boundary: Boundary = {
    ...{ kind: "boundary", canSkip: true, argumentsOf, readRow },
    position: { index: 0, state: state.leaves, outputs: undefined },
    length: () => length,
    rowAt: (index) => rows.leaves.map((leaf) => rowOf(leaf, index)),
  };
  return tracked("sequence(…)", takeSteps(step as Step, state, boundary)) as Program<
    Stepped<Yielded>,
    [Tensors<State>, Tensors<Output>]
  >;
}
