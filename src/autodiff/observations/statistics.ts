// Each observation's gradient, and sums of its squares, from the terms of one backward pass.
import { apply, uniformValue } from "../../tensor/apply.js";
import { scan } from "../../tensor/control.js";
import { ones, zeros } from "../../tensor/convert.js";
import type { Graph } from "../../tensor/graph.js";
import { where } from "../../tensor/select.js";
import { mulOrZero } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Change, orZeros, pushForward } from "../forward.js";
import { activeNodes, pullBack } from "../reverse.js";
import type { Meeting, Meetings } from "./meetings.js";
import { followOwners, several } from "./owners.js";

/** The terms of a meeting, with the inputs of a product or the places of a selection. */
interface Factors {
  readonly terms: Tensor;
  readonly partner: Tensor | undefined;
}

/** The inputs of a row that was masked out may be NaN, which its zero cotangent must hide. */
export function inUsedRows(inputs: Tensor, used: Tensor): Tensor {
  return inputs.isConcrete && inputs.values.every(Number.isFinite) ? inputs : where(used, inputs, 0);
}

function factorsOf(meeting: Meeting, terms: Tensor): Factors {
  return { terms, partner: meeting.kind === "pick" ? meeting.places : inUsedRows(meeting.inputs, terms.any(-1, true)) };
}

function squared({ kind }: Meeting, { terms, partner }: Factors): Factors {
  return { terms: terms.square(), partner: kind === "product" ? partner!.square() : partner };
}

function asMatrix(x: Tensor): Tensor {
  return x.reshape([-1, x.shape[x.rank - 1]]);
}

/** The cotangent of the shared node, summed over the observations given, which may be one. */
function total(meeting: Meeting, { terms, partner }: Factors): Tensor {
  const { shape, size } = meeting.shared;
  if (meeting.kind === "product") {
    const [left, right] = meeting.isFlipped ? [terms, partner!] : [partner!, terms];
    return asMatrix(left).matMul(asMatrix(right), true).reshape(shape);
  }
  if (!partner) return asMatrix(terms).sum(0).reshape(shape);
  return apply({ kind: "scatter", axis: 0, length: size }, [terms, partner]).reshape(shape);
}

/** For each observation, the inner product of its cotangent with `weights`. The meeting must be plain. */
function weightedSums(meeting: Meeting, { terms, partner }: Factors, weights: Tensor): Tensor {
  if (meeting.kind === "pick") {
    const flat = weights.flatten();
    return mulOrZero(terms, partner ? apply({ kind: "gather", axis: 0 }, [flat, partner]) : flat).sum(1);
  }
  const [inputs, outputs] = [asMatrix(partner!), asMatrix(terms)];
  if (uniformValue(weights) === 1) return inputs.sum(1).mul(outputs.sum(1));
  return inputs.matMul(asMatrix(weights), false, meeting.isFlipped).mul(outputs).sum(1);
}

/** The shared part of the graph, from some parameters to the meetings that they reach. */
interface Part extends Graph {
  readonly meetings: readonly Meeting[];
  readonly factors: readonly Factors[];
}

function partFrom(inputs: readonly Tensor[], list: readonly Meeting[], terms: readonly Tensor[]): Part {
  const { active } = activeNodes({ inputs, outputs: list.map(({ shared }) => shared) });
  const reached = [...list.keys()].filter((i) => active.has(list[i].shared));
  return {
    inputs,
    outputs: reached.map((i) => list[i].shared),
    meetings: reached.map((i) => list[i]),
    factors: reached.map((i) => factorsOf(list[i], terms[i])),
  };
}

function toParameters(part: Part, cotangents: readonly Change[]): Tensor[] {
  return orZeros(pullBack(part, cotangents), part.inputs);
}

