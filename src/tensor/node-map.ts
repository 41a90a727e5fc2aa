import type { Tensor } from "./tensor.js";

const pageLength = 128;

/**
 * A value for each of some nodes, kept in pages by the nodes' order of creation. Neighbours in a graph are mostly made
 * together, so a walk stays in the cache, where with a `Map` it would miss at each node of a large graph.
 */
export class NodeMap<Value> {
  private readonly pages = new Map<number, (Value | undefined)[]>();

  get(node: Tensor): Value | undefined {
    return this.pages.get(Math.floor(node.id / pageLength))?.[node.id % pageLength];
  }

  set(node: Tensor, value: Value): void {
    const number = Math.floor(node.id / pageLength);
    let page = this.pages.get(number);
    if (!page) this.pages.set(number, (page = new Array<Value | undefined>(pageLength)));
    page[node.id % pageLength] = value;
  }
}
