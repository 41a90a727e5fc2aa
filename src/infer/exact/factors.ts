// From summands to a factor graph: each element of a summand is a factor, and a row of some table.
import { sliceAxis } from "../../tensor/indexing.js";
import { where } from "../../tensor/select.js";
import { sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Dependence } from "./dependence.js";
import { evaluateOnGrid } from "./grid.js";
import { findRepeats, type Repeats } from "./repeats.js";
import { widestScope } from "./scope-table.js";
import { Budget, type Scope } from "./variables.js";

/** An axis for each variable of a scope, and then one of rows. It is computed only once the plan is accepted. */
type Table = () => Tensor;

export interface Factor {
  readonly scope: Scope;
  readonly table: Table;
  readonly row: number;
}

/**
 * Stands for NaN in a table. A term may be undefined at values that another rules out, as Binomial(n − k, p) is for
 * k > n. Unlike NaN this yields to −∞, and if nothing rules it out it shows in the total. It fits in float32.
 */
const undefinedTerm = 1e25;

export function restoreNaN(total: Tensor): Tensor {
  return total.add(where(total.greater(undefinedTerm / 1e5), NaN, 0));
}

function once(compute: Table): Table {
  let value: Tensor | undefined;
  return () => (value ??= compute());
}

function tabulate(repeats: Repeats, dependence: Dependence, budget: Budget, factors: Factor[]): void {
  const { first, expression, differ, variables } = repeats;
  const colouring = dependence.colouringOf(first.root);
  const { colours, sizes } = colouring;
  const widest = dependence.widest(first.root);
  const largest = [...first.interior, ...first.views.keys()].reduce((most, { size }) => Math.max(most, size), 1);
  budget.spend(
    sizeOf(sizes) * largest * (differ ? variables.length : 1),
    dependence.variables[widest[0]],
    sizes.length,
  );
  const whole = once(() => {
    const values = evaluateOnGrid(expression, colouring, dependence.variables);
    return where(values.equal(values), values, undefinedTerm);
  });

  // An element that lacks some colours is the same all along their axes.
  const tables = new Map<string, Table>();
  const over =
    (kept: readonly number[]): Table =>
    () =>
      sizes
        .reduce((rest, _, c) => (kept.includes(c) ? rest : sliceAxis(rest, c, 0, 1)), whole())
        .reshape([...kept.map((c) => sizes[c]), expression.root.size]);
  const places = new Map(variables.length > 1 ? variables[0].map((v, i) => [v, i]) : []);
  const { size } = first.root;
  for (let element = 0; element < size; element++) {
    const scope = dependence.scopeAt(first.root, element).toSorted((v, w) => colours.get(v)! - colours.get(w)!);
    const kept = scope.map((v) => colours.get(v)!);
    const key = kept.join();
    if (!tables.has(key)) tables.set(key, once(over(kept)));
    const table = tables.get(key)!;
    variables.forEach((own, repeat) => {
      const row = differ ? repeat * size + element : element;
      factors.push({ table, row, scope: repeat === 0 ? scope : scope.map((v) => own[places.get(v)!]) });
    });
  }
}

export function factorsOf(summands: readonly Tensor[], dependence: Dependence): Factor[] {
  const [factors, budget]: [Factor[], Budget] = [[], new Budget()];
  for (const summand of summands) {
    const widest = dependence.widest(summand);
    if (widest.length > widestScope) budget.spend(Infinity, dependence.variables[widest[0]], `over ${widestScope}`);
  }
  for (const repeats of findRepeats(summands, dependence)) tabulate(repeats, dependence, budget, factors);
  return factors;
}