/** Goes through the observations in a loop, which holds one gradient at a time. */
function inTurn(
  part: Part,
  count: number,
  start: Tensor[],
  step: (sums: Tensor[], gradients: Tensor[]) => [sums: Tensor[], outputs: Tensor[]],
): [Tensor[], Tensor[]] {
  const [{ sums }, { outputs }] = scan(
    (state, { rows }) => {
      const cotangents = part.meetings.map((meeting, i) => total(meeting, rows[i] as Factors));
      const [next, made] = step(Object.values(state.sums), toParameters(part, cotangents));
      return [{ sums: { ...next } }, { outputs: { ...made } }];
    },
    { sums: { ...start } as Record<number, Tensor> },
    { rows: { ...part.factors } as Record<number, Factors> },
    { length: count },
  );
  return [Object.values(sums), Object.values(outputs) as Tensor[]];
}

/** For each parameter, its gradients, with the observations along a new first axis. */
export function gradientRows({ parameters, list, count }: Meetings, terms: readonly Tensor[]): Tensor[] {
  return inTurn(partFrom(parameters, list, terms), count, [], (none, gradients) => [none, gradients])[1];
}

interface Squares {
  /** For each parameter, the sum over the observations of the squares of their gradients. */
  readonly sums: Tensor[];
  /** For each observation, the sum over all the parameters. Made on request, since it may need forward mode. */
  norms(): Tensor;
}

/**
 * Where each element of a parameter reaches one element of one plain meeting, its gradient is a single product, whose
 * square is the product of the squares. The way back from the meetings, M, has one entry in each row, so (Mg)² = M1 ⊙ Mg².
 */
function inClosedForm(part: Part, count: number): Squares {
  const squares = part.meetings.map((meeting, i) => squared(meeting, part.factors[i]));
  const gains = toParameters(
    part,
    part.outputs.map(({ shape }) => ones(shape)),
  );
  const sums = toParameters(
    part,
    part.meetings.map((meeting, i) => total(meeting, squares[i])),
  );
  return {
    sums: sums.map((sum, i) => (uniformValue(gains[i]) === 1 ? sum : mulOrZero(sum, gains[i]))),
    norms: () =>
      pushForward(part, gains).reduce<Tensor>(
        (sum, weights, i) => (weights ? sum.add(weightedSums(part.meetings[i], squares[i], weights)) : sum),
        zeros([count]),
      ),
  };
}

function oneByOne(part: Part, count: number): Squares {
  if (part.inputs.length === 0) return { sums: [], norms: () => zeros([count]) };
  const start = part.inputs.map(({ shape }) => zeros(shape));
  const [sums, [norms]] = inTurn(part, count, start, (soFar, gradients) => {
    const squares = gradients.map((gradient) => gradient.square());
    return [soFar.map((sum, i) => sum.add(squares[i])), [squares.map((x) => x.sum()).reduce((a, b) => a.add(b))]];
  });
  return { sums, norms: () => norms };
}

/** Neither way holds more than one observation's gradient at once. */
export function squaredGradients({ parameters, list, count }: Meetings, terms: readonly Tensor[]): Squares {
  let next = 0;
  const elements = list.map(({ shared, isPlain }) =>
    new Float64Array(shared.size).map(() => (isPlain ? next++ : several)),
  );
  const reach = followOwners({ inputs: parameters, outputs: list.map(({ shared }) => shared) }, elements);
  const mixed = parameters.filter((parameter) => reach.get(parameter)?.includes(several));
  const direct = parameters.filter((parameter) => !mixed.includes(parameter));
  const quick = inClosedForm(partFrom(direct, list, terms), count);
  const slow = oneByOne(partFrom(mixed, list, terms), count);
  return {
    sums: parameters.map((each) => quick.sums[direct.indexOf(each)] ?? slow.sums[mixed.indexOf(each)]),
    norms: () => quick.norms().add(slow.norms()),
  };
}

/** For each parameter, the sum of the observations' gradients. */
export function summedGradients({ parameters, list }: Meetings, terms: readonly Tensor[]): Tensor[] {
  const part = partFrom(parameters, list, terms);
  return toParameters(
    part,
    part.meetings.map((meeting, i) => total(meeting, part.factors[i])),
  );
}
