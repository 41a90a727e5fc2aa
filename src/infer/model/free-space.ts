// The unconstrained space of some latents: each is the image of a free variable under its support's bijector.
import { withContext } from "../../common/errors.js";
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

interface Coordinates extends DensitySite {
  readonly latent: Latent;
  readonly free: Tensor;
  /** These two may mention earlier latents, through bounds. */
  readonly constrained: Tensor;
  readonly logJacobian: Tensor;
}

export class FreeSpace {
  readonly parts: readonly Coordinates[];
  readonly dim: number = 0;

  constructor(latents: Iterable<Latent>) {
    const parts: Coordinates[] = (this.parts = []);
    for (const latent of latents) {
      const { name } = latent.effect;
      const { shape } = latent.value;
      const { bijector, eventRank } = latent.support;
      const [batch, event] = [shape.slice(0, shape.length - eventRank), shape.slice(shape.length - eventRank)];
      withContext(`Site "${name}"`, () => {
        const free = variable([...batch, ...bijector!.freeShape(event)], `the latent "${name}"`);
        const { value, logJacobian } = bijector!.forward(free, event);
        const whole = { constrained: value.broadcastTo(shape), logJacobian: logJacobian.broadcastTo(batch).sum() };
        parts.push({ name, shape, offset: this.dim, size: free.size, latent, free, ...whole });
      });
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

  /** Each site's term, with the Jacobian for a latent. Latents outside this space integrate to 1, and are left out. */
  terms({ sites }: TracedModel): Map<string, Tensor> {
    const jacobians = new Map(this.parts.map(({ latent, logJacobian }) => [latent, logJacobian]));
    const terms = new Map<string, Tensor>();
    for (const site of sites) {
      const term = isLatent(site) ? jacobians.get(site)?.add(site.term) : site.term;
      if (term) terms.set(site.effect.name, term);
    }
    return terms;
  }

  logDensityGraph(model: TracedModel): Graph {
    return this.graphOf([[...this.terms(model).values()].reduce((total, term) => total.add(term), scalar(0))]);
  }

  /** A point cut into each latent's free values. */
  split(x: Float64Array): Float64Array[] {
    return this.parts.map(({ offset, size }) => x.subarray(offset, offset + size));
  }
}
