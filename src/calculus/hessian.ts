// Hessians as tensor expressions: the gradient's graph is swept forwards with terms (structure/) for tangents.
// Where that finds no rule, or would cost more, the Hessian is the Jacobian of the gradient.
import { checkDifferentiable, checkNoMore, ofOneArgument } from "../autodiff/arity.js";
import { grad, traceCall } from "../autodiff/transforms.js";
import { EffigyError } from "../common/errors.js";
import { costOfGraph } from "../compiler/cost.js";
import { simplify } from "../compiler/simplify.js";
import { variable } from "../tensor/apply.js";
import { labelled, type Labelled } from "../tensor/contraction.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import { callGraph, Copies, dependentNodes, type Graph, sortNodes } from "../tensor/graph.js";
import { totalSize } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Tensors, TensorsLike, Tree } from "../tensor/tree.js";
import { type Blocks, jacobian } from "./jacobian.js";
import { attempt, Budget, worthSweeping } from "./structure/budget.js";
import { denseOf } from "./structure/settle.js";
import { checkFits, smallestForm, StructuredHessian } from "./structure/structured-hessian.js";
import { jacobianTerms } from "./structure/sweep.js";
import { newLabel, type Term, termOf } from "./structure/term.js";

/** What it takes to sweep one node, in the units of compiler/cost.ts; and a number of nodes too few to matter. */
const [costOfSweeping, fewNodes] = [4e5, 100];

/** A gradient's graph at a point. */
class Gradient {
  private readonly written: Graph;
  private readonly point: readonly Tensor[];
  /** Its inputs are the argument's leaves, and then the unknowns of any trace around it. */
  private readonly simple: Graph;
  private readonly args: readonly Tensor[];

  constructor(written: Graph, point: readonly Tensor[]) {
    this.written = written;
    this.point = point;
    // The simplifier would otherwise copy the whole of the graph around this one.
    const [copies, captured] = [new Copies(), [] as Tensor[]];
    const cutAt = (node: Tensor): void => {
      if (copies.get(node) || node.isConcrete) return;
      captured.push(node);
      copies.set(node, variable(node.shape, "a value that the function uses"));
    };
    for (const input of written.inputs) copies.set(input, input);
    for (const node of dependentNodes(written)) {
      node.inputs.forEach(cutAt);
      copies.set(node, copies.rebuild(node));
    }
    written.outputs.forEach(cutAt);
    const inputs = [...written.inputs, ...captured.map(copies.of)];
    this.simple = simplify({ inputs, outputs: written.outputs.map(copies.of) });
    this.args = [...point, ...captured];
  }

  /** At a known point the sweep serves one result, and that of a long graph of small tensors costs more than it saves. */
  repaysSweep(input: Tensor): boolean {
    // A single number's column is one product, which no structure can better.
    if (input.size <= 1) return false;
    if (!this.args.every((arg) => arg.isConcrete)) return true;
    const { length } = sortNodes(this.simple.outputs);
    return length <= fewNodes || input.size * costOfGraph(this.simple) > costOfSweeping * length;
  }

  /** What `finish` makes of the terms of each block in one input's columns, if they have a structured form. */
  columnsOf<Block>(
    input: Tensor,
    finish: (terms: Term[], output: Tensor, budget: Budget) => Block,
  ): Block[] | undefined {
    const { outputs } = this.simple;
    const entries = input.size * totalSize(outputs);
    const work = 2 ** 20 + 4 * (input.size * costOfGraph(this.simple) + entries);
    const budget = new Budget(work, 2 ** 24 + 8 * (totalSize(sortNodes(outputs)) + Math.min(entries, 2 ** 26)));
    return attempt(() => jacobianTerms(input, outputs, budget).map((terms, i) => finish(terms, outputs[i], budget)));
  }

