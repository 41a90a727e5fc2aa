// A `for` loop leaves many summands that do the same to different variables and data. Each set is tabulated as one.
import { groupBy } from "../../common/group.js";
import { areIdentical } from "../../common/vectors.js";
import { callBatched } from "../../compiler/batch.js";
import type { Operand } from "../../compiler/batch-rules.js";
import { NodeTable } from "../../compiler/node-table.js";
import { sortNodes } from "../../tensor/graph.js";
import { concat, stack } from "../../tensor/join.js";
import { sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Dependence } from "./dependence.js";
import type { Expression } from "./grid.js";

interface Summand extends Expression {
  /** In order, the nodes between the leaves and the root. */
  readonly interior: readonly Tensor[];
}

/** Summands of one form. */
export interface Repeats {
  readonly first: Summand;
  /** For each, its variables, in the order in which it meets them. */
  readonly variables: readonly (readonly number[])[];
  /** In the variables of the first, with a leading axis of repeats if `differ`. */
  readonly expression: Expression;
  readonly differ: boolean;
}

function summandOf(root: Tensor, dependence: Dependence, goesOn: (node: Tensor) => boolean = () => true): Summand {
  const views = new Map<Tensor, Float64Array>();
  const [interior, others]: Tensor[][] = [[], []];
  for (const node of sortNodes([root], (node) => (dependence.isInterior(node) && goesOn(node) ? node.inputs : []))) {
    if (dependence.isView(node)) views.set(node, dependence.membersOf(node));
    else (dependence.depends(node) ? interior : others).push(node);
  }
  return { root, views, others, interior };
}

/**
 * Each summand is evaluated by itself, so one that shares much work with earlier ones would make the cost quadratic:
 * as when a loop reads one row of `mu.gather(z)`, or carries a state along. Those are joined into one.
 */
function separate(roots: readonly Tensor[], dependence: Dependence): Summand[] {
  const claimed = new Set<Tensor>();
  const [summands, entangled]: [Summand[], Tensor[]] = [[], []];
  for (const root of roots) {
    let shared = 0;
    const weigh = (node: Tensor): number => (dependence.isUniform(node) ? 1 : Math.ceil(node.size / root.size));
    const summand = summandOf(root, dependence, (node) => {
      if (claimed.has(node)) shared += weigh(node);
      else
        for (const input of node.inputs) if (dependence.isView(input) && claimed.has(input)) shared += weigh(input) - 1;
      return shared <= 200;
    });
    if (shared > 200) entangled.push(root);
    else summands.push(summand);
    for (const node of [...summand.interior, ...summand.views.keys()]) claimed.add(node);
  }
  const sizes = (root: Tensor): string =>
    dependence
      .widest(root)
      .map((v) => dependence.variables[v].size)
      .join();
  for (const group of groupBy(entangled, sizes).values()) {
    summands.push(summandOf(dependence.follow(concat(group.map((root) => root.flatten()))), dependence));
  }
  return summands;
}

function formOf({ views, others, interior }: Summand, nodes: NodeTable): string {
  const positions = new Map<Tensor, number>();
  let form = `${views.size}`;
  for (const node of [...views.keys(), ...others]) {
    positions.set(node, positions.size);
    form += ` ${node.shape.join()}${node.isConcrete ? "!" : "?"}`;
  }
  for (const node of interior) {
    positions.set(node, positions.size);
    form += `;${nodes.describe(node.op)} ${node.inputs.map((input) => positions.get(input)).join()}`;
  }
  return form;
}

function variablesOf({ views }: Summand): number[] {
  const all = new Set<number>();
  for (const members of views.values()) for (let i = 0; i < members.length; i++) all.add(members[i]);
  return [...all];
}

/** Equal for summands of one form in which variables of the same ranges play the same parts. */
function patternOf(summand: Summand, dependence: Dependence): string {
  const { root, views } = summand;
  const own = variablesOf(summand);
  const places = new Map(own.map((v, i) => [v, i]));
  const placeOf = (v: number): number => places.get(v)!;
  return [
    ...own.map((v) => dependence.variables[v]).map(({ low, high, size }) => `${low} ${high} ${size}`),
    ...[...views.values()].map((members) => Array.from(members, placeOf)),
    ...Array.from({ length: root.size }, (_, i) => dependence.scopeAt(root, i).map(placeOf)),
  ].join(";");
}

/** Sees through the little work that a loop does afresh at each step, such as converting an array. */
function isSameValue(a: Tensor, b: Tensor, nodes: NodeTable, depth: number = 8): boolean {
  if (a === b) return true;
  if (a.op.kind !== b.op.kind || a.op.kind === "variable" || !sameShape(a.shape, b.shape)) return false;
  if (a.isConcrete) return areIdentical(a.values, b.values);
  if (depth === 0 || a.inputs.length !== b.inputs.length || nodes.describe(a.op) !== nodes.describe(b.op)) return false;
  return a.inputs.every((input, i) => isSameValue(input, b.inputs[i], nodes, depth - 1));
}

function roll(summands: readonly Summand[], nodes: NodeTable): Repeats {
  const [first] = summands;
  const variables = summands.map(variablesOf);
  const args = first.others.map((leaf, k): Operand => {
    const column = summands.map(({ others }) => others[k]);
    const batched = !column.every((other) => isSameValue(leaf, other, nodes));
    return { value: batched ? stack(column) : leaf, batched };
  });
  if (!args.some(({ batched }) => batched)) return { first, variables, expression: first, differ: false };
  const views = [...first.views.keys()];
  const graph = { inputs: [...first.others, ...views], outputs: [first.root] };
  const [root] = callBatched(graph, [...args, ...views.map((value) => ({ value, batched: false }))], summands.length);
  const expression = { root: root.value, views: first.views, others: args.map(({ value }) => value) };
  return { first, variables, expression, differ: root.batched };
}

export function findRepeats(roots: readonly Tensor[], dependence: Dependence): Repeats[] {
  const nodes = new NodeTable();
  return [...groupBy(separate(roots, dependence), (summand) => formOf(summand, nodes)).values()]
    .flatMap((alike) =>
      alike.length === 1 ? [alike] : [...groupBy(alike, (each) => patternOf(each, dependence)).values()],
    )
    .map((summands) => roll(summands, nodes));
}
