// Leaves in a scan only what one step must hand to the next, as scalars that can stay in registers. The rest is done for
// all steps at once, on vectors: before the loop if it needs no carry, and after it otherwise. Of a scan's derivative,
// that is nearly everything.
import { formatCount } from "../common/phrases.js";
import { apply, scalar, variable } from "../tensor/apply.js";
import { type Graph, sortNodes, withInputs } from "../tensor/graph.js";
import { stack } from "../tensor/join.js";
import { buildLoop, loopResultShapes, takesEveryStep } from "../tensor/loop.js";
import { dispatch, isElementwise, type Loop, type Op } from "../tensor/primitives.js";
import type { DerivedKind } from "../tensor/shape-rules.js";
import { splitAround, totalSize } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { elementCount, elementRules, type Elements, type WrittenOutKind } from "./elements.js";
import { NodeTable } from "./node-table.js";
import type { Rewritten } from "./passes.js";

const fewestSteps = 16;
/** So few operations on scalars cost nothing: they are done while the step waits for the one before. */
const smallestStep = 32;
/** Scalar operations in a step, each of which is code to compile. */
const largestStep = 800;
/** Scalar operations in all steps together, some of which become numbers to store. */
const largestScan = 2 ** 25;
/** A longer state is better off as a vector. */
const largestState = 8;

const slowNames = ["exp", "expm1", "log", "log1p", "sqrt", "pow", "sin", "cos", "atan", "div"] as const;

function isSlow(node: Tensor): boolean {
  return node.op.kind === "formula" || slowNames.some((name) => isElementwise(node, name));
}

/** A gather from a table that is the same at every step, which may be of any length. */
function isLookup({ body, carries, sequences }: Loop, { op, inputs }: Tensor): boolean {
  return op.kind === "gather" && body.inputs.includes(inputs[0], carries + sequences);
}

/** The body of a scan, written out in scalars. */
interface Step {
  readonly carries: readonly Carry[];
  /** The elements of each row that it stacks. */
  readonly rows: readonly Elements[];
  /** Each scalar's value at every step, so far as it is known: a vector, or a scalar if it is the same at all. */
  readonly spread: Map<Tensor, Tensor>;
}

interface Carry {
  readonly start: Tensor;
  readonly current: Tensor;
  readonly next: Tensor;
}

/** What each step adds to those carries that are running totals, and that nothing else reads. */
function incrementsOf({ carries, rows }: Step): Map<Carry, Tensor> {
  const outputs = [...carries.map(({ next }) => next), ...rows.flat()];
  const uses = new Map<Tensor, number>();
  for (const node of [...sortNodes(outputs).flatMap(({ inputs }) => inputs), ...outputs]) {
    uses.set(node, (uses.get(node) ?? 0) + 1);
  }
  const increments = new Map<Carry, Tensor>();
  for (const carry of carries) {
    const { current, next } = carry;
    if (uses.get(current) !== 1 || uses.get(next) !== 1) continue;
    const [a, b] = next.inputs;
    if (isElementwise(next, "add") && next.inputs.includes(current)) increments.set(carry, a === current ? b : a);
    if (isElementwise(next, "sub") && a === current) increments.set(carry, b.neg());
  }
  return increments;
}

/** One for a whole graph, so that a scan's derivative finds what the scan itself has computed. */
class ScanSplitter {
  readonly summaries: string[] = [];
  private readonly table = new NodeTable();
  /** The elements of a tensor, or for one with a row for each step, the vector of each element. */
  private readonly parts = { fixed: new Map<Tensor, Elements>(), stepwise: new Map<Tensor, Elements>() };
  /** Slow work on vectors, and the same values as a loop has stored them. */
  private readonly stored = new Map<Tensor, Tensor>();

