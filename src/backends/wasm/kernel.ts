// One fused kernel: loads and gathers, elementwise work in registers, then stores, sums and scatters.
import { isSink, type Kernel, missesCache } from "../../compiler/fusion.js";
import { isElementwise, type Op } from "../../tensor/primitives.js";
import { sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { f64, f64x2, shifted, v128 } from "./instructions.js";
import {
  asNumber,
  emitPointwise,
  emitScalarGraph,
  Emitted,
  type LaneContext,
  type Lanes,
  literalLanes,
} from "./lanes.js";
import { lookUp, type Lookup, planLookup, touchRows } from "./lookup.js";
import { type Cursor, emitFill, emitNest, load, loadPair, loopLayout, store, type Strips } from "./loop-nest.js";
import { stretch, type View } from "./memory.js";
import { logarithmOf, plainTotal, reducers, type Total, totalOfLogs } from "./totals.js";

/** From this many elements on, exp and log are inlined. */
const longLoop = 16;

function isInFamily({ op }: Tensor): boolean {
  return op.kind === "formula" && op.formula.family !== undefined;
}

/**
 * The pairs in one pass of the loop. A density is one long chain of operations, longest if it has an exp, and the
 * processor overlaps only the chains that it can see at once.
 */
function widthOf({ shape, nodes }: Kernel): number {
  if (sizeOf(shape) < 128 || nodes.length > 96 || nodes.some(isInFamily)) return 1;
  return sizeOf(shape) >= 512 && nodes.length <= 56 && nodes.some((node) => isElementwise(node, "exp")) ? 4 : 2;
}

/** The elements that one pair of lanes is at, and what is known of them so far. */
interface Pair {
  readonly cursor: Cursor;
  readonly values: Map<Tensor, Lanes>;
  /** The formulas of a family share their work, on each list of operands (compiler/families.ts). */
  readonly families: Map<string, Emitted>;
}

/** A reduction in registers, and the node that it takes in. */
type Totals = ReadonlyMap<Tensor, readonly [Total, Tensor]>;

class KernelWriter {
  private readonly context: LaneContext;
  private readonly buffers: Buffers;
  private readonly kernel: Kernel;
  private readonly width: number;
  private readonly reads = new Map<Tensor, View>();
  private readonly writes = new Map<Tensor, View>();
  private readonly lookups = new Map<Tensor, Lookup>();
  /**
   * Neighbouring rows often add to one element of a scatter, and each would wait for the last. So each lane adds to a
   * copy of its own, where the copies are small beside the loop.
   */
  private readonly copies = new Map<Tensor, View>();

  constructor(context: Context, buffers: Buffers, kernel: Kernel) {
    const { shape, nodes, stored } = (this.kernel = kernel);
    this.buffers = buffers;
    this.width = widthOf(kernel);
    this.context = { ...context, inline: sizeOf(shape) >= longLoop, interleaved: this.width > 1 };
    const members = new Set(nodes);
    for (const node of nodes) {
      const { op, inputs } = node;
      if (stored.has(node)) buffers.allocate(node, this.width > 1 && !isSink(node) ? loopLayout(shape) : undefined);
      if (op.kind === "reduce") emitFill(context, node.shape, buffers.viewOf(node), reducers[op.name].identity);
      if (op.kind === "gather" || op.kind === "scatter") {
        const [table, view] = op.kind === "gather" ? [inputs[0], buffers.viewOf(inputs[0])] : [node, this.zeroed(node)];
        this.lookups.set(node, planLookup(context, buffers, [view, table.shape], inputs[1], op.axis));
      }
      if (stored.has(node) && op.kind !== "scatter")
        this.writes.set(node, stretch(buffers.viewOf(node), node.shape, shape));
      for (const input of op.kind === "gather" ? [] : op.kind === "scatter" ? [inputs[0]] : inputs) {
        if (members.has(input) || (input.isConcrete && input.size === 1)) continue;
        this.reads.set(input, stretch(buffers.viewOf(input), input.shape, shape));
      }
    }
  }

  write(strips?: Strips): void {
    for (const [node, lookup] of this.lookups) {
      if (this.context.passes.fuseGathers && missesCache(node)) touchRows(this.context, lookup, node.shape);
    }
    // Left in a long loop, V8 loads every constant at the top of each pass, and spills most of them.
    if (this.context.inline) this.context.fn.hoisting(() => this.writeLoops(strips));
    else this.writeLoops(strips);
    for (const [node, copies] of this.copies) this.sumCopies(node, copies);
  }

  private writeLoops(strips?: Strips): void {
    const { context, reads, writes } = this;
    const looked = [...this.lookups.values()].flatMap(({ table, indices }) => [table, indices]);
    emitNest(context, this.kernel.shape, [...reads.values(), ...writes.values(), ...looked], (cursor, pairs) => {
      const inRegisters = [...writes].filter(([{ op }, view]) => op.kind === "reduce" && cursor.gap(view) === 0);
      const totals = new Map(inRegisters.map(([node]) => [node, this.startTotal(node)]));
      pairs((cursors) => this.writeElements(cursors, totals), this.width, strips);
      for (const [node, [total]] of totals) {
        const { scalar } = reducers[(node.op as Op<"reduce">).name];
        const [place, lanes] = [cursor.place(writes.get(node)!), total.finish()];
        context.fn.emit(f64.store(place, scalar(f64.load(place), scalar(f64x2.low(lanes), f64x2.high(lanes)))));
      }
    });
  }

  /** Where a scatter's first lane adds. */
  private zeroed(node: Tensor): View {
    const { context } = this;
    const shape = [2 * this.width, ...node.shape];
    if (!context.passes.fuseGathers || 2 * sizeOf(shape) > sizeOf(this.kernel.shape) || sizeOf(shape) > 2048) {
      emitFill(context, node.shape, this.buffers.viewOf(node), 0);
      return this.buffers.viewOf(node);
    }
    const copies = context.memory.buffer(shape);
    emitFill(context, shape, copies, 0);
    this.copies.set(node, copies);
    return { address: copies.address, strides: copies.strides.slice(1) };
  }

  private sumCopies(node: Tensor, { address, strides: [apart, ...strides] }: View): void {
    const { fn } = this.context;
    const to = this.buffers.viewOf(node);
    const views = Array.from({ length: 2 * this.width }, (_, i) => ({ address: address + i * apart, strides }));
    emitNest(this.context, node.shape, [to, ...views], (_, pairs) =>
      pairs(([cursor]) => {
        const sum = views.map((view) => load(cursor, view)).reduce((a, b) => f64x2.add(a, b));
        fn.emit(store(cursor, to, fn.keep(sum)));
      }),
    );
  }

  private startTotal({ op, inputs: [input] }: Tensor): [Total, Tensor] {
    const { name } = op as Op<"reduce">;
    const { nodes, stored } = this.kernel;
    const onlySummed = (): boolean =>
      nodes.includes(input) && !stored.has(input) && nodes.filter(({ inputs }) => inputs.includes(input)).length === 1;
    const logarithm = name === "sum" && this.context.inline && logarithmOf(input);
    if (logarithm && onlySummed()) return [totalOfLogs(this.context, logarithm), input.inputs[0]];
    return [plainTotal(this.context, name), input];
  }

  private valueOf({ cursor, values }: Pair, node: Tensor): Lanes {
    const { fn } = this.context;
    const view = this.reads.get(node);
    if (view && !values.has(node)) {
      const code = load(cursor, view);
      values.set(node, { code: fn.keep(view.strides.some(Boolean) ? code : fn.invariant(node, code)) });
    }
    return values.get(node) ?? literalLanes(this.context, node.values[0]);
  }

  private writeElements(cursors: readonly Cursor[], totals: Totals): void {
    const pairs = cursors.map((cursor) => ({
      cursor,
      values: new Map<Tensor, Lanes>(),
      families: new Map<string, Emitted>(),
    }));
    const skipped = new Set([...totals].flatMap(([{ inputs }, [, taken]]) => (taken === inputs[0] ? [] : [inputs[0]])));
    for (const node of this.kernel.nodes) {
      if (totals.has(node)) {
        const [total, taken] = totals.get(node)!;
        const values = pairs.map((pair) => asNumber(this.context, this.valueOf(pair, taken)));
        total.include(values, cursors[0].single);
      } else if (isSink(node)) pairs.forEach((pair, i) => this.accumulate(node, pair, i));
      else if (!skipped.has(node)) for (const pair of pairs) this.compute(node, pair);
    }
  }

  private accumulate(node: Tensor, pair: Pair, pairIndex: number): void {
    const { context } = this;
    const { fn } = context;
    const { cursor } = pair;
    const value = asNumber(context, this.valueOf(pair, node.inputs[0]));
    if (node.op.kind === "reduce") {
      const target = this.writes.get(node)!;
      return fn.emit(store(cursor, target, fn.keep(reducers[node.op.name].lanes(load(cursor, target), value))));
    }
    const apart = this.copies.get(node)?.strides[0] ?? 0;
    lookUp(context, cursor, this.lookups.get(node)!).forEach((first, lane) => {
      const place = shifted(first, (2 * pairIndex + lane) * apart);
      fn.emit(f64.store(place, f64.add(f64.load(place), (lane === 0 ? f64x2.low : f64x2.high)(value))));
    });
  }

  private compute(node: Tensor, pair: Pair): void {
    const { context } = this;
    const { cursor, values } = pair;
    if (node.op.kind === "gather") {
      const [first, second] = lookUp(context, cursor, this.lookups.get(node)!);
      values.set(node, { code: context.fn.keep(second ? loadPair(first, second) : v128.loadSplat(first)) });
    } else if (isInFamily(node)) {
      const body = (node.op as Op<"formula">).formula.graph();
      const key = [...body.inputs, ...node.inputs].map(({ id }) => id).join();
      if (!pair.families.has(key)) pair.families.set(key, new Emitted());
      const operands = node.inputs.map((input) => this.valueOf(pair, input));
      values.set(node, emitScalarGraph(context, body, operands, pair.families.get(key))[0]);
    } else {
      const operands = node.inputs.map((input) => this.valueOf(pair, input));
      values.set(node, emitPointwise(context, node.op as Op<"elementwise" | "formula">, operands));
    }
    const target = this.writes.get(node);
    if (target) context.fn.emit(store(cursor, target, asNumber(context, values.get(node)!)));
  }
}

/** `planStrips` is called once the kernel's results have their buffers. */
export function emitKernel(context: Context, buffers: Buffers, kernel: Kernel, planStrips?: () => Strips): void {
  new KernelWriter(context, buffers, kernel).write(planStrips?.());
}
