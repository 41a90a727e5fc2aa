// Sampling in the noise of a fitted guide (Hoffman et al. 2019, "NeuTra-lizing bad geometry in Hamiltonian Monte Carlo
// using neural transport"). The latents are drawn from the guide q, and one factor weighs the draw by p / q. So the
// posterior is the model's whatever q is, and the nearer q comes to it, the more it looks like the guide's noise.
import { EffigyError, withContext } from "../../../common/errors.js";
import { listNames } from "../../../common/names.js";
import type { Constraint } from "../../../distributions/constraints/constraint.js";
import { elementOf } from "../../../distributions/constraints/independent.js";
import { Normal } from "../../../distributions/continuous/normal.js";
import { asFamily } from "../../../distributions/custom.js";
import type { Effect, Model, Program, SampleEffect } from "../../../handlers/effect.js";
import { factor, sample } from "../../../handlers/effects.js";
import { handle } from "../../../handlers/handle.js";
import { checkModel, start } from "../../../handlers/perform.js";
import { pointwiseLogDensity, supportOf } from "../../../handlers/site-density.js";
import { batchShapeOf, fitValue, valueShapeOf } from "../../../handlers/site-shape.js";
import { unanchored } from "../../../reparam/centering.js";
import { centeringFormOf } from "../../../reparam/forms.js";
import { baseName, drawThrough, type Reparameterizer } from "../../../reparam/reparameterizer.js";
import { scalar, uniformValue } from "../../../tensor/apply.js";
import { formatShape, sameShape, sizeOf } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { traceModel } from "../../model/traced-model.js";
import { isPointMass } from "../match.js";
import { withIndices } from "./coverage.js";
import { FreeSite } from "../../model/free-site.js";
import type { GuideSite } from "./guide-site.js";
import { consume, latentsOnly, quietly } from "./latents-only.js";

function checkInvertible(site: SampleEffect): void {
  const { name, dist } = site;
  if (isPointMass(site.dist) ? asFamily(dist).parameters.logDensity : supportOf(site).bijector) return;
  throw new EffigyError(
    `transport needs a guide that maps continuous noise one-to-one to the latents, but site "${name}" (${dist.name}) ` +
      (isPointMass(site.dist)
        ? 'is a single point. Fit a family other than "delta", or give a Delta computed from other draws its logDensity.'
        : "is not continuous. Sum it out of the model, or fix it with condition."),
  );
}

/** Samples a guide's site through its noise where that is known, and else as it is. Returns the value, and log q. */
function* drawFromNoise(site: GuideSite): Program<Effect, [Tensor, Tensor]> {
  const { name, dist, range, gaussian } = site;
  if (isPointMass(site.dist)) {
    const { value, logDensity } = asFamily(dist).parameters;
    return [value.broadcastTo(valueShapeOf(site)), logDensity.broadcastTo(batchShapeOf(site))];
  }
  if (range && gaussian) {
    const noise = yield* sample(baseName(name), Normal(0, 1), { shape: range.freeShape, auxiliary: true });
    const { value, logJacobian } = range.place(gaussian, noise);
    return [value, Normal(0, 1).logProb(noise).sum().sub(logJacobian.sum())];
  }
  const change = centeringFormOf(site)?.recenter(unanchored(scalar(0)));
  const value = yield* drawThrough(site, change ?? { dist, toValue: (same) => same });
  return [value, pointwiseLogDensity(site, value)];
}

function knownEqual(first: Constraint, second: Constraint): boolean {
  const [a, b] = [elementOf(first), elementOf(second)];
  const same = (x?: Tensor, y?: Tensor): boolean => x === y || (!!x && !!y && uniformValue(x.equal(y)) === 1);
  return a.description === b.description && same(a.low, b.low) && same(a.high, b.high);
}

/** One run of a transported model. The guide runs at the first of its latents, and the factor comes at the last. */
class Transport implements Reparameterizer {
  private readonly guide: Model<void>;
  private readonly waiting: Set<string>;
  private readonly drawn = new Map<string, { site: GuideSite; value: Tensor }>();
  private logWeight = scalar(0);
  /** Free values drawn by the guide, less those of the latents met so far. */
  private spare = 0;