  /** Makes the loop's results by their index, unless it is better left as it is. */
  split(loop: Loop, [steps, ...operands]: readonly Tensor[]): ((index: number) => Tensor) | undefined {
    const { body, length, reverse } = loop;
    if (length < fewestSteps || !takesEveryStep(loop, steps)) return undefined;
    const nodes = sortNodes([...body.inputs, ...body.outputs]);
    const edges = totalSize([...body.inputs.slice(0, loop.carries), ...body.outputs]);
    const costOf = (node: Tensor): number =>
      isLookup(loop, node) ? node.size : elementCount(node) * (isSlow(node) ? 6 : 1);
    const work = nodes.reduce((sum, node) => sum + costOf(node), edges);
    if (work <= smallestStep && nodes.every(({ size }) => size === 1)) return undefined;
    if (work > largestStep || work * length > largestScan) return undefined;

    const step = this.writeOut(loop, operands);
    const increments = incrementsOf(step);
    const state = step.carries.filter((carry) => !increments.has(carry));
    if (state.length > largestState) return undefined;
    const finals = this.runChain(loop, state, step);
    this.summaries.push(
      `a scan of ${formatCount(length)} steps keeps a state of ${state.length} in its loop, and does the rest on vectors`,
    );

    const vectorOf = (node: Tensor): Tensor => this.spreadOut(node, step).broadcastTo([length]);
    const finalOf = (carry: Carry): Tensor =>
      finals.get(carry) ?? carry.start.add(vectorOf(increments.get(carry)!).sum());
    const historyOf = (carry: Carry): Tensor =>
      finals.has(carry)
        ? vectorOf(carry.current)
        : carry.start.add(vectorOf(increments.get(carry)!).cumsum(0, true, reverse));
    const rest = [...step.carries];
    const carried = body.inputs.slice(0, loop.carries).map(({ size }) => rest.splice(0, size));
    const results = [
      () => [scalar(length)],
      ...carried.map((carries) => () => carries.map(finalOf)),
      ...step.rows.map((row) => () => row.map(vectorOf)),
      ...carried.map((carries) => () => carries.map(historyOf)),
    ];
    return (index) => {
      const parts = results[index]();
      const whole = (parts.length === 1 ? parts[0] : stack(parts, -1)).reshape(loopResultShapes(loop)[index]);
      this.parts[index > loop.carries ? "stepwise" : "fixed"].set(whole, parts);
      return whole;
    };
  }

  private partsOf(x: Tensor, kind: "fixed" | "stepwise"): Elements {
    if (!this.parts[kind].has(x)) {
      const parts = x.reshape(kind === "fixed" ? [x.size] : [x.length, x.size / x.length]).unstack(-1);
      this.parts[kind].set(x, parts);
    }
    return this.parts[kind].get(x)!;
  }

  private writeOut(loop: Loop, operands: readonly Tensor[]): Step {
    const { body, carries, sequences } = loop;
    const spread = new Map<Tensor, Tensor>();
    const standIn = (value: Tensor, shape: readonly number[] = []): Tensor => {
      const inside = variable(shape, "a value inside a loop");
      spread.set(inside, value);
      return inside;
    };
    const elements = new Map<Tensor, Elements>();
    const elementsOf = (node: Tensor): Elements => {
      if (!elements.has(node)) {
        const i = body.inputs.indexOf(node);
        const parts = this.partsOf(operands[i] ?? node, i >= carries && i < carries + sequences ? "stepwise" : "fixed");
        elements.set(node, i < 0 ? parts : parts.map((part) => standIn(part)));
      }
      return elements.get(node)!;
    };
    const lookUp = ({ op, inputs: [table, indices] }: Tensor): Elements => {
      const { axis } = op as Op<"gather">;
      const [outer, length, inner] = splitAround(table.shape, axis);
      const slabs = operands[body.inputs.indexOf(table)].reshape([outer, length, inner]).unstack(0);
      return slabs.flatMap((slab) => {
        const columns = slab.unstack(1).map((column) => standIn(column, [length]));
        const gather = { kind: "gather", axis: 0 } as const;
        return elementsOf(indices).flatMap((index) => columns.map((column) => apply(gather, [column, index])));
      });
    };
    for (const node of sortNodes(body.outputs)) {
      const { op, inputs } = node;
      if (isLookup(loop, node)) elements.set(node, lookUp(node));
      else if (inputs.length > 0)
        elements.set(node, dispatch(elementRules, op as Op<WrittenOutKind>, inputs.map(elementsOf), node));
    }
    const [, ...outputs] = body.outputs.map(elementsOf);
    const next = outputs.splice(0, carries).flat();
    const currents = body.inputs.slice(0, carries).flatMap(elementsOf);
    return {
      carries: currents.map((current, i) => ({ start: spread.get(current)!, current, next: next[i] })),
      rows: outputs,
      spread,
    };
  }

