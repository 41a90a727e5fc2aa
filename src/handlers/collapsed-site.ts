import { EffigyError } from "../common/errors.js";
import type { Effect } from "./effect.js";

/** `collapse` rewrites which site is drawn given which, so a handler that relies on that must come before it. */
export function refuseCollapsed(effect: Effect, handler: string): void {
  if (!("dist" in effect && effect.uncollapse) && !(effect.kind === "sample" && effect.collapsed)) return;
  throw new EffigyError(
    `${handler} cannot act on site "${effect.name}", which collapse has rewritten. Put it inside the model that you ` +
      "give to collapse.",
  );
}
