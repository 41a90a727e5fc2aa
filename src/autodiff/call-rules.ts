// The derivatives of a call come from its own pullback: as it is in reverse mode, and transposed in forward mode.
import { scalar, variable } from "../tensor/apply.js";
import { callResults, onlyRow } from "../tensor/call.js";
import { range, zeros } from "../tensor/convert.js";
import { callGraph, type Graph } from "../tensor/graph.js";
import { buildLoop } from "../tensor/loop.js";
import type { OwnPullback } from "../tensor/primitives.js";
import { mulOrZero } from "../tensor/special/elementary.js";
import type { Tensor } from "../tensor/tensor.js";
import { addChanges, type Change, orZeros } from "./forward.js";
import { formsInInputs } from "./linear-form.js";
import { pullBack } from "./reverse.js";

/** The lists here are laid out as a loop's are: the number of steps comes first, and results have an axis of one row. */
export function callCotangents(
  pullback: OwnPullback,
  node: Tensor,
  resultCotangents: readonly Change[],
  wanted: readonly boolean[],
): Change[] {
  const results = callResults(node);
  const cotangents = results.map(({ shape }, i) => {
    const stack = resultCotangents[1 + i];
    return stack ? onlyRow(stack) : zeros(shape);
  });
  return [undefined, ...pullback(node.inputs.slice(1), results, cotangents, wanted.slice(1))];
}

/** The transpose of a map that is linear in its values but not in its form: one element, and one call, at a time. */
function transposeByElements(map: Graph, tangents: readonly Tensor[]): Tensor[] {
  const nothing = map.inputs.map(({ shape }) => zeros(shape));
  return map.inputs.map(({ shape, size }, k) => {
    const places = range(size);
    const plan = { steps: scalar(size), length: size, reverse: false, carries: [], sequences: [places] };
    const { stacks } = buildLoop(plan, (_, [place]) => {
      const rows = callGraph(map, nothing.with(k, places.equal(place).reshape(shape)));
      const element = addChanges(...rows.map((row, i) => mulOrZero(tangents[i], row).sum()));
      return { goOn: scalar(1), carries: [], rows: [element ?? scalar(0)] };
    });
    return stacks[0].reshape(shape);
  });
}

export function callTangents(pullback: OwnPullback, node: Tensor, [, ...tangents]: readonly Change[]): Change[] {
  const results = callResults(node);
  const inputs = results.map(({ shape }) => variable(shape, "a cotangent"));
  const pulled = pullback(node.inputs.slice(1), results, inputs, tangents.map(Boolean));
  const live = [...tangents.keys()].filter((i) => tangents[i] && pulled[i]);
  const map = { inputs, outputs: live.map((i) => pulled[i]!) };
  const seeds = live.map((i) => tangents[i]!);
  const nothing = inputs.map(({ shape }) => zeros(shape));
  const changes = formsInInputs(map).includes("other")
    ? transposeByElements(map, seeds)
    : callGraph({ inputs, outputs: orZeros(pullBack(map, seeds), inputs) }, nothing);
  return [undefined, ...changes.map((change) => change.reshape([1, ...change.shape]))];
}
