// Every partial centering of a model at once: graphs with the weights and anchors among their inputs.
import { pushForward } from "../../autodiff/forward.js";
import { gradientNodes } from "../../autodiff/transforms.js";
import { simplify } from "../../compiler/simplify.js";
import type { Centering } from "../../reparam/centering.js";
import { variable } from "../../tensor/apply.js";
import { ones, zeros } from "../../tensor/convert.js";
import type { Graph } from "../../tensor/graph.js";
import type { Tensor } from "../../tensor/tensor.js";
import { withGradient } from "../density/graph-density.js";
import type { Coordinates } from "../model/free-space.js";
import type { ModelTarget } from "../model/target.js";
import { type Candidate, recenteredSpace } from "./candidates.js";
import { anchoringNodes, centeringsFrom, followsScale, type WeightForm, weightParts } from "./weights.js";

/** All but `anchoring` take `Weights` as their last inputs. */
export interface FamilyGraphs {
  /** From a point to the gradient, the log density, each weight's drift or offset, and each weight's force. */
  readonly density: Graph;
  readonly toLatents: Graph;
  readonly fromLatents: Graph;
  /** From the latents to `anchoringNodes`. */
  readonly anchoring: Graph;
}

/** How far an element is from the anchor, and what is left of its gradient without its own prior. */
function offsetAndForce(
  { form }: Candidate,
  centering: Centering,
  { free, prior }: Coordinates,
  gradient: Tensor,
): Tensor[] {
  const { toValue, toForce } = form.pulled!(centering, centering.pull!);
  const [ownScore] = gradientNodes({ inputs: [free], outputs: [prior] });
  return [toValue(free).sub(centering.anchor.loc), toForce(gradient.sub(ownScore))];
}

export function familyGraphs(
  { space: plain, traced }: ModelTarget,
  candidates: readonly Candidate[],
  form: WeightForm,
): FamilyGraphs {
  const unknowns = (): Tensor[] => candidates.map(({ latent }) => variable(latent.value.shape, "a centering weight"));
  const members = weightParts.map(unknowns);
  const [weights] = members;
  const centerings = centeringsFrom(candidates, form, members);
  const space = recenteredSpace(plain, centerings);
  const withMembers = ({ inputs, outputs }: Graph): Graph => ({ inputs: [...inputs, ...members.flat()], outputs });

  const latents = space.parts.map(({ latent }) => latent.value);
  const free = new Map(space.parts.map(({ latent, toFree }) => [latent, toFree(latent.value)]));
  const bases = candidates.map(({ latent }) => free.get(latent)!);
  const tangents = pushForward(
    { inputs: weights, outputs: bases },
    weights.map(({ shape }) => ones(shape)),
  );
  const { inputs, outputs } = withGradient(simplify(space.logDensityGraph(traced)));
  const placeOf = new Map(space.parts.map(({ latent }, place) => [latent, place]));
  const pairs = candidates.flatMap((candidate, i) => {
    const [place, nothing] = [placeOf.get(candidate.latent)!, zeros(bases[i].shape)];
    if (!followsScale(form, candidate)) return [tangents[i] ?? nothing, nothing];
    return offsetAndForce(candidate, centerings.get(candidate)!, space.parts[place], outputs[place]);
  });
  const inlined = space.graphOf(pairs).outputs;
  const probes = [0, 1].flatMap((k) => candidates.map((_, i) => inlined[2 * i + k]));
  return {
    density: withMembers({ inputs, outputs: [...outputs, ...probes] }),
    toLatents: withMembers(space.constrainGraph()),
    fromLatents: withMembers({ inputs: latents, outputs: [...free.values()] }),
    anchoring: { inputs: latents, outputs: anchoringNodes(candidates) },
  };
}
