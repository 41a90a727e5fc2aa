// Which coordinates to move in order to learn about the weights. A weight matters only when its site's parents move,
// and moving other coordinates at the same time would add nothing but noise.
import { sortNodes } from "../../tensor/graph.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { FreeSpace } from "../model/free-space.js";
import type { Candidate } from "./candidates.js";

/** Each group costs a gradient for every draw, so in a long chain of sites the generations take turns. */
const mostGroups = 3;

/** The coordinates of the latents that some candidate's position depends on, by generation. */
export function parentGroups({ parts }: FreeSpace, candidates: readonly Candidate[]): Int32Array[] {
  const readBy = new Map(candidates.map(({ latent, form }) => [latent.value, form.reads]));
  const needs = (node: Tensor): readonly Tensor[] => readBy.get(node) ?? node.inputs;
  const parents = candidates.flatMap(({ latent, form }) => (form.isSequential ? [latent.value] : form.reads));
  const generations = new Map<Tensor, number>();
  for (const node of sortNodes(parents, needs)) {
    const latest = needs(node).reduce((most, input) => Math.max(most, generations.get(input)!), 0);
    generations.set(node, latest + Number(readBy.has(node)));
  }
  const groups: number[][] = Array.from({ length: mostGroups }, () => []);
  for (const { latent, offset, size } of parts) {
    const generation = generations.get(latent.value);
    if (generation !== undefined) for (let i = 0; i < size; i++) groups[generation % mostGroups].push(offset + i);
  }
  return groups.filter((group) => group.length > 0).map((group) => Int32Array.from(group));
}
