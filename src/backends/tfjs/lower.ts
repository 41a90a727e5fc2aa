// From a graph to instructions. Random variates and the counting of loops belong to the host, and all else to the
// device, so a node may be wanted in either place. Both ways of getting it are emitted, and the unused one is dropped.
import { record } from "../../tensor/apply.js";
import { interpret } from "../../tensor/evaluate.js";
import { callGraph, type Graph, sortNodes, traceGraph } from "../../tensor/graph.js";
import { loopResults } from "../../tensor/loop.js";
import { dispatch, type Loop, type Op } from "../../tensor/primitives.js";
import type { Shape } from "../../tensor/shape.js";
import type { DerivedKind } from "../../tensor/shape-rules.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type ArrayKind, arrayRules } from "./arrays.js";
import type { Builder, Value } from "./builder.js";
import { asBound, checkCounter, narrowed } from "./float32.js";
import { runLoop } from "./loop.js";
import { type Operand, Pointwise } from "./pointwise.js";
import type { Program } from "./program.js";

/** A loop that does nothing but draw, as for the rows of a batch that have keys of their own. */
function onlyDraws({ body }: Loop): boolean {
  const computed = sortNodes(body.outputs).filter((node) => node.inputs.length > 0);
  const kinds = new Set(computed.map((node) => node.op.kind));
  return kinds.delete("random") && [...kinds].every((kind) => kind === "reshape" || kind === "broadcast");
}

class Lowering {
  private readonly builder: Builder;
  private readonly pointwise: Pointwise;
  private readonly onDevice = new Map<Tensor, Value>();
  /** The nodes that the host can have without waiting for the device. */
  private readonly onHost = new Map<Tensor, number>();
  private readonly uploads = new Map<Float64Array, Value>();

  constructor(builder: Builder) {
    this.builder = builder;
    this.pointwise = new Pointwise(builder);
  }

  /** An input that arrives on the device with `shape`, or else on the host. */
  input(node: Tensor, shape?: Shape): number {
    const slot = this.builder.slot();
    if (shape) this.onDevice.set(node, { slot, shape, dtype: "float32" });
    else this.bornOnHost(node, slot);
    return slot;
  }

  compute(outputs: readonly Tensor[]): void {
    const nodes = sortNodes(outputs);
    const results = new Map<Tensor, Tensor[]>();
    for (const node of nodes.filter(({ op }) => op.kind === "result")) {
      results.set(node.inputs[0], [...(results.get(node.inputs[0]) ?? []), node]);
    }
    for (const node of nodes) {
      const { op, inputs } = node;
      if (op.kind === "variable" || op.kind === "result") continue;
      if (op.kind === "constant")
        this.onHost.set(
          node,
          this.builder.emit([], () => op.data),
        );
      else if (op.kind === "random") this.drawn(node, this.evaluate(node));
      else if (op.kind === "loop") this.loop(op, node, results.get(node)!);
      else {
        const operands = inputs.map((input) => this.operand(input, op));
        this.onDevice.set(node, dispatch(arrayRules, op as Op<ArrayKind>, this.pointwise, operands, node));
        if (inputs.every((input) => this.onHost.has(input))) this.onHost.set(node, this.evaluate(node));
      }
    }
  }

  flat(node: Tensor): number {
    return this.builder.numbers(this.operand(node).value, [node.size]).slot;
  }

  private operand(node: Tensor, reader?: Op): Operand {
    const { shape } = node;
    if (!node.isConcrete) return { value: this.onDevice.get(node)!, shape };
    const known = narrowed(node.values, reader);
    if (node.size === 1) return { value: this.builder.filled(known[0]), shape, known };
    if (!this.uploads.has(known))
      this.uploads.set(
        known,
        this.builder.upload(
          this.builder.emit([], () => known),
          [node.size],
        ),
      );
    return { value: this.uploads.get(known)!, shape, known };
  }

  private bornOnHost(node: Tensor, slot: number): void {
    this.onHost.set(node, slot);
    this.onDevice.set(node, this.builder.upload(slot, [node.size]));
  }

