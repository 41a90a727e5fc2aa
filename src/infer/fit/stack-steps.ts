import { findStacks, type Stack } from "../../handlers/step-names.js";
import { sizeOf } from "../../tensor/shape.js";
import type { SiteDraws } from "./site-draws.js";

function stacked({ name, steps, parts }: Stack<SiteDraws>): SiteDraws {
  const [first] = parts;
  const size = sizeOf(first.shape);
  const values = new Float64Array(parts.length * first.values.length);
  parts.forEach(({ values: own }, step) => {
    for (let from = 0, to = step * size; from < own.length; to += (parts.length - 1) * size) {
      for (let i = 0; i < size; i++) values[to++] = own[from++];
    }
  });
  return {
    ...(parts.find(({ role }) => role === "sampled") ?? first),
    name,
    shape: [...steps, ...first.shape],
    labels: first.labels && [...steps.map(() => undefined), ...first.labels],
    plates: first.plates && [...steps.map(() => undefined), ...first.plates],
    discrete: parts.every(({ discrete }) => discrete),
    varies: parts.some(({ varies }) => varies),
    values,
  };
}

/** Joins the sites `x[0]`, `x[1]`, … into one site `x`, in the place of the first. */
export function stackSteps(sites: readonly SiteDraws[]): SiteDraws[] {
  const joined = new Map<SiteDraws, SiteDraws[]>();
  for (const stack of findStacks(sites, ({ shape }) => shape)) {
    stack.parts.forEach((part, i) => joined.set(part, i === 0 ? [stacked(stack)] : []));
  }
  return sites.flatMap((site) => joined.get(site) ?? site);
}
