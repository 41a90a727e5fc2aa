import { describeValue, EffigyError } from "../common/errors.js";
import { suggestName } from "../common/names.js";
import { checkInteger } from "../common/options.js";
import type { Warning } from "../common/warning.js";
import type { Key } from "../tensor/random/key.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Density } from "./density/density.js";
import type { SiteDraws } from "./fit/site-draws.js";

/** What a method needs besides the density: how to start, and how to report in the user's own variables. */
export interface Target {
  readonly density: Density;
  readonly warnings: readonly Warning[];
  /** For a dynamic model: the sites that a point does not settle, even with every continuous latent in it. */
  readonly unvalued?: readonly string[];
  /** A function that writes `values` into a point, and returns the name of a site whose value is out of bounds there. */
  pin(values: ReadonlyMap<string, Tensor>, owner: string): (x: Float64Array) => string | undefined;
  /** Completes the sentence "At the first point tried, …". */
  diagnose(x: Float64Array, gradient: Float64Array): string;
  /** Turns `count` points, one after another in equal blocks, into draws of the sites. */
  draws(positions: readonly Float64Array[], count: number, key: Key): Promise<SiteDraws[]>;
}

/** A user's own density. Its one site is the vector `x`. */
export function plainTarget(density: Density): Target {
  const dim = checkInteger("The dim of a density", density.dim, 1);
  return {
    density: {
      dim,
      valueAndGrad(x, grad) {
        const value: unknown = density.valueAndGrad(x, grad);
        if (typeof value === "number") return value;
        throw new EffigyError(
          `valueAndGrad must return the log density as a number, but returned ${describeValue(value)}.`,
        );
      },
    },
    warnings: [],
    pin(values, owner) {
      for (const [name, { size }] of values) {
        if (name !== "x")
          throw new EffigyError(
            `${owner} names "${name}", but a density has no such site. ${suggestName(name, ["x"])}`,
          );
        if (size !== dim)
          throw new EffigyError(`${owner} gives ${size} values, but the density has ${dim} dimensions.`);
      }
      return (x) => void x.set(values.get("x")?.values ?? []);
    },
    diagnose(x, gradient) {
      const value = density.valueAndGrad(x, gradient);
      if (!Number.isFinite(value)) return `the log density is ${value}.`;
      return `element ${gradient.findIndex((slope) => !Number.isFinite(slope))} of the gradient is not finite.`;
    },
    async draws(blocks, count) {
      const values = new Float64Array(count * dim);
      blocks.forEach((block, i) => values.set(block, i * block.length));
      return [{ name: "x", shape: [dim], role: "sampled", discrete: false, held: true, values }];
    },
  };
}
