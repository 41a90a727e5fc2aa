// The primitives that must run in order: cumulative sums and loops.
import { sortNodes } from "../../tensor/graph.js";
import { loopResultShapes, takesEveryStep } from "../../tensor/loop.js";
import type { Op } from "../../tensor/primitives.js";
import { sizeOf, splitAround } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { advanced } from "./blocks.js";
import { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { type Code, f64, f64x2, fixed, i32, type Place, shifted, v128 } from "./instructions.js";
import { asNumber, emitPairedScalars } from "./lanes.js";
import { clampedIndex } from "./lookup.js";
import { emitCopy, emitFill } from "./loop-nest.js";
import type { View } from "./memory.js";

export function emitCumsum(context: Context, buffers: Buffers, { axis, reverse }: Op<"cumsum">, node: Tensor): void {
  const { fn } = context;
  const [outer, length, inner] = splitAround(node.shape, axis);
  const views = [buffers.denseViewOf(context, node.inputs[0]), buffers.allocate(node)];
  fn.repeat(outer, (o) =>
    fn.repeat(inner, (i) => {
      const [base] = advanced(context, advanced(context, fixed(0), o, 8 * length * inner), i, 8);
      const total = fn.local("f64", f64.const(0));
      fn.repeat(length, (k) => {
        const [at] = advanced(context, [base, 0], reverse ? i32.sub(i32.const(length - 1), k) : k, 8 * inner);
        fn.emit(total.set(f64.add(total.get, f64.load([at, views[0].address]))));
        fn.emit(f64.store([at, views[1].address], total.get));
      });
    }),
  );
}

/** Copies `size` elements between dense buffers whose places are known only at run time. */
function copyRow(context: Context, to: Place, from: Place, size: number): void {
  const { fn } = context;
  const pair = (i: Code): Code => v128.store(advanced(context, to, i, 16), v128.load(advanced(context, from, i, 16)));
  fn.repeat(size >> 1, (i) => fn.emit(pair(i)));
  if (size % 2 === 1) fn.emit(f64.store(shifted(to, 8 * (size - 1)), f64.load(shifted(from, 8 * (size - 1)))));
}

/**
 * Returns where each result is; only those in `wanted` are stored. `emitBody` writes the code that computes some
 * nodes of the body.
 */
export function emitLoop(
  context: Context,
  buffers: Buffers,
  node: Tensor,
  wanted: ReadonlySet<number>,
  emitBody: (buffers: Buffers, outputs: readonly Tensor[]) => void,
): View[] {
  const { fn, memory } = context;
  const loop = node.op as Op<"loop">;
  const { body, carries, sequences, length, reverse } = loop;
  const [steps, ...operands] = node.inputs;
  const shapes = loopResultShapes(loop);
  const results = shapes.map((shape, index) => memory.buffer(index <= carries || wanted.has(index) ? shape : []));

  const inner = new Buffers(memory);
  body.inputs.forEach((input, i) => {
    if (i >= carries + sequences) return inner.bind(input, buffers.viewOf(operands[i]));
    inner.bind(input, i < carries ? results[1 + i] : memory.buffer(input.shape));
    if (i < carries) emitCopy(context, input.shape, results[1 + i], buffers.viewOf(operands[i]));
  });
  const sources = operands
    .slice(carries, carries + sequences)
    .map((sequence) => buffers.denseViewOf(context, sequence));
  const recorded = [...body.outputs, ...body.inputs.slice(0, carries)];
  const stacked = [...wanted].filter((index) => index > carries);
  const [goOn, ...next] = body.outputs.slice(0, 1 + carries);
  if (!takesEveryStep(loop, steps)) {
    for (const index of stacked) emitFill(context, shapes[index], results[index], 0);
  }

  const count = fn.local("i32", clampedIndex(context, f64.load(fixed(buffers.viewOf(steps).address)), length)).get;
  const taken = fn.local("i32", i32.const(0));
  type RowOf = (stack: View, size: number) => Place;
  /** `step` returns the number that says whether to go on. */
  const repeatSteps = (step: (rowOf: RowOf) => Code): void =>
    fn.when(count, () =>
      fn.doWhile(() => {
        const t = reverse ? fn.local("i32", i32.sub(i32.sub(count, taken.get), i32.const(1))).get : taken.get;
        const more = step(({ address }, size) => advanced(context, fixed(address), t, 8 * size));
        fn.increase(taken, 1);
        const within = i32.ltUnsigned(taken.get, count);
        return goOn.isConcrete && goOn.item() !== 0 ? within : i32.and(i32.eqz(f64.eq(more, f64.const(0))), within);
      }),
    );
  const outputs = [goOn, ...next, ...stacked.map((index) => recorded[index])];

  function stepInMemory(rowOf: RowOf): Code {
    sources.forEach((source, i) => {
      const row = body.inputs[carries + i];
      copyRow(context, fixed(inner.viewOf(row).address), rowOf(source, row.size), row.size);
    });
    emitBody(inner, outputs);
    for (const index of stacked) {
      const { size } = recorded[index];
      copyRow(context, rowOf(results[index], size), fixed(inner.denseViewOf(context, recorded[index]).address), size);
    }
    const more = fn.local("f64", f64.load(fixed(inner.viewOf(goOn).address))).get;
    advanceCarries(context, inner, next, results.slice(1, 1 + carries));
    return more;
  }

  /** Each step waits for the last, and a carry would take longer to pass through memory than to compute. */
  function runInRegisters(): void {
    const homes = body.inputs.map((input) => fixed(inner.viewOf(input).address));
    const state = homes.map((home) => fn.local("v128", v128.loadSplat(home)));
    repeatSteps((rowOf) => {
      sources.forEach((source, i) => fn.emit(state[carries + i].set(v128.loadSplat(rowOf(source, 1)))));
      const args = state.map(({ get }) => ({ code: get }));
      const [more, ...values] = emitPairedScalars({ ...context, inline: true }, { ...body, outputs }, args).map(
        (lanes) => fn.keep(asNumber(context, lanes)),
      );
      stacked.forEach((index, i) => fn.emit(v128.storeLow(rowOf(results[index], 1), values[carries + i])));
      next.forEach((_, i) => fn.emit(state[i].set(values[i])));
      return f64x2.low(more);
    });
    next.forEach((_, i) => fn.emit(v128.storeLow(homes[i], state[i].get)));
  }

  if (fitsRegisters(sortNodes([...body.inputs, ...outputs]))) runInRegisters();
  else repeatSteps(stepInMemory);
  fn.emit(f64.store(fixed(results[0].address), f64.fromI32(taken.get)));
  return results;
}

function fitsRegisters(nodes: readonly Tensor[]): boolean {
  const kinds = ["constant", "variable", "elementwise", "formula"];
  return nodes.length <= 400 && nodes.every(({ op, size }) => size === 1 && kinds.includes(op.kind));
}

/** A next value may be a view of a current one, as when two carries swap; it is set aside before any is overwritten. */
function advanceCarries(context: Context, inner: Buffers, next: readonly Tensor[], current: readonly View[]): void {
  const isCurrent = ({ address }: View): boolean =>
    current.some((carry, i) => address >= carry.address && address < carry.address + 8 * sizeOf(next[i].shape));
  const sources = next.map((node) => {
    if (!isCurrent(inner.viewOf(node))) return inner.viewOf(node);
    const aside = context.memory.buffer(node.shape);
    emitCopy(context, node.shape, aside, inner.viewOf(node));
    return aside;
  });
  next.forEach((node, i) => emitCopy(context, node.shape, current[i], sources[i]));
}
