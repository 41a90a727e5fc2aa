// Which elements of a result can change with which elements of a draw. Each element of the draw gets a label, and each
// node the largest label that reaches each of its elements. It reads the graph, so it needs no promise from a plate.
import { apply, scalar } from "../../tensor/apply.js";
import { dependentNodes, withInputs } from "../../tensor/graph.js";
import { replaceAxes } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";

const none = scalar(-Infinity);

function largest(labels: readonly Tensor[]): Tensor {
  return labels.reduce((most, each) => most.maximum(each), none);
}

/** `labels` has an entry for each operand, which is undefined if the draw does not reach it. */
function labelsOf(node: Tensor, labels: readonly (Tensor | undefined)[]): Tensor {
  const { op, inputs } = node;
  const reached = labels.filter((each) => each !== undefined);
  const filled = (i: number): Tensor => labels[i] ?? none.broadcastTo(inputs[i].shape);
  switch (op.kind) {
    case "elementwise":
    case "formula":
    case "random":
      return largest(reached);
    case "reshape":
    case "broadcast":
    case "transpose":
    case "slice":
    case "concat":
      return withInputs(
        node,
        inputs.map((_, i) => filled(i)),
      );
    case "reduce":
      return filled(0).max(op.axes, true);
    case "cumsum":
      return filled(0).max(op.axis, true);
    case "matMul":
      return largest([
        labels[0]?.max(op.transposeA ? -2 : -1).expandDims(-1) ?? none,
        labels[1]?.max(op.transposeB ? -1 : -2).expandDims(-2) ?? none,
      ]);
    case "gather": {
      const [table, indices] = inputs;
      if (indices.isConcrete) return apply(op, [filled(0), indices]);
      const anyRow = labels[0]?.max(op.axis, true).reshape(
        replaceAxes(
          table.shape,
          op.axis,
          1,
          indices.shape.map(() => 1),
        ),
      );
      const chosen = labels[1]?.reshape([...indices.shape, ...table.shape.slice(op.axis + 1).map(() => 1)]);
      return largest([anyRow ?? none, chosen ?? none]);
    }
    default:
      return largest(reached.map((each) => each.max()));
  }
}

/** For each element of each output, the largest of the labels on `source` that it depends on, or −∞. */
export function largestLabels(source: Tensor, labels: Tensor, outputs: readonly Tensor[]): (Tensor | undefined)[] {
  const found = new Map([[source, labels.broadcastTo(source.shape)]]);
  for (const node of dependentNodes({ inputs: [source], outputs })) {
    const own = labelsOf(
      node,
      node.inputs.map((input) => (input.size > 0 ? found.get(input) : undefined)),
    );
    found.set(node, node.op.kind === "loop" ? own : own.broadcastTo(node.shape));
  }
  return outputs.map((output) => found.get(output));
}