  /** Builds the loop of what lies on a path from the state to its next value. Returns the final state. */
  private runChain({ length, reverse }: Loop, state: readonly Carry[], step: Step): Map<Carry, Tensor> {
    const [currents, next] = [state.map((carry) => carry.current), state.map((carry) => carry.next)];
    const chain = new Set(currents);
    const links = sortNodes(next).filter((node) => node.inputs.some((input) => chain.has(input)) && chain.add(node));
    const fed = [...new Set([...links.flatMap(({ inputs }) => inputs), ...next])].filter((node) => !chain.has(node));
    const streamed = fed.filter((node) => this.spreadOut(node, step).rank > node.rank);
    const slow = links.filter(isSlow);

    const sequences = streamed.map((node) => this.spreadOut(node, step));
    const plan = { steps: scalar(length), length, reverse, carries: state.map(({ start }) => start), sequences };
    const { carries, stacks, histories } = buildLoop(plan, (carried, rows) => {
      const inputs = [...carried, ...rows];
      const values = new Map([...currents, ...streamed].map((node, i) => [node, inputs[i]]));
      const valueOf = (node: Tensor): Tensor => values.get(node) ?? this.spreadOut(node, step);
      for (const link of links) values.set(link, withInputs(link, link.inputs.map(valueOf)));
      // Rows that nothing reads are never stored.
      return { goOn: scalar(1), carries: next.map(valueOf), rows: slow.map(valueOf) };
    });
    currents.forEach((current, i) => step.spread.set(current, histories[i]));
    slow.forEach((link, i) => {
      this.stored.set(this.spreadOut(link, step), stacks[i]);
      step.spread.set(link, stacks[i]);
    });
    return new Map(state.map((carry, i) => [carry, carries[i]]));
  }

  private spreadOut(root: Tensor, { spread }: Step): Tensor {
    for (const node of sortNodes([root], (node) => (spread.has(node) ? [] : node.inputs))) {
      if (spread.has(node)) continue;
      const inputs = node.inputs.map((input) => spread.get(input)!);
      if (isElementwise(node, "add") || isElementwise(node, "mul")) inputs.sort((a, b) => a.id - b.id);
      const value = node.isConcrete
        ? this.table.compactConstant(node)
        : this.table.make(node.op as Op<DerivedKind>, inputs);
      spread.set(node, this.stored.get(value) ?? value);
    }
    return spread.get(root)!;
  }
}

/** For a graph that has been simplified for running, and that is worth simplifying again if this changes it. */
export function splitScans(graph: Graph): Rewritten {
  const sorted = sortNodes(graph.outputs);
  if (!sorted.some(({ op }) => op.kind === "loop")) return { graph, summaries: [] };
  const splitter = new ScanSplitter();
  const copies = new Map<Tensor, Tensor>();
  const split = new Map<Tensor, (index: number) => Tensor>();
  for (const node of sorted) {
    const { op } = node;
    const inputs = node.inputs.map((input) => copies.get(input)!);
    const results = op.kind === "loop" && splitter.split(op, inputs);
    if (results) split.set(node, results);
    else if (op.kind === "result" && split.has(node.inputs[0])) copies.set(node, split.get(node.inputs[0])!(op.index));
    else copies.set(node, withInputs(node, inputs));
  }
  const outputs = graph.outputs.map((output) => copies.get(output)!);
  return { graph: { inputs: graph.inputs, outputs }, summaries: splitter.summaries };
}