  /** The blocks in the columns of some inputs, by batches of Hessian-vector products. */
  columnsByProducts(chosen: readonly Tensor[]): Tensor[][] {
    if (chosen.length === 0) return [];
    const { written, point } = this;
    const gradientAt = (moved: Tensor[]): Tensor[] =>
      callGraph(
        written,
        written.inputs.map((input, i) => moved[chosen.indexOf(input)] ?? point[i]),
      );
    const rows = jacobian(gradientAt)(chosen.map((input) => point[written.inputs.indexOf(input)]));
    return chosen.map((_, j) => rows.map((row) => row[j]));
  }

  valuesOf(outputs: readonly Tensor[]): Tensor[] {
    return callGraph({ inputs: this.simple.inputs, outputs }, this.args);
  }
}

/** Every second derivative of a scalar function. For a record, `hessian(f)(x).a.b` has the axes of `a`, then of `b`. */
export function hessian<In extends Tree = Tensor>(
  f: (x: In) => TensorLike,
): (x: TensorsLike<NoInfer<In>>) => Blocks<Tensors<NoInfer<In>>, Tensors<NoInfer<In>>> {
  checkNoMore("hessian(f)", 1, arguments.length);
  checkDifferentiable(f);
  return ofOneArgument((x) => {
    const { argument, graph } = traceCall<In, In>(grad(f) as (x: In) => unknown, x);
    const { inputs } = graph();
    const gradient = new Gradient(graph(), argument.leaves);
    const swept = worthSweeping(inputs)
      .filter((input) => gradient.repaysSweep(input))
      .flatMap((input) => {
        const blocks = gradient.columnsOf(input, (terms, { shape }, budget) =>
          denseOf(terms, [...shape, ...input.shape], budget),
        );
        return blocks ? [{ input, blocks }] : [];
      });
    const values = gradient.valuesOf(swept.flatMap(({ blocks }) => blocks));
    const columns = new Map(swept.map(({ input }) => [input, values.splice(0, inputs.length)]));
    const others = inputs.filter((input) => !columns.has(input));
    gradient.columnsByProducts(others).forEach((blocks, j) => columns.set(others[j], blocks));
    const rows = inputs.map((_, i) => argument.rebuild(inputs.map((input) => columns.get(input)![i])) as Tensor);
    return argument.rebuild(rows) as never;
  });
}

/**
 * The Hessian of a scalar function of one tensor, with identity and diagonal factors kept as structure, so that it can
 * be used where the whole matrix would not fit. One that has no such form is held in full.
 */
export function structuredHessian(f: (x: Tensor) => TensorLike): (x: TensorLike) => StructuredHessian {
  checkNoMore("structuredHessian(f)", 1, arguments.length);
  checkDifferentiable(f);
  return ofOneArgument((x) => {
    if (x?.constructor === Object) {
      throw new EffigyError("structuredHessian takes one tensor, not a record. Close over the others, or use hessian.");
    }
    const { argument, graph } = traceCall<Tensor, Tensor>(grad(f), x === undefined ? x : tensor(x));
    const [input] = graph().inputs;
    const gradient = new Gradient(graph(), argument.leaves);
    const [terms] = gradient.columnsOf(input, (all, _, budget) => smallestForm(all, budget)) ?? [];
    if (!terms) {
      checkFits(input.size ** 2, "This function's Hessian has no structured form");
      const [[dense]] = gradient.columnsByProducts([input]);
      const [rows, columns] = [input.shape.map(newLabel), input.shape.map(newLabel)];
      return new StructuredHessian([termOf(labelled(dense, [...rows, ...columns]), rows, columns)], input.shape);
    }
    const parts = terms.flatMap(({ scale, factors, links }) => [scale, ...factors, ...links.map(({ index }) => index)]);
    const values = gradient.valuesOf(parts.map((part) => part.values));
    const known = (part: Labelled): Labelled => ({ ...part, values: values[parts.indexOf(part)] });
    const atPoint = terms.map((term) => ({
      ...term,
      scale: known(term.scale),
      factors: term.factors.map(known),
      links: term.links.map(({ target, index }) => ({ target, index: known(index) })),
    }));
    return new StructuredHessian(atPoint, input.shape);
  });
}
