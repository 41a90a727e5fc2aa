// From values in the user's variables to a point in free space.
import { EffigyError, withContext } from "../../common/errors.js";
import { findViolation } from "../../distributions/constraints/constraint.js";
import { fitValue } from "../../handlers/site-shape.js";
import { interpret } from "../../tensor/evaluate.js";
import { inlineDefinitions } from "../../tensor/graph.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { FreeSpace } from "./free-space.js";

/**
 * Returns a function that overwrites, in a point, the coordinates of the sites that `values` names. The others are
 * read, since a bound may depend on them. If a value turns out to be outside such a bound, it returns that site's name.
 */
export function pinValues(
  space: FreeSpace,
  values: ReadonlyMap<string, Tensor>,
  owner: string,
): (x: Float64Array) => string | undefined {
  const definitions = new Map(space.parts.map(({ latent, constrained }) => [latent.value, constrained]));
  const pinned = space.parts.filter(({ name }) => values.has(name));
  const outputs = pinned.flatMap(({ name, toFree, latent: { effect, value: unknown, support } }) =>
    withContext(`The value of "${name}" given to ${owner}`, () => {
      const value = fitValue(effect, values.get(name)!);
      const violation = findViolation(support, value, undefined, effect.oneBased ? 1 : 0);
      if (violation) throw new EffigyError(`It must be ${support.description}, but ${violation}.`);
      definitions.set(unknown, value);
      return [toFree(value), support.check(value).all()];
    }),
  );
  const evaluate = interpret({
    inputs: space.parts.map(({ free }) => free),
    outputs: inlineDefinitions(outputs, definitions),
  });
  return (x) => {
    const results = evaluate(space.split(x));
    pinned.forEach(({ offset }, i) => x.set(results[2 * i], offset));
    return pinned.find((_, i) => results[2 * i + 1][0] === 0 || !results[2 * i].every(Number.isFinite))?.name;
  };
}

export function outsideSupport(name: string, owner: string): EffigyError {
  return new EffigyError(
    `The value of "${name}" given to ${owner} is on the edge of its support, or outside bounds that other sites set. ` +
      "Move it strictly inside.",
  );
}
