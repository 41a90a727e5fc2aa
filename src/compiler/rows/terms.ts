// Writes the function of a row as a sum of terms, each a known weight times unknown factors. Whatever data ends up
// in the weights alone can be summed ahead of time, which is what makes a statistic sufficient.
import { scalar } from "../../tensor/apply.js";
import { sortNodes, withInputs } from "../../tensor/graph.js";
import { type ElementwiseName, isElementwise } from "../../tensor/primitives.js";
import { where } from "../../tensor/select.js";
import { mulOrZero } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import { literalValue } from "../node-table.js";
import type { RowSum, Table } from "./table.js";

export interface Term {
  /** Known: one for each row, or one for all. Zero hides the factors, even if they are NaN. */
  readonly weight: Tensor;
  /** Unknown scalars. */
  readonly factors: readonly Tensor[];
}

/** A graph that reuses its nodes may expand exponentially. After this many steps, what is left stays whole. */
const mostSteps = 5000;

/** A scalar, without the changes of shape around it. */
export function unwrap(node: Tensor): Tensor {
  return node.op.kind === "reshape" || node.op.kind === "broadcast" ? unwrap(node.inputs[0]) : node;
}

export function isAnyOf(node: Tensor, ...names: ElementwiseName[]): boolean {
  return names.some((name) => isElementwise(node, name));
}

export function isSum(node: Tensor): boolean {
  const { op } = node;
  return op.kind === "reduce" && op.name === "sum";
}

export function isSoftplus(node: Tensor): boolean {
  const { op } = node;
  return op.kind === "formula" && op.formula.name === "softplus";
}

/** x, if the node is x². */
export function baseOfSquare(node: Tensor): Tensor | undefined {
  const [a, b] = node.inputs;
  return (isElementwise(node, "mul") && a === b) || (isElementwise(node, "pow") && literalValue(b) === 2)
    ? a
    : undefined;
}

export function productOf(factors: readonly Tensor[]): Tensor {
  return factors.length === 0 ? scalar(1) : factors.map((factor) => factor.reshape([])).reduce((a, b) => a.mul(b));
}

function times(a: Tensor, b: Tensor): Tensor {
  return literalValue(a) === 1 ? b : literalValue(b) === 1 ? a : mulOrZero(a, b);
}

export class Expander {
  private readonly table: Table;
  /** The nodes that read data other than as an index. Taking any other apart would gain nothing. */
  private readonly valued: Set<Tensor>;
  /** Linear predictors. Each is computed whole for its link anyway, and its parts may cancel. */
  private readonly linked: Set<Tensor>;
  private steps = 0;

  constructor({ table, row }: RowSum) {
    this.table = table;
    const nodes = table.nodesOf(row);
    const valued = (this.valued = new Set(table.entriesIn([row])));
    for (const node of nodes)
      if (node.inputs.some((input, i) => valued.has(input) && !(node.op.kind === "gather" && i > 0))) valued.add(node);
    const links = nodes.filter((node) => node.op.kind === "formula" || isElementwise(node, "exp"));
    this.linked = new Set(sortNodes(links, (node) => (valued.has(node) ? node.inputs : [])));
  }

  isValued(node: Tensor): boolean {
    return this.valued.has(node);
  }

  /** Pulls the known factors out of a product. A square stays one factor. */
  factorize(wrapped: Tensor): Term {
    const node = unwrap(wrapped);
    const known = this.known(node);
    if (known) return { weight: known, factors: [] };
    const whole = { weight: scalar(1), factors: [node] };
    if (!this.valued.has(node) || baseOfSquare(node) || this.steps++ > mostSteps) return whole;
    if (isElementwise(node, "neg")) {
      const { weight, factors } = this.factorize(node.inputs[0]);
      return { weight: weight.neg(), factors };
    }
    if (!isAnyOf(node, "mul", "div") && !(isElementwise(node, "mulOrZero") && this.known(node.inputs[0]))) return whole;
    const [a, b] = node.inputs.map((input) => this.factorize(input));
    if (!isElementwise(node, "div"))
      return { weight: times(a.weight, b.weight), factors: [...a.factors, ...b.factors] };
    const inverse = b.factors.length > 0 ? [productOf(b.factors).reciprocal()] : [];
    return {
      weight: literalValue(b.weight) === 1 ? a.weight : a.weight.div(b.weight),
      factors: [...a.factors, ...inverse],
    };
  }

