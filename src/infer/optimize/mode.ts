import { count } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { constant } from "../../tensor/apply.js";
import type { Tensor } from "../../tensor/tensor.js";
import { formatPlain } from "../fit/digits.js";
import { formatWarning } from "../fit/report.js";
import { mapScalars, type SiteDraws } from "../fit/site-draws.js";

type Facts = Pick<Mode, "logDensity" | "converged" | "iterations" | "seed" | "warnings">;

const rowsPerLongSite = 10;

/** The highest point that `optimize` found, in the user's own variables. */
export class Mode<Name extends string = string> {
  /** The latent and deterministic sites. */
  readonly values: { readonly [Site in Name]: Tensor };
  /** The log density that was maximized, constants included. */
  readonly logDensity: number;
  /** Whether this is a local maximum inside the support. If not, a warning says why. */
  readonly converged: boolean;
  readonly iterations: number;
  /** Passing this as `seed` repeats the run. */
  readonly seed: number;
  readonly warnings: readonly Warning[];

  readonly #sites: readonly SiteDraws[];

  /** @internal */
  constructor(sites: readonly SiteDraws[], facts: Facts) {
    const entries = sites.map(({ name, values, shape }) => [name, constant(values, shape)]);
    this.values = Object.fromEntries(entries) as Mode<Name>["values"];
    this.logDensity = facts.logDensity;
    this.converged = facts.converged;
    this.iterations = facts.iterations;
    this.seed = facts.seed;
    this.warnings = facts.warnings;
    this.#sites = sites;
  }

  toJSON(): Facts & { values: Record<string, unknown> } {
    const { logDensity, converged, iterations, seed, warnings } = this;
    const values = Object.entries<Tensor>(this.values).map(([name, value]) => [name, value.toArray()]);
    return { values: Object.fromEntries(values), logDensity, converged, iterations, seed, warnings };
  }

  /** A line about the search, the values, then the warnings. */
  toString(): string {
    const rows = this.#sites.flatMap((site) => {
      const all = mapScalars(site, (name, [value]) => [name, formatPlain(value, 6)]);
      if (all.length <= 2 * rowsPerLongSite) return all;
      return [...all.slice(0, rowsPerLongSite), ["…", `${count(all.length - rowsPerLongSite, "more row")} in values`]];
    });
    const width = rows.reduce((most, [name]) => Math.max(most, name.length), 0);
    return [
      `optimize: ${this.converged ? "converged" : "found no interior mode"} in ${count(this.iterations, "iteration")}, ` +
        `seed ${this.seed}, log density ${formatPlain(this.logDensity, 8)}`,
      rows.map(([name, text]) => `${name.padEnd(width)}  ${text.startsWith("-") ? "" : " "}${text}`).join("\n"),
      ...this.warnings.map(formatWarning),
    ].join("\n\n");
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return this.toString();
  }
}
