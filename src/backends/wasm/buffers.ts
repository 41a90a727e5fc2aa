import type { Tensor } from "../../tensor/tensor.js";
import type { Context } from "./context.js";
import { emitCopy } from "./loop-nest.js";
import { isDense, type Memory, type View } from "./memory.js";

/** Where each node of one graph is kept. */
export class Buffers {
  private readonly memory: Memory;
  private readonly views = new Map<Tensor, View>();
  private readonly destinations = new Map<Tensor, View>();

  constructor(memory: Memory) {
    this.memory = memory;
  }

  viewOf(node: Tensor): View {
    return this.views.get(node) ?? this.memory.constant(node);
  }

  bind(node: Tensor, view: View): void {
    this.views.set(node, view);
  }

  /** Asks that `node` be computed straight into a dense buffer where it is wanted, to save a copy. */
  prefer(node: Tensor, destination: View): void {
    this.destinations.set(node, destination);
  }

  /** Row-major, unless `strides` suggests another order. */
  allocate(node: Tensor, strides?: View["strides"]): View {
    this.bind(node, this.destinations.get(node) ?? { ...this.memory.buffer(node.shape), ...(strides && { strides }) });
    return this.viewOf(node);
  }

  /** A row-major view of `node`, copied if need be. */
  denseViewOf(context: Context, node: Tensor): View {
    const view = this.viewOf(node);
    if (isDense(view, node.shape)) return view;
    const copy = this.memory.buffer(node.shape);
    emitCopy(context, node.shape, copy, view);
    return copy;
  }
}
