// Whether a graph is linear in some of its inputs by its very form. That is a proof, for every point at once, and it
// is what lets reverse mode transpose the graph (Radul et al. 2023, "You only linearize once").
import { uniformValue } from "../tensor/apply.js";
import { Copies, dependentNodes, type Graph, sortNodes } from "../tensor/graph.js";
import { splitLoopInputs } from "../tensor/loop.js";
import { isElementwise, type Loop } from "../tensor/primitives.js";
import { mulOrZero } from "../tensor/special/elementary.js";
import type { Tensor } from "../tensor/tensor.js";

/** How a value varies with the chosen inputs. "other" may be linear too, as an iterative solve is. */
export type Form = "zero" | "fixed" | "linear" | "other";

const varies = (form: Form): boolean => form === "linear" || form === "other";

function sum(forms: readonly Form[]): Form {
  return forms.reduce((a, b) => (a === "zero" || a === b ? b : b === "zero" ? a : "other"), "zero");
}

function product(forms: readonly Form[]): Form {
  if (forms.includes("zero")) return "zero";
  return forms[0] === "fixed" ? forms[1] : forms[1] === "fixed" ? forms[0] : "other";
}

/** For an operation that is linear in `terms`, and any function of `settings`. */
function given(settings: readonly Form[], terms: readonly Form[]): Form {
  return settings.some(varies) ? "other" : sum(terms);
}

function formOfNode({ op }: Tensor, forms: readonly Form[]): Form {
  const [first, ...rest] = forms;
  switch (op.kind === "elementwise" || op.kind === "reduce" ? op.name : op.kind) {
    case "neg":
    case "add":
    case "sub":
    case "sum":
    case "cumsum":
    case "reshape":
    case "broadcast":
    case "transpose":
    case "slice":
    case "concat":
      return sum(forms);
    case "mul":
    case "mulOrZero":
    case "matMul":
      return product(forms);
    case "div":
    case "gather":
    case "scatter":
      return given(rest, [first]);
    case "where":
    case "triangularSolve":
      return given([first], rest);
    default:
      return given(forms, ["fixed"]);
  }
}

/** A carry has the forms of all its steps together. A call's pullback need not be the transpose of its body. */
function formsOfLoop(loop: Loop, [steps, ...operands]: readonly Form[]): (index: number) => Form {
  if (loop.pullback) return () => given(operands, ["fixed"]);
  const others = operands.slice(loop.carries);
  for (let { carries } = splitLoopInputs(loop, operands); ;) {
    const [goOn, ...outputs] = formsOf(loop.body, [...carries, ...others]);
    if (varies(steps) || varies(goOn)) return () => "other";
    const next = carries.map((form, i) => sum([form, outputs[i]]));
    const results = ["fixed" as const, ...next, ...outputs.slice(loop.carries), ...next];
    if (next.every((form, i) => form === carries[i])) return (index) => results[index];
    carries = next;
  }
}

function formsOf(graph: Graph, inputs: readonly Form[]): Form[] {
  const forms = new Map(graph.inputs.map((input, i) => [input, inputs[i]]));
  const loops = new Map<Tensor, (index: number) => Form>();
  const formOf = (node: Tensor): Form => forms.get(node) ?? (uniformValue(node) === 0 ? "zero" : "fixed");
  for (const node of dependentNodes(graph)) {
    const { op, inputs } = node;
    if (op.kind === "loop") loops.set(node, formsOfLoop(op, inputs.map(formOf)));
    else forms.set(node, op.kind === "result" ? loops.get(inputs[0])!(op.index) : formOfNode(node, inputs.map(formOf)));
  }
  return graph.outputs.map(formOf);
}

/** The form of each output in the graph's inputs. Whatever else it reads is fixed. */
export function formsInInputs(graph: Graph): Form[] {
  const inputs = graph.inputs.map((): Form => "linear");
  return formsOf(graph, inputs);
}

/** The outputs again, with products in which a zero that comes from the inputs beats NaN, as in reverse mode. */
export function withStrongZeros(graph: Graph): Tensor[] {
  const dependent = new Set([...graph.inputs, ...dependentNodes(graph)]);
  const copies = new Copies();
  for (const node of sortNodes(graph.outputs, (node) => (dependent.has(node) ? node.inputs : []))) {
    if (!dependent.has(node)) continue;
    const [a, b] = node.inputs.map(copies.of);
    const [left, right] = node.inputs.map((input) => dependent.has(input));
    if (isElementwise(node, "mul") && left !== right) copies.set(node, left ? mulOrZero(a, b) : mulOrZero(b, a));
    else if (isElementwise(node, "div") && !right) copies.set(node, mulOrZero(a, b.reciprocal()));
    else copies.set(node, copies.rebuild(node));
  }
  return graph.outputs.map(copies.of);
}
