import { EffigyError } from "../common/errors.js";
import { suggestName } from "../common/names.js";
import { Tensor } from "../tensor/tensor.js";
import type { Effect } from "./effect.js";
import { wholeName, splitName, valueFor } from "./step-names.js";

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

  /** For an owner that takes `x` to mean `x[0]`, `x[1]`, …: `names`, with each such name replaced by its steps. */
  withSteps(names: Iterable<string>): string[] {
    const wanted = [...names];
    const steps = new Map(wanted.filter((name) => !this.kinds.has(name)).map((name) => [name, [] as string[]]));
    if (steps.size === 0) return wanted;
    for (const name of this.kinds.keys()) steps.get(wholeName(name))?.push(name);
    return wanted.flatMap((name) => (steps.get(name)?.length ? steps.get(name)! : name));
  }

  /** `values` by the names of single sites. */
  byStep(owner: string, values: ReadonlyMap<string, Tensor>): Map<string, Tensor> {
    this.checkRows(owner, values);
    return new Map(this.withSteps(values.keys()).map((name) => [name, valueFor(values, name)!]));
  }

  /** Refuses a value for all the steps of a site that has more rows than there were steps. */
  checkRows(owner: string, values: ReadonlyMap<string, unknown>): void {
    for (const [name, value] of values) {
      if (this.kinds.has(name) || !(value instanceof Tensor) || value.rank === 0) continue;
      const steps = this.withSteps([name]).reduce(
        (most, step) => Math.max(most, (splitName(step)?.indices[0] ?? Infinity) + 1),
        0,
      );
      if (value.shape[0] > steps)
        throw new EffigyError(`${owner} gives ${value.shape[0]} rows for "${name}", but it has only ${steps} steps.`);
    }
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
