// One fused kernel: loads and gathers, elementwise work in registers, then stores, sums and scatters.
import { isSink, type Kernel } from "../../compiler/fusion.js";
import type { Op } from "../../tensor/primitives.js";
import { broadcastStrides, replaceAxes, type Shape, sizeOf, stridesOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Local } from "./assembler.js";
import type { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { type Code, f64, f64x2, fixed, i32, type Place, select, shifted, v128 } from "./instructions.js";
import { asNumber, emitPointwise, type LaneContext, type Lanes, literalLanes } from "./lanes.js";
import { type Cursor, emitCopy, emitNest, load, loadPair, store } from "./loop-nest.js";
import type { View } from "./memory.js";

/** The table side of a gather or a scatter: a view of its other axes, and indices that choose the row. */
interface Lookup {
  readonly table: View;
  readonly indices: View;
  /** Turns what `indices` holds into a byte offset. */
  offsetAt(place: Place): Code;
}

const reducers = {
  sum: { identity: 0, lanes: f64x2.add, scalar: f64.add },
  max: { identity: -Infinity, lanes: f64x2.max, scalar: f64.max },
};

/** From this many elements on, exp and log are inlined. */
const longLoop = 16;

function stretch(view: View, from: Shape, to: Shape): View {
  return { address: view.address, strides: broadcastStrides(from, to, view.strides) };
}

/** An index in a float, clamped to `0 … last`. */
export function clampedIndex({ fn }: Context, value: Code, last: number): Code {
  const index = fn.local("i32", i32.fromF64(value)).get;
  return select(index, i32.const(last), i32.ltUnsigned(index, i32.const(last)));
}

function planLookup(context: Context, buffers: Buffers, table: Tensor, indices: Tensor, axis: number): Lookup {
  const { address, strides } = buffers.viewOf(table);
  const [length, rowStride] = [table.shape[axis], strides[axis]];
  const still = (shape: Shape): number[] => shape.map(() => 0);
  const source: View = indices.isConcrete
    ? {
        address: context.memory.offsets(indices, length, rowStride),
        strides: stridesOf(indices.shape).map((n) => 4 * n),
      }
    : buffers.viewOf(indices);
  return {
    table: { address, strides: replaceAxes(strides, axis, 1, still(indices.shape)) },
    indices: { address: source.address, strides: replaceAxes(still(table.shape), axis, 1, source.strides) },
    offsetAt: (place) =>
      indices.isConcrete
        ? i32.load(place)
        : i32.mul(clampedIndex(context, f64.load(place), length - 1), i32.const(rowStride)),
  };
}

/** The place in the table of each lane's element. */
function lookUp({ fn }: Context, cursor: Cursor, lookup: Lookup, single: boolean): Place[] {
  return (single ? [0] : [0, 1]).map((lane) => {
    const [base, address] = shifted(cursor.place(lookup.table), lane * cursor.gap(lookup.table));
    const row = lookup.offsetAt(shifted(cursor.place(lookup.indices), lane * cursor.gap(lookup.indices)));
    return [fn.local("i32", i32.add(base, row)).get, address];
  });
}

class KernelWriter {
  private readonly context: LaneContext;
  private readonly kernel: Kernel;
  private readonly reads = new Map<Tensor, View>();
  private readonly writes = new Map<Tensor, View>();
  private readonly lookups = new Map<Tensor, Lookup>();

  constructor(context: Context, buffers: Buffers, kernel: Kernel) {
    const { shape, nodes, stored } = (this.kernel = kernel);
    this.context = { ...context, inline: sizeOf(shape) >= longLoop };
    const members = new Set(nodes);
    for (const node of nodes) {
      const { op, inputs } = node;
      if (stored.has(node)) buffers.allocate(node);
      if (isSink(node)) {
        const identity = context.memory.scalar(op.kind === "reduce" ? reducers[op.name].identity : 0);
        emitCopy(context, node.shape, buffers.viewOf(node), stretch(identity, [], node.shape));
      }
      if (op.kind === "gather" || op.kind === "scatter") {
        this.lookups.set(
          node,
          planLookup(context, buffers, op.kind === "gather" ? inputs[0] : node, inputs[1], op.axis),
        );
      }
      if (stored.has(node) && op.kind !== "scatter")
        this.writes.set(node, stretch(buffers.viewOf(node), node.shape, shape));
      for (const input of op.kind === "gather" ? [] : op.kind === "scatter" ? [inputs[0]] : inputs) {
        if (members.has(input) || (input.isConcrete && input.size === 1)) continue;
        this.reads.set(input, stretch(buffers.viewOf(input), input.shape, shape));
      }
    }
  }

  write(): void {
    const { context, reads, writes } = this;
    const { fn, memory } = context;
    const looked = [...this.lookups.values()].flatMap(({ table, indices }) => [table, indices]);
    emitNest(context, this.kernel.shape, [...reads.values(), ...writes.values(), ...looked], (cursor, pairs) => {
      // A reduction along the inner loop stays in a register until the loop ends.
      const totals = new Map<Tensor, Local>();
      for (const [node, view] of writes) {
        if (node.op.kind !== "reduce" || cursor.gap(view) !== 0) continue;
        totals.set(node, fn.local("v128", memory.splat(reducers[node.op.name].identity)));
      }
      pairs((single) => this.writeElements(cursor, single, totals));
      for (const [node, { get }] of totals) {
        const { scalar } = reducers[(node.op as Op<"reduce">).name];
        const place = cursor.place(writes.get(node)!);
        fn.emit(f64.store(place, scalar(f64.load(place), scalar(f64x2.low(get), f64x2.high(get)))));
      }
    });
  }

  private writeElements(cursor: Cursor, single: boolean, totals: ReadonlyMap<Tensor, Local>): void {
    const { context } = this;
    const { fn, memory } = context;
    const values = new Map<Tensor, Lanes>();
    const valueOf = (node: Tensor): Lanes => {
      const view = this.reads.get(node);
      if (view && !values.has(node)) values.set(node, { code: fn.keep(load(cursor, view, single)) });
      return values.get(node) ?? literalLanes(context, node.values[0]);
    };
    for (const node of this.kernel.nodes) {
      const { op, inputs } = node;
      const target = this.writes.get(node);
      if (op.kind === "reduce") {
        const [value, total, reducer] = [asNumber(context, valueOf(inputs[0])), totals.get(node), reducers[op.name]];
        const counted = single ? v128.loadHigh(fixed(memory.scalar(reducer.identity).address), value) : value;
        if (total) fn.emit(total.set(reducer.lanes(total.get, counted)));
        else fn.emit(store(cursor, target!, single, fn.keep(reducer.lanes(load(cursor, target!, single), value))));
      } else if (op.kind === "scatter") {
        const value = asNumber(context, valueOf(inputs[0]));
        lookUp(context, cursor, this.lookups.get(node)!, single).forEach((place, lane) => {
          fn.emit(f64.store(place, f64.add(f64.load(place), (lane === 0 ? f64x2.low : f64x2.high)(value))));
        });
      } else {
        if (op.kind === "gather") {
          const [first, second] = lookUp(context, cursor, this.lookups.get(node)!, single);
          values.set(node, { code: fn.keep(second ? loadPair(first, second) : v128.loadSplat(first)) });
        } else values.set(node, emitPointwise(context, op as Op<"elementwise" | "formula">, inputs.map(valueOf)));
        if (target) fn.emit(store(cursor, target, single, asNumber(context, values.get(node)!)));
      }
    }
  }
}

export function emitKernel(context: Context, buffers: Buffers, kernel: Kernel): void {
  new KernelWriter(context, buffers, kernel).write();
}