  /** A uniform variate is never 0 or 1, and must not round to them. */
  private drawn(node: Tensor, slot: number): void {
    this.bornOnHost(
      node,
      this.builder.emit<Float64Array>([slot], ([variates]) => variates.map(asBound)),
    );
  }

  /** A node's values in float64, or those of one result of a loop. */
  private evaluate({ op, inputs }: Tensor, result?: number): number {
    const reads = inputs.map((input, i) => {
      if (this.onHost.has(input)) return this.onHost.get(input)!;
      const slot = this.builder.download(this.onDevice.get(input)!);
      const isCounter = op.kind === "random" && i < op.counters;
      return isCounter ? this.builder.emit<Float64Array>([slot], ([counter]) => checkCounter(counter)) : slot;
    });
    const alone = (): Graph =>
      traceGraph(
        inputs.map((input) => input.shape),
        "an operand",
        (args) => {
          const copy = record(op as Op<DerivedKind>, args);
          return [result === undefined ? copy : loopResults(copy)[result]];
        },
      );
    let run: ReturnType<typeof interpret> | undefined;
    return this.builder.emit<Float64Array>(reads, (args) => (run ??= interpret(alone()))(args)[0]);
  }

  /** What steers a loop is never recomputed on the host, where it might round the other way. */
  private control(node: Tensor): number {
    const isGiven = node.inputs.length === 0 || node.op.kind === "result";
    return (isGiven ? this.onHost.get(node) : undefined) ?? this.builder.download(this.onDevice.get(node)!);
  }

  private loop(loop: Loop, node: Tensor, results: readonly Tensor[]): void {
    const indexOf = (result: Tensor): number => (result.op as Op<"result">).index;
    if (onlyDraws(loop)) {
      for (const result of results) this.drawn(result, this.evaluate(node, indexOf(result)));
      return;
    }
    const [steps, ...operands] = node.inputs;
    const { body, carries, sequences } = loop;
    // Known operands go back into the body, so that what depends on them alone is prepared once.
    const isKnown = (i: number): boolean => i >= carries + sequences && operands[i].isConcrete;
    const outputs = callGraph(
      body,
      body.inputs.map((input, i) => (isKnown(i) ? operands[i] : input)),
    );
    const stacked = results.filter((result) => indexOf(result) > carries);
    const rows = stacked.map((result) => [...outputs, ...body.inputs][indexOf(result)]);
    const [goOn, ...arrays] = [...outputs.slice(0, 1 + carries), ...rows];

    const inner = new Lowering(this.builder.nested());
    const inputs = body.inputs.filter((_, i) => !isKnown(i)).map((input) => inner.input(input, [input.size]));
    inner.compute([goOn, ...arrays]);
    const program = inner.builder.finish(inputs, [inner.control(goOn), ...arrays.map((array) => inner.flat(array))]);

    const reads = [this.control(steps), ...operands.filter((_, i) => !isKnown(i)).map((operand) => this.flat(operand))];
    const sizes = rows.map((row) => row.size);
    const { device } = this.builder;
    const slots = this.builder.emitTask(reads, 1 + arrays.length, (args) =>
      runLoop(device, loop, program, sizes, args),
    );
    for (const result of results) {
      const slot = slots[stacked.includes(result) ? 1 + carries + stacked.indexOf(result) : indexOf(result)];
      if (indexOf(result) === 0) this.bornOnHost(result, slot);
      else this.onDevice.set(result, { slot, shape: [result.size], dtype: "float32" });
    }
  }
}

/** The program takes the first `carried` inputs on the device and the rest on the host. All its arrays are flat. */
export function lowerGraph(builder: Builder, { inputs, outputs }: Graph, carried: number): Program {
  const lowering = new Lowering(builder);
  const slots = inputs.map((input, i) => lowering.input(input, i < carried ? [input.size] : undefined));
  lowering.compute(outputs);
  return builder.finish(
    slots,
    outputs.map((output) => lowering.flat(output)),
  );
}
