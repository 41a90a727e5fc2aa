// A predictor as a design matrix times a few unknowns, read from its graph.
import { pushForward } from "../../autodiff/forward.js";
import type { Backend } from "../../backends/backend.js";
import { variable } from "../../tensor/apply.js";
import { zeros } from "../../tensor/convert.js";
import { inlineDefinitions, sortNodes } from "../../tensor/graph.js";
import type { OpKind } from "../../tensor/primitives.js";
import type { Tensor } from "../../tensor/tensor.js";

/** These move and add elements, and nothing else. */
const rearranging: readonly OpKind[] = ["reshape", "broadcast", "transpose", "slice", "concat", "cumsum"];

function isAffine({ op, inputs }: Tensor): boolean {
  const known = inputs.map((input) => input.isConcrete);
  if (op.kind === "matMul") return known.includes(true);
  if (op.kind === "gather" || op.kind === "scatter") return known[1];
  if (op.kind === "reduce") return op.name === "sum";
  if (op.kind !== "elementwise") return rearranging.includes(op.kind);
  if (op.name === "mul") return known.includes(true);
  return op.name === "div" ? known[1] : op.name === "where" ? known[0] : ["add", "sub", "neg"].includes(op.name);
}

/** The nodes, furthest back in its graph, of which `predictor` is an affine function. */
export function coefficientsOf(predictor: Tensor): Tensor[] {
  const nodes = sortNodes([predictor], (node) => (isAffine(node) ? node.inputs : []));
  return nodes.filter((node) => !node.isConcrete && !isAffine(node));
}

/** For each of `rows`, the derivatives of that element of `predictor` in the coefficients, end to end. */
export async function designOf(
  predictor: Tensor,
  coefficients: readonly Tensor[],
  rows: Int32Array,
  backend: Backend,
): Promise<Float64Array> {
  const [inputs, tangents] = [0, 1].map(() => coefficients.map(({ shape }) => variable(shape, "a coefficient")));
  const outputs = inlineDefinitions([predictor], new Map(coefficients.map((node, i) => [node, inputs[i]])));
  const [slope = zeros(predictor.shape)] = pushForward({ inputs, outputs }, tangents);
  const { input, output, run } = await backend.compile({ inputs: [...tangents, ...inputs], outputs: [slope] });
  const width = input.length / 2;
  const design = new Float64Array(rows.length * width);
  for (let column = 0; column < width; column++) {
    input.fill(0)[column] = 1;
    run();
    for (let i = 0; i < rows.length; i++) design[i * width + column] = output[rows[i]];
  }
  return design;
}
