// Rules that turn noisy gradients into steps uphill. They know nothing of models. Each is a formula that treats every
// coordinate alike, so the host compiles it for a block of coordinates, and a device for all of them.
import { scalar } from "../../tensor/apply.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";

/** The learning rate at each step, counted from 0. */
export type Schedule = (step: number) => number;

/** The position, and whatever else a rule keeps for each coordinate. */
export type RuleState<Field extends string> = Record<Field | "position", Tensor>;

export interface StepInputs {
  readonly gradient: Tensor;
  readonly rate: Tensor;
  /** Counted from 0. */
  readonly step: Tensor;
}

export interface Rule<Field extends string = string> {
  start(position: Float64Array): Record<Field, Float64Array | number>;
  update(state: RuleState<Field>, inputs: StepInputs): RuleState<Field>;
}

export interface Optimizer {
  readonly rule: Rule;
  readonly rate: number | Schedule;
  readonly clipNorm?: number;
}

/** The rule's state as rows, the position first. */
export function startingRows(rule: Rule, position: Float64Array): Float64Array[] {
  const rows = Object.values(rule.start(position));
  return [
    position,
    ...rows.map((row) => (typeof row === "number" ? new Float64Array(position.length).fill(row) : row)),
  ];
}

/** A coordinate whose gradient is exactly zero, as when its row is not in the minibatch, is left as it is, moments and all. */
export function nextRows(rule: Rule, rows: readonly Tensor[], inputs: StepInputs): Tensor[] {
  const fields = ["position", ...Object.keys(rule.start(new Float64Array(0)))];
  const next = rule.update(Object.fromEntries(fields.map((field, i) => [field, rows[i]])), inputs);
  const isIdle = inputs.gradient.equal(0);
  return fields.map((field, i) => where(isIdle, rows[i], next[field]));
}

const toward = (average: Tensor, value: Tensor | number, share: Tensor | number): Tensor =>
  average.sub(average.sub(value).mul(share));

/** Each weight is the total in its average so far, which corrects the start from zero. */
const noMoments = { momentum: 0, square: 0, momentumWeight: 0, squareWeight: 0 };
type Moment = keyof typeof noMoments;

/** Kingma and Ba (2015). `gain` multiplies the rate, and squared gradients are forgotten at the rate `forgetting`. */
function adamStep(state: RuleState<Moment>, inputs: StepInputs, gain: Tensor, forgetting: Tensor): RuleState<Moment> {
  const { gradient, rate } = inputs;
  const momentum = toward(state.momentum, gradient, 0.1);
  const momentumWeight = toward(state.momentumWeight, 1, 0.1);
  const square = toward(state.square, gradient.square(), forgetting);
  const squareWeight = toward(state.squareWeight, 1, forgetting);
  const size = square.div(squareWeight).sqrt().add(gain.maximum(1).reciprocal().mul(1e-8));
  const position = state.position.add(rate.mul(gain).mul(momentum).div(momentumWeight.mul(size)));
  return { position, momentum, square, momentumWeight, squareWeight };
}

/** It remembers 100 steps and not the usual 1,000, since the first gradients are often larger than the last by powers of ten. */
export const adam: Rule<Moment> = {
  start: () => noMoments,
  update: (state, inputs) => adamStep(state, inputs, scalar(1), scalar(0.01)),
};

type Tuned = "unit" | "gain" | "memory" | "age" | "windowStart" | "lastMove";

export const firstRate = 0.1;
const tuning = { firstMemory: 20, speedUp: 1.4, slowDown: 0.75, lengthen: 1.15, gainPerUnit: 0.15 };

/**
 * Adam with a rate for each coordinate, which needs no tuning and suits any units. Over successive windows of steps, a
 * coordinate that keeps its direction speeds up and one that turns back slows down, as in Rprop (Riedmiller and Braun
 * 1993). At the optimum turns prevail, so the rates also anneal (Kesten 1958). Each turn lengthens the window, which
 * shows finer drifts, and Adam's memory with it, which removes the bias that a short one has on skewed gradients.
 * `units` scales the rate of each coordinate throughout.
 */
export const selfTuningAdam = (units: Float64Array): Rule<Moment | Tuned> => ({
  start: (position) => ({
    ...noMoments,
    ...{ unit: units, gain: 1, memory: tuning.firstMemory, age: 0, windowStart: position, lastMove: 0 },
  }),
  update(state, inputs) {
    const { unit, gain, memory, windowStart, lastMove } = state;
    const rate = inputs.rate.mul(unit);
    const stepped = adamStep(state, { ...inputs, rate }, gain, memory.reciprocal());
    const { position } = stepped;
    const age = state.age.add(1);
    const ends = age.greaterEqual(memory.mul(0.5));
    const move = position.sub(windowStart);
    const turns = ends.logicalAnd(move.mul(lastMove).less(0));
    // A window that nets less than a step is jitter, whichever way it points. And a step stays a small part of
    // the value, since a logarithm that overshoots by much overflows.
    const travels = ends.logicalAnd(move.abs().greater(rate.mul(gain)));
    const faster = gain.mul(tuning.speedUp).minimum(position.abs().mul(tuning.gainPerUnit).maximum(1));
    return {
      ...stepped,
      unit,
      gain: where(turns, gain.mul(tuning.slowDown), where(travels, faster, gain)),
      memory: where(turns, memory.mul(tuning.lengthen), memory),
      age: where(ends, 0, age),
      windowStart: where(ends, position, windowStart),
      lastMove: where(ends, move, lastMove),
    };
  },
});

/** The rule of Kucukelbir et al. (2017), "Automatic differentiation variational inference". The rate is its η. */
export const adviRule: Rule<"square"> = {
  start: () => ({ square: 0 }),
  update(state, { gradient, rate, step }) {
    const square = toward(state.square, gradient.square(), where(state.square.equal(0), 1, 0.1));
    const size = square.sqrt().add(1);
    return { position: state.position.add(rate.div(step.add(1).sqrt()).mul(gradient).div(size)), square };
  },
};