  /** The terms of `outer` × `node`. Unknown factors are never multiplied into a sum: (y − μ)² would cancel. */
  expand(node: Tensor, outer: Tensor = scalar(1)): Term[] {
    const { weight: own, factors } = this.factorize(node);
    const weight = times(outer, own);
    const open = factors.length === 1 && this.valued.has(factors[0]) && this.steps++ <= mostSteps;
    return (open && this.split(factors[0], weight)) || [{ weight, factors }];
  }

  private split(node: Tensor, weight: Tensor): Term[] | undefined {
    const [a, b, c] = node.inputs;
    if (isAnyOf(node, "add", "sub") && (!this.linked.has(node) || this.known(a) || this.known(b)))
      return [...this.expand(a, weight), ...this.expand(b, isElementwise(node, "add") ? weight : weight.neg())];
    if (isElementwise(node, "where")) {
      const test = this.known(a);
      if (test) return [...this.expand(b, where(test, weight, 0)), ...this.expand(c, where(test, 0, weight))];
      return this.known(b) && this.known(c) && this.choiceOfConstants(node, weight);
    }
    if (isElementwise(node, "log")) {
      const scaled = this.positivelyScaled(a, weight);
      if (!scaled) return undefined;
      const rest = productOf(scaled.factors).log();
      return [
        { weight: times(weight, scaled.weight.log()), factors: [] },
        { weight, factors: [rest] },
      ];
    }
    if (isElementwise(node, "exp")) return this.offsetExponential(unwrap(a), weight);
    return isSoftplus(node) ? this.bySign(node, weight) : undefined;
  }

  /** softplus(±x) with a known sign, the heart of a logistic likelihood, is two terms that do not read the sign. */
  private bySign(node: Tensor, weight: Tensor): Term[] | undefined {
    const argument = unwrap(node.inputs[0]);
    const negated = isElementwise(argument, "neg");
    const product = negated ? unwrap(argument.inputs[0]) : argument;
    const sign = isElementwise(product, "mul") ? this.known(product.inputs[1]) : undefined;
    if (!sign?.values.every((value) => Math.abs(value) === 1)) return undefined;
    const [x, positive] = [product.inputs[0], sign.equal(negated ? -1 : 1)];
    return [
      { weight: where(positive, weight, 0), factors: [withInputs(node, [x])] },
      { weight: where(positive, 0, weight), factors: [withInputs(node, [x.neg()])] },
    ];
  }

  /** exp(x + offset) = exp(offset) exp(x), as long as the offset is too small for either to overflow alone. */
  private offsetExponential(argument: Tensor, weight: Tensor): Term[] | undefined {
    const at = isElementwise(argument, "add") ? argument.inputs.findIndex((input) => this.known(input)) : -1;
    const offset = at < 0 ? undefined : where(weight, this.known(argument.inputs[at])!, 0);
    if (!offset?.values.every((value) => Math.abs(value) < 30)) return undefined;
    return [{ weight: times(weight, offset.exp()), factors: [argument.inputs[1 - at].exp()] }];
  }

  /** A check that a parameter is positive and finite need not read an exposure that multiplies it. */
  private choiceOfConstants(node: Tensor, weight: Tensor): Term[] {
    const isEdge = (bound: Tensor): boolean => [0, Number.MAX_VALUE, Infinity].includes(literalValue(bound)!);
    const unscaled = (test: Tensor): Tensor => {
      if (isElementwise(test, "and") && this.steps++ <= mostSteps) return withInputs(test, test.inputs.map(unscaled));
      if (!isAnyOf(test, "less", "lessEqual") || !test.inputs.some(isEdge)) return test;
      const sides = test.inputs.map((side) => {
        const scaled = isEdge(side) ? undefined : this.positivelyScaled(side, weight);
        return scaled ? productOf(scaled.factors) : side;
      });
      return withInputs(test, sides);
    };
    return [{ weight, factors: [withInputs(node, node.inputs.with(0, unscaled(node.inputs[0])))] }];
  }

  /** The node as a column of moderate positive numbers times unknown factors, in the rows that count. */
  private positivelyScaled(node: Tensor, counted: Tensor): Term | undefined {
    const term = this.factorize(node);
    const isModerate = (value: number): boolean => value > 1e-15 && value < 1e15;
    return term.weight.size > 1 && where(counted, term.weight, 1).values.every(isModerate) ? term : undefined;
  }

  private known(wrapped: Tensor): Tensor | undefined {
    const node = unwrap(wrapped);
    return node.isConcrete ? node.reshape([]) : this.table.columnOf(node)?.flatten();
  }
}
