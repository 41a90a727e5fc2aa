// A guide that follows the model's own dependencies, after Ambrogioni et al. (2021), "Automatic structured variational
// inference". They blend each parameter of a prior with a learnt one, by a learnt weight. Here the blend is Bayes' rule:
// the prior's outline, given the parents, times a learnt Gaussian that stands for the data below the site. The weight
// then varies with the prior's width as it does in the posterior, and a Gaussian chain or tree is fitted exactly.
import type { Tensor } from "../../../tensor/tensor.js";
import type { Gaussian } from "../../model/free-site.js";

export interface Blend extends Gaussian {
  /** These two make up for a prior that is not Gaussian. The shift is in standard deviations. */
  readonly shift: Tensor;
  readonly logStretch: Tensor;
}

/** The corrections are learnt slowly. Otherwise they do the weight's work, and the fit goes on ignoring the parents. */
export const correctionUnit = 0.05;

export function blend(prior: Gaussian, { loc, scale, shift, logStretch }: Blend): Gaussian {
  const priorWeight = scale.square().div(scale.square().add(prior.scale.square()));
  const width = prior.scale.mul(priorWeight.sqrt());
  return {
    loc: loc.add(priorWeight.mul(prior.loc.sub(loc))).add(width.mul(shift)),
    scale: width.mul(logStretch.exp()),
  };
}

/** The blend that gives `start`. The narrower that is, the more of it is put down to the data. */
export function blendGiving(prior: Gaussian, start: Gaussian): Blend {
  const priorWeight = start.scale.div(prior.scale).square().minimum(0.5);
  const odds = priorWeight.div(priorWeight.neg().add(1));
  return {
    loc: start.loc.add(odds.mul(start.loc.sub(prior.loc))),
    scale: prior.scale.mul(odds.sqrt()),
    shift: start.loc.mul(0),
    logStretch: start.scale.div(prior.scale.mul(priorWeight.sqrt())).log(),
  };
}
