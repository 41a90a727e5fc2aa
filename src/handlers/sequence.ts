// The effectful scan. Each step's sites go to the handlers outside as ordinary effects, so every method takes it.
import { describeValue, EffigyError, withContext } from "../common/errors.js";
import { checkFunctions, checkOptions } from "../common/options.js";
import { commonLength, nextState, refusePartialUnpacking } from "../tensor/control.js";
import { stack } from "../tensor/join.js";
import type { Tensor } from "../tensor/tensor.js";
import { flattenTree, type Tensors, type TensorsLike, type Tree } from "../tensor/tree.js";
import { type Boundary, type Course, type Outputs, requestCourse } from "./boundary.js";
import type { Effect, PlateEffect, Program, Submodel } from "./effect.js";
import { handle, requestKey } from "./handle.js";
import { isProgram, perform, tracked } from "./perform.js";
import { nameAtStep } from "./step-names.js";

/** A site goes by its own name, for all the steps together, and by that of each step. */
type Stepped<Yielded extends Effect> = Yielded extends PlateEffect
  ? Yielded
  : Extract<Effect<Yielded["name"] | `${Yielded["name"]}[${string}]`>, { kind: Yielded["kind"] }>;

const usage = "sequence(function* (state, row) { …; return [nextState, output]; }, start, inputs)";

/** Names the sites of `step` after step number `index`. A sequence inside it is a part of that one step. */
export function atStep<Args extends unknown[], Result>(
  step: Submodel<Args, Effect, Result>,
  index: number,
): Submodel<Args, Effect, Result> {
  return handle(step, {
    otherwise: (effect) =>
      perform(effect.kind === "plate" ? effect : { ...effect, name: nameAtStep(effect.name, index) }),
    key: (name) => requestKey(nameAtStep(name, index)),
    *boundary(inner) {
      return inner;
    },
  });
}

function stackOutputs(latest: Outputs | undefined): unknown {
  const outputs: unknown[] = [];
  for (let link = latest; link; link = link.earlier) outputs.push(link.output);
  const first = flattenTree(outputs.reverse()[0]);
  const rows = outputs.map((output, index) => first.leavesOf(output, `The output of step ${index}`));
  return first.rebuild(first.leaves.map((_, i) => stack(rows.map((row) => row[i]))));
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

  function checkedStep(...args: Parameters<typeof step>): ReturnType<typeof step> {
    const program = step(...args);
    if (isProgram(program)) return program;
    throw new EffigyError(`The step of sequence must be a generator function. Write ${usage}, or use scan.`);
  }

  function* program(): Program<Effect, unknown> {
    let course: Course = {
      position: { index: 0, state: state.leaves, outputs: undefined },
      rowAt: (index) => (index < length ? rows.leaves.map((leaf) => leaf.gather(index)) : undefined),
    };
    for (;;) {
      const { position, rowAt } = yield* requestCourse({
        ...course,
        kind: "boundary",
        canSkip: true,
        argumentsOf,
        readRow,
      });
      const { index, outputs } = position;
      const row = rowAt(index);
      if (!row) return [state.rebuild(position.state), withContext("sequence", () => stackOutputs(outputs))];
      const pair: unknown = yield* atStep(checkedStep, index)(...argumentsOf(position.state, row), index);
      if (!Array.isArray(pair) || pair.length !== 2) {
        throw new EffigyError(
          `The step of sequence must return [nextState, output], but returned ${describeValue(pair)}. ` +
            "With no output, return [nextState, null].",
        );
      }
      const next = nextState("sequence", state, pair[0]);
      for (const leaf of next) leaf.used = true;
      course = { position: { index: index + 1, state: next, outputs: { output: pair[1], earlier: outputs } }, rowAt };
    }
  }
  return tracked("sequence(…)", program()) as Program<Stepped<Yielded>, [Tensors<State>, Tensors<Output>]>;
}
