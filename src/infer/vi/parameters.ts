// The `param` sites of a guide and its model, as one unconstrained vector.
import { describeValue, EffigyError, withContext } from "../../common/errors.js";
import { type Constraint, findViolation } from "../../distributions/constraints/constraint.js";
import { real } from "../../distributions/constraints/interval.js";
import { entriesOf, readValues } from "../../handlers/by-name.js";
import type { ParamEffect } from "../../handlers/effect.js";
import { fitValue } from "../../handlers/site-shape.js";
import { constant, variable } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { inlineDefinitions } from "../../tensor/graph.js";
import { formatShape, sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";

export interface Parameter {
  readonly effect: ParamEffect;
  readonly constraint: Constraint;
  readonly offset: number;
  readonly free: Tensor;
  /** As a function of `free`, and of earlier parameters if its bounds mention them. */
  readonly value: Tensor;
}

export class ParameterSpace {
  readonly byName = new Map<string, Parameter>();
  dim: number = 0;

  get freeVariables(): Tensor[] {
    return [...this.byName.values()].map(({ free }) => free);
  }

  /** A name that both the guide and the model declare is one parameter. */
  declare(effect: ParamEffect): Tensor {
    const { name, init, constraint = real } = effect;
    const known = this.byName.get(name);
    if (known) {
      const describe = (shape: Tensor["shape"], set: Constraint): string => `${formatShape(shape)}, ${set.description}`;
      if (sameShape(known.value.shape, init.shape) && known.constraint.description === constraint.description)
        return known.value;
      throw new EffigyError(
        `The model (${describe(known.value.shape, known.constraint)}) and the guide (${describe(init.shape, constraint)}) ` +
          "declare this parameter differently. Make them agree, or rename one.",
      );
    }
    const { bijector, eventRank, description } = constraint;
    if (!bijector || init.rank < eventRank) {
      const why = bijector ? `has shape ${formatShape(init.shape)}` : "gradients can move only continuous values";
      throw new EffigyError(`The parameter must be ${description}, but ${why}. Change its constraint.`);
    }
    const [batch, event] = [init.shape.slice(0, init.rank - eventRank), init.shape.slice(init.rank - eventRank)];
    const free = variable([...batch, ...bijector.freeShape(event)], `the parameter "${name}"`);
    const value = bijector.forward(free, event).value.broadcastTo(init.shape);
    this.byName.set(name, { effect, constraint, offset: this.dim, free, value });
    this.dim += free.size;
    return value;
  }

  /** The point at which the parameters have the `given` values, or else their own initial ones. */
  unconstrain(given: ReadonlyMap<string, Tensor>): Float64Array {
    const position = new Float64Array(this.dim);
    const earlier = new Map<Tensor, Tensor>();
    for (const [name, { effect, constraint, offset, free }] of this.byName) {
      withContext(`The initial value of parameter "${name}"`, () => {
        const value = fitValue(effect, given.get(name) ?? effect.init);
        const violation = findViolation(constraint, value);
        if (violation) throw new EffigyError(`It must be ${constraint.description}, but ${violation}.`);
        const [start] = inlineDefinitions([constraint.bijector!.inverse(value).broadcastTo(free.shape)], earlier);
        if (!start.isConcrete) {
          throw new EffigyError(
            "It, or its constraint, depends on a latent or on a subsample. Declare it at its full size with fixed " +
              "values, and gather it with the plate's indices.",
          );
        }
        if (!start.values.every(Number.isFinite))
          throw new EffigyError("It is on the edge of its constraint, or outside it. Move it strictly inside.");
        position.set(start.values, offset);
        earlier.set(free, start);
      });
    }
    return position;
  }

  constrain(position: Float64Array): Map<string, Tensor> {
    const all = [...this.byName.values()];
    const known = all.map(
      ({ free, offset }) => [free, constant(position.slice(offset, offset + free.size), free.shape)] as const,
    );
    const values = inlineDefinitions(
      all.map(({ value }) => value),
      new Map(known),
    );
    return new Map(all.map(({ effect }, i) => [effect.name, values[i]]));
  }
}

/** Trained parameters as plain data, which JSON keeps exactly. */
export interface SavedParams {
  readonly format: "effigy-params";
  readonly version: 1;
  readonly params: Readonly<Record<string, { readonly shape: readonly number[]; readonly values: readonly number[] }>>;
}

export function saveParams(params: Readonly<Record<string, Tensor>>): SavedParams {
  const entries = Object.entries(params).map(([name, { shape, values }]) => [
    name,
    { shape: [...shape], values: [...values] },
  ]);
  return { format: "effigy-params", version: 1, params: Object.fromEntries(entries) };
}

/** Reads values by name, or saved parameters. */
export function readInit(init: object): Map<string, Tensor> {
  if ((init as Partial<SavedParams> | null)?.format !== "effigy-params") return readValues("init", init);
  const { version, params } = init as SavedParams;
  if (version !== 1) {
    throw new EffigyError(
      `The saved parameters have format version ${describeValue(version)}, but this Effigy reads version 1. Upgrade it.`,
    );
  }
  return new Map(
    entriesOf<SavedParams["params"][string]>("The field params of saved parameters", params).map(([name, saved]) => [
      name,
      withContext(`The saved parameter "${name}"`, () => tensor(saved?.values).reshape(saved.shape)),
    ]),
  );
}
