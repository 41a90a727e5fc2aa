// Which sites read which, from the graph of one run.
import { EffigyError } from "../../common/errors.js";
import { groupBy } from "../../common/group.js";
import type { Model } from "../../handlers/effect.js";
import { pointwiseLogDensity, supportOf } from "../../handlers/site-density.js";
import { splitName } from "../../handlers/step-names.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { sortNodes } from "../../tensor/graph.js";
import { UnknownValueError } from "../../tensor/read.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Visit } from "../model/simulate.js";
import type { GraphSite } from "./assessment.js";
import { outline } from "./outline.js";

/** Fewer sites that differ only in a number, such as b0 and b1, were more likely named one by one than by a loop. */
const fewestNumbered = 6;

function visitsOf<Data>(model: Model<Data>, data: Data): Visit[] {
  for (const everything of [true, false]) {
    try {
      return outline(model, data, everything);
    } catch (error) {
      if (!(error instanceof UnknownValueError)) throw error;
    }
  }
  throw new EffigyError("The model reads its latents in JavaScript, so which sites depend on which cannot be seen.");
}

/** The name that each site is shown under: `x` for the steps `x[0]`, `x[1]`, …, and `x_#` for many like `x_0`. */
function shownNames(visits: readonly Visit[]): Map<Visit, string> {
  const names = new Map<Visit, string>();
  const kindOf = ({ effect }: Visit): string => `${effect.kind} ${effect.name.replace(/\d+/g, "#")}`;
  for (const alike of groupBy(visits, kindOf).values()) {
    const whole = (visit: Visit): string => splitName(visit.effect.name)?.base ?? visit.effect.name;
    const isLoop = new Set(alike.map(whole)).size >= fewestNumbered;
    for (const visit of alike) names.set(visit, isLoop ? whole(visit).replace(/\d+/g, "#") : whole(visit));
  }
  return names;
}

/** What a site is computed or scored from. */
function readBy({ effect, value }: Visit): Tensor[] {
  if (effect.kind === "param") return [];
  if (effect.kind === "deterministic") return [value];
  const term = pointwiseLogDensity(effect, value);
  if (effect.kind === "factor") return [term];
  const { low, high } = supportOf(effect);
  return [term, low, high, effect.value].filter((node) => node !== undefined);
}

function parentsOf(visits: readonly Visit[], names: ReadonlyMap<Visit, string>): Map<Visit, Set<string>> {
  const owners = new Map<Tensor, Visit>();
  for (const visit of visits)
    if (!visit.value.isConcrete && visit.effect.kind !== "factor" && !owners.has(visit.value))
      owners.set(visit.value, visit);
  // For each node between sites, the nearest behind it: one of each shown name, or two, as one may be the reader itself.
  const behind = new Map<Tensor, readonly Visit[]>();
  const through = (node: Tensor): readonly Visit[] => (owners.has(node) ? [owners.get(node)!] : behind.get(node)!);
  const merge = (nodes: readonly Tensor[]): readonly Visit[] =>
    nodes.length === 1
      ? through(nodes[0])
      : [...groupBy([...new Set(nodes.flatMap(through))], (visit) => names.get(visit)).values()].flatMap((alike) =>
          alike.slice(0, 2),
        );
  const isOpen = (node: Tensor): boolean => !owners.has(node) && !behind.has(node);
  return new Map(
    visits.map((visit) => {
      const roots = readBy(visit).flatMap((node) => (owners.get(node) === visit ? node.inputs : node));
      for (const node of sortNodes(roots, (node) => (isOpen(node) ? node.inputs : [])))
        if (isOpen(node)) behind.set(node, merge(node.inputs));
      return [visit, new Set(merge(roots).flatMap((parent) => (parent === visit ? [] : names.get(parent)!)))];
    }),
  );
}

/** Each site with its plates and direct parents, in program order. The steps of a loop are one site, in a plate. */
export async function modelGraph<Data>(model: Model<Data>, data: Data): Promise<GraphSite[]> {
  await fetchForeign(data);
  const visits = visitsOf(model, data);
  const names = shownNames(visits);
  const parents = parentsOf(visits, names);
  const loops = new Map<number, GraphSite["plates"][number]>();
  return [...groupBy(visits, (visit) => names.get(visit)!)].map(([name, steps]) => {
    const { effect, value } = steps[steps.length - 1];
    const size = steps.length;
    if (size > 1 && !loops.has(size))
      loops.set(size, { name: loops.size > 0 ? `steps ${loops.size + 1}` : "steps", size });
    return {
      ...{ name, kind: effect.kind },
      ...("dist" in effect && { distribution: effect.dist.name }),
      shape: size > 1 ? [size, ...value.shape] : value.shape,
      plates: [...(size > 1 ? [loops.get(size)!] : []), ...effect.plates.map(({ name, size }) => ({ name, size }))],
      parents: [...new Set(steps.flatMap((step) => [...parents.get(step)!]))],
    };
  });
}
