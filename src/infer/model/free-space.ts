// The unconstrained space of some latents: each is the image of a free variable under its support's bijector, and
// then, if it is reparameterized, under a change of variable.
import { withContext } from "../../common/errors.js";
import { pointwiseLogDensity, supportOf } from "../../handlers/site-density.js";
import { baseSite, type ChangeOfVariable } from "../../reparam/reparameterizer.js";
import { scalar, variable } from "../../tensor/apply.js";
import { type Graph, inlineDefinitions } from "../../tensor/graph.js";
import type { Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { isLatent, type Latent, type TracedModel } from "./traced-model.js";

/** Where a latent lies in the unconstrained vector. */
export interface DensitySite {
  readonly name: string;
  /** Of the constrained value. */
  readonly shape: Shape;
  readonly offset: number;
  /** The number of free values, which for a simplex or a matrix is fewer than the shape holds. */
  readonly size: number;
}

/** The nodes here may mention earlier latents. */
export interface Coordinates extends DensitySite {
  readonly latent: Latent;
  readonly free: Tensor;
  /** The base variable if it is reparameterized, and else the same as `constrained`. */
  readonly base: Tensor;
  readonly constrained: Tensor;
  /** The log prior density of the latent, or of its base variable. */
  readonly prior: Tensor;
  readonly logJacobian: Tensor;
  toFree(value: Tensor): Tensor;
}

function coordinatesOf(latent: Latent, offset: number, change: ChangeOfVariable | undefined): Coordinates {
  const { name } = latent.effect;
  const { shape } = latent.value;
  const base = change && baseSite(latent.effect, change.dist);
  const { bijector, eventRank } = base ? supportOf(base) : latent.support;
  const [batch, event] = [shape.slice(0, shape.length - eventRank), shape.slice(shape.length - eventRank)];
  const free = variable([...batch, ...bijector!.freeShape(event)], `the latent "${name}"`);
  const forward = bijector!.forward(free, event);
  const value = forward.value.broadcastTo(shape);
  return {
    ...{ name, shape, offset, size: free.size, latent, free, base: value },
    constrained: change?.toValue(value) ?? value,
    prior: base ? pointwiseLogDensity(base, value).sum() : latent.term,
    logJacobian: forward.logJacobian.broadcastTo(batch).sum(),
    toFree: (given) => bijector!.inverse(change?.toBase(given) ?? given),
  };
}

export class FreeSpace {
  readonly parts: readonly Coordinates[];
  readonly dim: number = 0;

  constructor(latents: Iterable<Latent>, changes: ReadonlyMap<Latent, ChangeOfVariable> = new Map()) {
    const parts: Coordinates[] = (this.parts = []);
    for (const latent of latents) {
      parts.push(
        withContext(`Site "${latent.effect.name}"`, () => coordinatesOf(latent, this.dim, changes.get(latent))),
      );
      this.dim += parts[parts.length - 1].size;
    }
  }

  /** Expresses nodes of the traced model as a function of the free variables. */
  graphOf(outputs: readonly Tensor[]): Graph {
    const definitions = new Map(this.parts.map(({ latent, constrained }) => [latent.value, constrained]));
    return { inputs: this.parts.map(({ free }) => free), outputs: inlineDefinitions(outputs, definitions) };
  }

  /** From the free variables to the latents' values. */
  constrainGraph(): Graph {
    return this.graphOf(this.parts.map(({ latent }) => latent.value));
  }

  /** From the free variables to those of another space over the same latents. */
  conversionGraph(to: FreeSpace): Graph {
    return this.graphOf(to.parts.map(({ latent, toFree }) => toFree(latent.value)));
  }

  /** Each site's term. Latents outside this space integrate to 1, and are left out. */
  terms({ sites }: TracedModel, jacobian: boolean = true): Map<string, Tensor> {
    const own = new Map(
      this.parts.map(({ latent, prior, logJacobian }) => [latent, jacobian ? prior.add(logJacobian) : prior]),
    );
    const terms = new Map<string, Tensor>();
    for (const site of sites) {
      if (!jacobian && site.effect.kind === "factor" && site.effect.isJacobian) continue;
      const term = isLatent(site) ? own.get(site) : site.term;
      if (term) terms.set(site.effect.name, term);
    }
    return terms;
  }

  logDensityGraph(model: TracedModel, jacobian: boolean = true): Graph {
    return this.graphOf([
      [...this.terms(model, jacobian).values()].reduce((total, term) => total.add(term), scalar(0)),
    ]);
  }

  /** A point cut into each latent's free values. */
  split(x: Float64Array): Float64Array[] {
    return this.parts.map(({ offset, size }) => x.subarray(offset, offset + size));
  }
}
