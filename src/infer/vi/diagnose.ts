// Says why the objective or its gradient is not finite.
import type { Executable } from "../../backends/backend.js";
import { viewsOf } from "../../common/vectors.js";
import { interpret } from "../../tensor/evaluate.js";
import { sortNodes } from "../../tensor/graph.js";
import { overDraws } from "./estimate-graph.js";
import type { Objective } from "./objective.js";

/** Examines the draws that `executable` last ran on. */
export function diagnoseDraws(objective: Objective, draws: number, { input, output }: Executable): string {
  const { suspects, parameters } = objective;
  const bySite = overDraws(objective.bySite, objective, draws);
  const columns = interpret(bySite)(viewsOf(input, bySite.inputs));
  const terms = columns.map((column) => column.find((term) => !Number.isFinite(term)));
  const bad = terms.findIndex((term) => term !== undefined);
  if (bad >= 0) {
    const { name, owner } = suspects[bad];
    const mend =
      owner === "guide"
        ? "Check that its parameters have constraints, as in param(name, 1, { constraint: constraints.positive }), that " +
          "the posterior is proper, and that learningRate is not too high."
        : "Check its parameters, and that the guide draws only values that the model allows.";
    return `the ${owner}'s log density of site "${name}" is ${terms[bad]}. ${mend}`;
  }
  if (!Number.isFinite(output[0]))
    return `the objective is ${output[0]}, though each site's log density is finite. Check the loss, and that the guide gives no mass to values that a prior rules out.`;
  const steep = [...parameters.byName].find(
    ([, { offset, free }]) => !output.subarray(1 + offset, 1 + offset + free.size).every(Number.isFinite),
  );
  if (!steep) return "the gradient overflows. Rescale the data.";
  const isMoonwalk = sortNodes(objective.graph.outputs).some(({ op }) => op.kind === "loop" && op.withoutHistory);
  if (isMoonwalk && steep[0] === "guide.weights")
    return 'the gradient in the flow is not finite, or its layers are too ill-conditioned for Moonwalk to invert. Lower learningRate, or leave out gradient: "moonwalk".';
  return `the gradient in parameter "${steep[0]}" is not finite. Look for a sqrt, log, pow or division that meets 0 or a NaN.`;
}
