import { foldKey, Key, randomKey } from "../tensor/random/key.js";
import type { Effect, Submodel } from "./effect.js";
import { handle } from "./handle.js";
import { perform } from "./perform.js";
import { keyLabel, needsKey } from "./site-default.js";

/**
 * Fixes the randomness of a model under `run`. Each site's key derives from the seed and the site's name, so adding
 * or reordering sites does not change the others' draws. Inference methods use their own `seed` option instead.
 */
export function seed<Args extends unknown[], Yielded extends Effect, Result>(
  model: Submodel<Args, Yielded, Result>,
  seedOrKey: number | Key,
): Submodel<Args, Yielded, Result> {
  const root = seedOrKey instanceof Key ? seedOrKey : randomKey(seedOrKey);
  return handle(model, {
    otherwise: (effect) => perform(needsKey(effect) ? { key: foldKey(root, keyLabel(effect)), ...effect } : effect),
    *key(name) {
      return foldKey(root, name);
    },
  });
}
