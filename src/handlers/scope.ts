import { describeValue, EffigyError } from "../common/errors.js";
import type { Effect, PlateEffect, Submodel } from "./effect.js";

import { handle, requestKey } from "./handle.js";
import { perform } from "./perform.js";

type Scoped<Yielded extends Effect, Prefix extends string> = Yielded extends PlateEffect
  ? Yielded
  : Extract<Effect<`${Prefix}/${Yielded["name"]}`>, { kind: Yielded["kind"] }>;

/** Renames every site and plate to `prefix/name`, so that a sub-model can be used more than once. */
export function scope<Args extends unknown[], Yielded extends Effect, Result, Prefix extends string>(
  model: Submodel<Args, Yielded, Result>,
  prefix: Prefix,
): Submodel<Args, Scoped<Yielded, Prefix>, Result> {
  if (typeof prefix !== "string" || prefix === "") {
    throw new EffigyError(
      `scope takes a model and then a prefix, as in scope(model, "left"), but got ${describeValue(prefix)}.`,
    );
  }
  const renamed = <Named extends { name: string }>(named: Named): Named => ({
    ...named,
    name: `${prefix}/${named.name}`,
  });
  return handle(model, {
    otherwise: (effect) => perform({ ...renamed(effect), plates: effect.plates.map(renamed) }),
    key: (name) => requestKey(`${prefix}/${name}`),
  }) as Submodel<Args, Scoped<Yielded, Prefix>, Result>;
}
