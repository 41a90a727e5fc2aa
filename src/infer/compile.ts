import { EffigyError } from "../common/errors.js";
import { printWarnings } from "../common/warning.js";
import { readValues } from "../handlers/by-name.js";
import type { Effect, Model, SiteName } from "../handlers/effect.js";
import { checkCall } from "../handlers/run.js";
import { constant } from "../tensor/apply.js";
import type { TensorLike } from "../tensor/convert.js";
import { interpret } from "../tensor/evaluate.js";
import { fetchForeign } from "../tensor/foreign.js";
import type { Tensor } from "../tensor/tensor.js";
import { type BackendOption, resolveBackend } from "./backend-option.js";
import type { Density } from "./density/density.js";
import { targetOfModel } from "./dynamic/target.js";
import type { DensitySite, FreeSpace } from "./model/free-space.js";
import { isModelTarget } from "./model/target.js";
import { outsideSupport } from "./model/unconstrain.js";
import { plainTarget, type Target } from "./target.js";

/** A model's log density over unconstrained space, with Jacobians and constants. */
export interface CompiledDensity<Name extends string = string> extends Density {
  /** Every continuous latent, in program order. Each is stored row-major. */
  readonly sites: readonly DensitySite[];
  /** From a point of the unconstrained space to the sites' values. */
  constrain(x: Float64Array): Record<Name, Tensor>;
  /** From the sites' values to a point of the unconstrained space. */
  unconstrain(values: Readonly<Record<Name, TensorLike>>): Float64Array;
}

const compiledTargets = new WeakMap<Density["valueAndGrad"], Target>();

/** A compiled density reports in its model's variables. One that has been wrapped or replaced is the user's own. */
export function targetOfDensity(density: Density): Target {
  return compiledTargets.get(density.valueAndGrad) ?? plainTarget(density);
}

function coordinatesOf(space: FreeSpace): Pick<CompiledDensity, "sites" | "constrain"> {
  let evaluate: ReturnType<typeof interpret> | undefined;
  return {
    sites: space.parts.map(({ name, shape, offset, size }) => ({ name, shape, offset, size })),
    constrain(x) {
      const values = (evaluate ??= interpret(space.constrainGraph()))(space.split(x));
      return Object.fromEntries(space.parts.map(({ name, shape }, i) => [name, constant(values[i], shape)]));
    },
  };
}

/** Compiles the log density of a model as it is written: no latent is reparameterized or staged out. */
export async function compile<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: BackendOption,
): Promise<CompiledDensity<SiteName<Yielded, "sample">>> {
  checkCall("compile", model, data, options, ["backend", "passes"]);
  await fetchForeign(data);
  const target = await targetOfModel(model, data as Data, { staging: false }, resolveBackend(options ?? {}));
  const { density } = target;
  const { sites, constrain } = isModelTarget(target) ? coordinatesOf(target.space) : target;
  printWarnings(model, target.warnings);
  compiledTargets.set(density.valueAndGrad, target);
  const compiled: CompiledDensity = {
    dim: density.dim,
    valueAndGrad: density.valueAndGrad,
    sites,
    constrain(x) {
      if (x?.length !== density.dim)
        throw new EffigyError(`constrain needs a Float64Array of length ${density.dim}, but got ${x?.length}.`);
      return constrain(Float64Array.from(x));
    },
    unconstrain(values) {
      const given = readValues("unconstrain", values);
      const write = target.pin(given, "unconstrain");
      const missing = sites.find(({ name }) => !given.has(name));
      if (missing)
        throw new EffigyError(`unconstrain needs a value for every site, and has none for "${missing.name}".`);
      const x = new Float64Array(density.dim);
      const outside = write(x);
      if (outside !== undefined) throw outsideSupport(outside, "unconstrain");
      return x;
    },
  };
  return compiled;
}
