import { EffigyError } from "../common/errors.js";
import { suggestName } from "../common/names.js";
import type { Effect } from "./effect.js";

/** The sites that one run of a model has met. */
export class SiteNames {
  private readonly kinds = new Map<string, Effect["kind"]>();
  private readonly plateSizes = new Map<string, string>();

  /** Refuses a second site of the same name. A plate may be entered again, if it is the same plate. */
  add(effect: Effect): void {
    const { kind, name } = effect;
    if (kind === "plate") {
      const size = `size ${effect.size}${effect.subsample ? ` and subsample ${effect.subsample}` : ""}`;
      const before = this.plateSizes.get(name) ?? size;
      if (before !== size)
        throw new EffigyError(`Plate "${name}" has ${before} in one place and ${size} in another. Rename one.`);
      this.plateSizes.set(name, size);
    } else if (this.kinds.has(name)) {
      throw new EffigyError(
        `Two sites are named "${name}": first ${this.kinds.get(name)}, then ${kind}. Rename one. In a loop put the ` +
          `index in the name, as in \`${name}[\${i}]\`, and wrap a sub-model used twice in scope.`,
      );
    } else this.kinds.set(name, kind);
  }

  /** Refuses a name that is not that of a site of one of the `kinds`. */
  checkKnown(owner: string, names: Iterable<string>, kinds: readonly Effect["kind"][]): void {
    for (const name of names) {
      const kind = this.kinds.get(name);
      if (kind && kinds.includes(kind)) continue;
      if (kind)
        throw new EffigyError(
          `${owner} names "${name}", a site of kind ${kind}, but applies only to ${kinds.join(" and ")} sites.`,
        );
      const known = [...this.kinds].filter(([, other]) => kinds.includes(other)).map(([other]) => other);
      throw new EffigyError(`${owner} names "${name}", but the model has no such site. ${suggestName(name, known)}`);
    }
  }
}
