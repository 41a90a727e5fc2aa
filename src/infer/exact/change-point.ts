// A change point with n places among n observations has a table of n² terms. But each term has only two values, one for
// either side of the change, so running sums give the n totals in linear time.
import { apply, scalar } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { inlineDefinitions, sortNodes } from "../../tensor/graph.js";
import { isElementwise, type Op, scalarFunctions } from "../../tensor/primitives.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Dependence } from "./dependence.js";
import { mostEntries, type Variable } from "./variables.js";

/** With fewer places than this, the whole table is as cheap. */
const fewestPlaces = 5;

/** For each element of a comparison between data and the variable, how many of its values come before the answer changes. */
function turningPoints({ op, inputs }: Tensor, { low, high }: Variable): Float64Array {
  const compare = scalarFunctions[(op as Op<"elementwise">).name as "less" | "lessEqual"];
  const isDataFirst = inputs[0].isConcrete;
  return inputs[isDataFirst ? 0 : 1].values.map((datum) => {
    const at = (k: number): number => (isDataFirst ? compare(datum, low + k) : compare(low + k, datum));
    let [same, other] = [0, high - low + 1];
    while (other - same > 1) {
      const middle = Math.floor((same + other) / 2);
      if (at(middle) === at(0)) same = middle;
      else other = middle;
    }
    return other;
  });
}

/** A scalar with the same sum as `total`, if each element reads one variable only by being before or after it. */
export function sumByRunningTotals(total: Tensor, dependence: Dependence): Tensor | undefined {
  let summand = total;
  while (summand.op.kind === "reshape" || (summand.op.kind === "reduce" && summand.op.name === "sum"))
    [summand] = summand.inputs;
  const scope = dependence.widest(summand);
  if (summand.size < fewestPlaces || scope.length !== 1) return undefined;
  const variable = dependence.variables[scope[0]];
  const { value } = variable.latent;
  const places = variable.high - variable.low + 1;
  if (value.size !== 1 || places < fewestPlaces || places > mostEntries) return undefined;

  const isComparison = (node: Tensor): boolean =>
    (isElementwise(node, "less") || isElementwise(node, "lessEqual")) &&
    node.inputs.includes(value) &&
    node.inputs.some((input) => input.isConcrete);
  const keepsElements = ({ op, inputs }: Tensor): boolean =>
    ["elementwise", "formula", "reshape"].includes(op.kind) || (op.kind === "gather" && !dependence.depends(inputs[0]));
  const behind = (node: Tensor): Tensor[] =>
    isComparison(node) || node.size !== summand.size ? [] : node.inputs.filter((input) => dependence.depends(input));
  const nodes = sortNodes([summand], behind);
  if (!nodes.every((node) => node.size === summand.size && keepsElements(node))) return undefined;
  const [turns, ...others] = nodes.filter(isComparison).map((node) => turningPoints(node, variable));
  if (!others.every((other) => other.every((turn, i) => turn === turns[i]))) return undefined;

  const [before, after] = [variable.low, variable.high].map((place) => {
    const [terms] = inlineDefinitions([summand], new Map([[value, scalar(place).reshape(value.shape)]]));
    return apply({ kind: "scatter", axis: 0, length: places + 1 }, [terms.flatten(), tensor(turns)]);
  });
  const totals = before.slice(1).cumsum(0, false, true).add(after.slice(0, places).cumsum());
  return dependence.follow(apply({ kind: "gather", axis: 0 }, [totals, value.sub(variable.low)]));
}