  constructor(guide: Model<void>, latents: readonly string[]) {
    this.guide = guide;
    this.waiting = new Set(latents);
  }

  *rewrite(latent: SampleEffect): Program {
    if (this.drawn.size === 0) {
      const clauses = latentsOnly((site) => this.draw({ ...site, mask: undefined, scale: undefined }));
      yield* quietly(handle(this.guide, { ...clauses, plate: consume })());
    }
    const value = this.valueOf(latent);
    this.logWeight = this.logWeight.add(pointwiseLogDensity(latent, value).sum());
    this.waiting.delete(latent.name);
    if (this.waiting.size > 0) return value;
    if (this.spare !== 0) {
      const auxiliary = [...this.drawn].filter(([, { site }]) => site.auxiliary || isPointMass(site.dist));
      throw new EffigyError(
        `transport needs a one-to-one guide, but this one draws ${Math.abs(this.spare)} ` +
          `${this.spare > 0 ? "more" : "fewer"} free values than the latents have. ` +
          `Check ${listNames(auxiliary.map(([name]) => name))}, or use an automatic guide.`,
      );
    }
    yield* factor("transport", this.logWeight);
    return value;
  }

  private *draw(site: GuideSite): Program {
    const [value, logDensity] = yield* drawFromNoise(site);
    this.logWeight = this.logWeight.sub(logDensity.sum());
    if (!isPointMass(site.dist)) this.spare += sizeOf(new FreeSite(site).freeShape);
    this.drawn.set(site.name, { site, value });
    return value;
  }

  private valueOf(latent: SampleEffect): Tensor {
    const { site, value } = this.drawn.get(latent.name)!;
    if (!supportOf(latent).bijector) checkInvertible(latent);
    const to = new FreeSite(latent);
    const from = site.range ?? (isPointMass(site.dist) ? to : new FreeSite(site));
    const shape = valueShapeOf(latent);
    if (!sameShape(value.shape, shape) || !sameShape(from.freeShape, to.freeShape)) {
      throw new EffigyError(
        `Site "${latent.name}" has shape ${formatShape(value.shape)} and is ${from.support.description} in the guide, ` +
          `but has shape ${formatShape(shape)} and is ${to.support.description} in the model. Give transport the ` +
          "guide of this model and its data, and do not subsample the model.",
      );
    }
    this.spare -= sizeOf(to.freeShape);
    if (knownEqual(from.support, to.support)) return value;
    // A guide that missed part of the support would bias the posterior. Through free space, it reaches all of it.
    const free = from.unconstrain(value);
    const moved = to.constrain(free);
    this.logWeight = this.logWeight.add(moved.logJacobian.sum()).sub(from.constrain(free).logJacobian.sum());
    return moved.value;
  }
}

function* fittedValue(site: Effect): Program {
  if (site.value) return withContext(`Site "${site.name}"`, () => fitValue(site, site.value!));
  throw new EffigyError(
    `transport needs a fitted guide, but its parameter "${site.name}" has no value. Pass fit.guide, or ` +
      "substitute(guide, params).",
  );
}

/**
 * A configuration for `reparameterize` that expresses the latents through the noise of a fitted guide, such as
 * `fit.guide`, which takes `data`. The posterior is unchanged, however poor the guide.
 */
export function transport<Data>(guide: Model<Data>, data?: NoInfer<Data>): () => Record<string, Reparameterizer> {
  if (typeof guide === "object" && guide !== null && "guide" in guide)
    throw new EffigyError(
      "transport takes a guide and not a fit: reparameterize(fit.model, transport(fit.guide, data)).",
    );
  checkModel("transport", guide);
  const fitted = withIndices(
    handle(() => start(guide, [data as Data]), { param: fittedValue }),
    "all",
  );
  const { latents } = traceModel(fitted, undefined);
  for (const { effect } of latents) checkInvertible(effect);
  const names = latents.filter(({ effect }) => !effect.auxiliary).map(({ effect }) => effect.name);
  return () => {
    const run = new Transport(fitted, names);
    return Object.fromEntries(names.map((name) => [name, run]));
  };
}
