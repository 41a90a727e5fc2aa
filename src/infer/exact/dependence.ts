// Follows the discrete variables through a graph, element by element. Everything that elimination assumes about
// independence comes from here, and not from plates or shapes, so a model that couples its elements cannot mislead it.
import { constant } from "../../tensor/apply.js";
import { isCall } from "../../tensor/call.js";
import { fill } from "../../tensor/convert.js";
import { sortNodes, withInputs } from "../../tensor/graph.js";
import { dispatch, isElementwise, type Op } from "../../tensor/primitives.js";
import { sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { colour, type Colouring, evaluateOnGrid, type Expression } from "./grid.js";
import { type RuleContext, scopeRules } from "./scope-rules.js";
import { ScopeTable, widestScope } from "./scope-table.js";
import { unroll } from "./unroll.js";
import { mostEntries, type Scope, type Variable } from "./variables.js";

/** The scope of each element, or the one that all share. */
type Marks = number | Float64Array;

const rearranging = new Set<string>(["reshape", "broadcast", "transpose", "slice", "concat"]);

export class Dependence implements RuleContext {
  readonly variables: Variable[] = [];
  readonly table: ScopeTable = new ScopeTable();
  private readonly marks = new Map<Tensor, Marks>();
  /** The nodes whose elements are themselves variables. */
  private readonly views = new Set<Tensor>();
  private readonly replaced = new Map<Tensor, Tensor>();
  /** Nodes with every variable at its lowest value. */
  private readonly lowest = new Map<Tensor, Tensor>();
  private readonly unrolled = new Map<Tensor, Tensor[]>();

  declare(value: Tensor, elements: readonly Variable[]): void {
    if (value.size === 0) this.replaced.set(value, fill(value.shape, 0));
    this.views.add(value);
    this.mark(
      value,
      Float64Array.from(elements, (element) => this.variables.push(element)),
    );
  }

  /** Works out the scopes under a node. The other methods take its result, in which loops may have been unrolled. */
  follow(root: Tensor): Tensor {
    const isNew = (node: Tensor): boolean => !node.isConcrete && !this.marks.has(node) && !this.replaced.has(node);
    const current = (node: Tensor): Tensor => this.replaced.get(node) ?? node;
    for (const node of sortNodes([root], (node) => (isNew(node) ? node.inputs : []))) {
      if (!isNew(node)) continue;
      const written =
        node.op.kind === "result" ? this.unrolled.get(current(node.inputs[0]))?.[node.op.index] : undefined;
      const isOfCall = written && isCall(node.inputs[0]);
      const copy = written && !isOfCall ? this.follow(written) : withInputs(node, node.inputs.map(current));
      // A call stays, for its pullback. Its body only tells what each element depends on.
      if (isOfCall) this.mark(copy, this.marksOf(this.follow(written)));
      if (isNew(copy)) this.visit(copy);
      const final = this.settled(copy);
      if (final !== node) this.replaced.set(node, final);
    }
    return current(root);
  }

  depends(node: Tensor): boolean {
    return this.marksOf(node) !== 0;
  }

  isView(node: Tensor): boolean {
    return this.views.has(node);
  }

  /** Whether all its elements have one scope. */
  isUniform(node: Tensor): boolean {
    return typeof this.marksOf(node) === "number";
  }

  scopeAt(node: Tensor, element: number): Scope {
    const marks = this.marksOf(node);
    return this.table.members(typeof marks === "number" ? marks : marks[element]);
  }

  widest(node: Tensor): Scope {
    const [marks, { table }] = [this.marksOf(node), this];
    return table.members(
      typeof marks === "number" ? marks : marks.reduce((a, b) => (table.width(b) > table.width(a) ? b : a)),
    );
  }

  colouringOf(node: Tensor): Colouring {
    const marks = this.marksOf(node);
    const scopes = [...new Set(typeof marks === "number" ? [marks] : marks)].map((id) => this.table.members(id));
    return colour(scopes, this.variables);
  }

  /** The variable that each element of a view is. */
  membersOf(view: Tensor): Float64Array {
    return this.spread(view).values.map((id) => id - 1);
  }

  /** Whether an expression goes on behind this node. */
  isInterior(node: Tensor): boolean {
    return this.depends(node) && !this.views.has(node);
  }

  possibleValues(root: Tensor): Float64Array | undefined {
    if (this.widest(root).length > widestScope) return undefined;
    const leaves = sortNodes([root], (node) => (this.isInterior(node) ? node.inputs : [])).filter(
      (node) => !this.isInterior(node),
    );
    const others = leaves.filter((leaf) => !this.isView(leaf));
    const colouring = this.colouringOf(root);
    if (!others.every((leaf) => leaf.isConcrete) || sizeOf(colouring.sizes) * root.size > mostEntries) return undefined;
    const views: Expression["views"] = new Map(
      leaves.filter((leaf) => this.isView(leaf)).map((view) => [view, this.membersOf(view)]),
    );
    return evaluateOnGrid({ root, views, others }, colouring, this.variables).values;
  }

  /** The node without its variables, if none can change it. Otherwise the node itself. */
  private settled(node: Tensor): Tensor {
    const { op, inputs } = node;
    if (!this.depends(node)) return inputs.some((input) => this.depends(input)) ? this.atLowest(node) : node;
    // A check that a whole vector is in its support would tie the elements together, though it always passes.
    const isTest = op.kind === "reduce" && isElementwise(inputs[0], "equal") && !this.isUniform(inputs[0]);
    const answers = isTest ? this.possibleValues(inputs[0]) : undefined;
    return answers?.every((answer) => answer === answers[0])
      ? withInputs(node, [fill(inputs[0].shape, answers[0])])
      : node;
  }

  private atLowest(root: Tensor): Tensor {
    const isOpen = (node: Tensor): boolean => (node === root || this.depends(node)) && !this.lowest.has(node);
    for (const node of sortNodes([root], (node) => (isOpen(node) ? node.inputs : [])).filter(isOpen)) {
      const lows = (): Tensor =>
        constant(
          this.membersOf(node).map((v) => this.variables[v].low),
          node.shape,
        );
      this.lowest.set(
        node,
        node.op.kind === "variable"
          ? lows()
          : withInputs(
              node,
              node.inputs.map((input) => this.lowest.get(input) ?? input),
            ),
      );
    }
    return this.lowest.get(root)!;
  }

  private marksOf(node: Tensor): Marks {
    return this.marks.get(node) ?? 0;
  }

  private mark(node: Tensor, marks: Marks): void {
    const isUniform = typeof marks !== "number" && marks.every((id) => id === marks[0]);
    this.marks.set(node, isUniform ? (marks[0] ?? 0) : marks);
  }

  private spread(node: Tensor): Tensor {
    const marks = this.marksOf(node);
    return typeof marks === "number" ? fill(node.shape, marks) : constant(marks, node.shape);
  }

  private visit(node: Tensor): void {
    const { op, inputs } = node;
    if (!inputs.some((input) => this.depends(input)) || (node.size === 0 && op.kind !== "loop"))
      return this.mark(node, 0);
    const isPick = op.kind === "gather" && inputs[1].isConcrete;
    if (isPick ? this.isView(inputs[0]) : rearranging.has(op.kind) && inputs.every((input) => this.isView(input))) {
      this.views.add(node);
    }
    const isUniform = op.kind !== "concat" && inputs.every((input) => this.isUniform(input));
    if (!isUniform && op.kind !== "loop" && op.kind !== "result" && op.kind !== "random") {
      const marks = inputs.map((input) => this.spread(input));
      const own = dispatch(scopeRules, op as Op<keyof typeof scopeRules>, node, marks, this);
      return this.mark(node, own.broadcastTo(node.shape).values);
    }
    let all = 0;
    for (const input of inputs) {
      const marks = this.marksOf(input);
      for (const id of typeof marks === "number" ? [marks] : marks) all = this.table.union(all, id);
    }
    this.mark(node, all);
    const results = op.kind === "loop" && !isUniform ? unroll(op, inputs) : undefined;
    if (results) this.unrolled.set(node, results);
  }
}
