// Batching a loop. If the rows can stop at different steps, it runs until the last has, and holds the others still.
import { scalar, variable } from "../tensor/apply.js";
import { ones, range, zeros } from "../tensor/convert.js";
import { moveAxis } from "../tensor/layout.js";
import { buildLoop, splitLoopInputs } from "../tensor/loop.js";
import type { Loop } from "../tensor/primitives.js";
import { where } from "../tensor/select.js";
import type { Tensor } from "../tensor/tensor.js";
import { clampIndices, type Operand, padRows, rowsOf } from "./batch-rules.js";

/** One of the results that `Loop` lists. Each is built on demand, since a bound on the steps may be huge. */
export type LoopResult = (index: number) => Operand;

type CallBody = (args: readonly Operand[]) => Operand[];

/** A loop's operands, and its body as a function of the carries and of one step of the sequences. */
interface Parts {
  readonly steps: Operand;
  readonly carries: readonly Operand[];
  /** With steps on the first axis, ahead of rows. */
  readonly sequences: readonly Tensor[];
  step(carries: readonly Operand[], items: readonly Tensor[]): { goOn: Operand; carries: Operand[]; rows: Operand[] };
}

const swapped = ({ value, batched }: Operand): Tensor => (batched ? moveAxis(value, 0, 1) : value);
const like = (values: readonly Tensor[], models: readonly Operand[]): Operand[] =>
  values.map((value, i) => ({ value, batched: models[i].batched }));
const everyRow = (operand: Operand, size: number): Operand => ({ value: rowsOf(operand, size), batched: true });

function inStep({ length, reverse, withoutHistory }: Loop, parts: Parts, size: number): LoopResult {
  const { steps, carries, sequences } = parts;
  let rows: Operand[] = [];
  const plan = { steps: steps.value, length, reverse, carries: carries.map((carry) => carry.value), sequences };
  const results = buildLoop({ ...plan, withoutHistory }, (values, items) => {
    const next = parts.step(like(values, carries), items);
    rows = next.rows;
    return {
      goOn: next.goOn.value,
      carries: next.carries.map((carry, i) => (carries[i].batched ? rowsOf(carry, size) : carry.value)),
      rows: rows.map((row) => row.value),
    };
  });
  const stacks = like([...results.stacks, ...results.histories], [...rows, ...carries]);
  const all = [
    { value: results.steps, batched: false },
    ...like(results.carries, carries),
    ...like(stacks.map(swapped), stacks),
  ];
  return (index) => all[index];
}

function outOfStep({ length, reverse }: Loop, parts: Parts, size: number): LoopResult {
  const carries = parts.carries.map((carry) => everyRow(carry, size));
  const counts = clampIndices(parts.steps.value, length + 1).stopGradient();
  const steps = counts.max();
  const start = [reverse ? steps.sub(1) : scalar(0), ones([size]), zeros([size]), ...carries.map(({ value }) => value)];
  const plan = { steps, length, reverse, carries: start, sequences: parts.sequences };
  const results = buildLoop(plan, ([t, willing, taken, ...values], items) => {
    const active = willing.logicalAnd(t.less(counts));
    const next = parts.step(like(values, carries), items);
    const stillWilling = where(active, next.goOn.value.notEqual(0), willing);
    const held = values.map((value, i) => where(padRows(active, value.rank - 1), next.carries[i].value, value));
    const nextT = t.add(reverse ? -1 : 1);
    return {
      goOn: stillWilling.logicalAnd(counts.greater(reverse ? 0 : nextT)).sum(),
      carries: [nextT, stillWilling, taken.add(active), ...held],
      rows: next.rows.map((row) => rowsOf(row, size)),
    };
  });
  const [, , taken, ...finals] = results.carries;
  const stacks = [...results.stacks, ...results.histories.slice(3)];
  const stepsTakenOf = (stack: Tensor): Tensor => {
    const order = reverse ? counts.expandDims(-1).sub(range(length).add(1)) : range(length);
    const wasTaken = order.greaterEqual(0).logicalAnd(order.less(taken.expandDims(-1)));
    return where(wasTaken.reshape(stack.shape.map((_, axis) => wasTaken.shape[axis] ?? 1)), moveAxis(stack, 0, 1), 0);
  };
  return (index) => ({
    value: [taken, ...finals][index] ?? stepsTakenOf(stacks[index - 1 - finals.length]),
    batched: true,
  });
}

export function batchLoop(loop: Loop, [steps, ...rest]: readonly Operand[], size: number, body: CallBody): LoopResult {
  const inputs = splitLoopInputs(loop, rest);
  const sequences = inputs.sequences.map(swapped);
  const step: Parts["step"] = (carries, items) => {
    const [goOn, ...outputs] = body([...carries, ...like(items, inputs.sequences), ...inputs.captured]);
    return { goOn, carries: outputs.slice(0, loop.carries), rows: outputs.slice(loop.carries) };
  };
  // A carry that starts out shared may come to differ between rows, and then so may others: try until none does.
  const items = sequences.map(({ shape }) => variable(shape.slice(1), "a value inside a loop"));
  for (let { carries } = inputs; ;) {
    const unknowns = carries.map(({ value }) => variable(value.shape, "a value inside a loop"));
    const next = step(like(unknowns, carries), items);
    const parts = { steps, carries, sequences, step };
    if (steps.batched || next.goOn.batched) return outOfStep(loop, parts, size);
    if (next.carries.every((carry, i) => carries[i].batched || !carry.batched)) {
      const keepsRule = carries.every(({ batched }) => batched) && !inputs.sequences.some(({ batched }) => batched);
      return inStep(keepsRule ? loop : { ...loop, withoutHistory: undefined }, parts, size);
    }
    carries = carries.map((carry, i) => (next.carries[i].batched ? everyRow(carry, size) : carry));
  }
}
