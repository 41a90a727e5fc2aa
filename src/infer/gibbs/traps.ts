// Hard constraints between discrete latents can bar every change of a single element, though several could change
// together. Chains that start in the same trap agree perfectly, so R-hat sees nothing.
import { listNames } from "../../common/names.js";
import type { Warning } from "../../common/warning.js";
import { scalarName } from "../fit/site-draws.js";
import { compileConditionals } from "./conditionals.js";
import { sitesBeside } from "./conjugate-draw.js";
import { type Joint, limitsOf, type State, type Update } from "./update.js";

/** For each element, whether it has one value in all the draws. */
function stillElements(column: Float64Array, size: number): boolean[] {
  return Array.from({ length: size }, (_, element) => {
    for (let at = element; at < column.length; at += size) if (column[at] !== column[element]) return false;
    return true;
  });
}

/** `columns` has the draws of each latent, and `state` is any chain's last. */
export async function trapWarnings(
  joint: Joint,
  sweep: readonly Update[],
  columns: readonly Float64Array[],
  state: State,
): Promise<Warning[]> {
  const listed = new Set(
    sweep.flatMap(({ method, sites }) => (method === "enumerate" || method === "collapsed" ? sites : [])),
  );
  // Sites that all change in one update cannot trap each other.
  if (sweep.some(({ isJoint, sites }) => isJoint && new Set([...sites, ...listed]).size === sites.length)) return [];
  const block = joint.latents.filter((latent) => listed.has(latent));
  const still = joint.latents.flatMap((latent, i) =>
    listed.has(latent) ? stillElements(columns[i], latent.value.size) : [],
  );
  if (!still.includes(true)) return [];
  const elements = block.flatMap(({ effect: { name }, value: { shape, size }, support }) => {
    const limits = limitsOf(support);
    return Array.from({ length: size }, (_, at) => ({ name: scalarName({ name, shape }, at), limits }));
  });
  // The uses of a latent that was integrated out make nothing impossible, and can be very large when written out.
  const sites = sitesBeside(
    joint.sites,
    sweep.flatMap(({ method, integrated }) => (method === "collapsed" ? integrated : [])),
  );
  const { terms, colours, isBarredByOthers } = await compileConditionals({ ...joint, sites }, block);
  const trapped = new Set<string>();
  for (const colour of colours.map((members) => members.filter((element) => still[element]))) {
    for (const step of colour.length > 0 ? [-1, 1] : []) {
      terms.load(state);
      const tried = colour.filter((element) => terms.input[element] !== elements[element].limits[step < 0 ? 0 : 1]);
      for (const element of tried) terms.input[element] += step;
      terms.run();
      for (const element of tried) if (isBarredByOthers(element)) trapped.add(elements[element].name);
    }
  }
  if (trapped.size === 0) return [];
  const message =
    `The draws of ${listNames(trapped)} never changed, and a hard constraint with other discrete latents bars a change ` +
    "of one alone. If several could change together, these draws miss part of the posterior: use enumerate or nuts, " +
    "which sum such sites out, or write a proposal that moves them together.";
  return [{ code: "trapped", message, variables: [...trapped] }];
}
