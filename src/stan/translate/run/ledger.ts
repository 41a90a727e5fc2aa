// What a run adds to the log density, kept by statement, so that each statement can become one site of the model.
import type { Call, Variable } from "../../check/tree.js";
import type { Law } from "../../functions/builtin.js";
import type { Location } from "../../syntax/location.js";
import type { Call as Recorded } from "../tape/tape.js";
import type { Dense, Scalar } from "../tape/values.js";
import type { Site } from "./machine.js";

/** Plain additions to the density. */
export interface Terms {
  readonly at: Location;
  readonly isJacobian: boolean;
  readonly values: Dense[];
}

/** One execution of a `~` statement. */
export interface Draw {
  /** The variate, the parameters, and then the bounds of a truncation. */
  readonly args: readonly Dense[];
  /** Where the variate's elements are in the statement's `observed` variable. */
  readonly offsets?: ArrayLike<number>;
}

/** A `~` statement, or its equal, of one of the library's distributions. */
export interface Statement {
  readonly at: Location;
  readonly name: string;
  readonly law: Law;
  readonly bounds: readonly ("low" | "high")[];
  /** The variable of the data that is on its left. */
  readonly observed?: Variable;
  readonly draws: Draw[];
  /** The log density of one execution, for `target()`. */
  score(draw: Draw): Dense;
}

export interface Failure {
  readonly at: Location;
  readonly message: string;
  /** Whether the program would stop here. What it goes on to compute is then often NaN. */
  readonly stops: boolean;
  /** It happened if any of these is not zero. */
  readonly flags: Scalar[];
}

export class Ledger {
  /** Whether it belongs to the model itself, and not to the inside of a loop or a solver. */
  readonly isOutermost: boolean;
  readonly terms: Map<Site, Terms> = new Map();
  readonly statements: Map<Site, Statement> = new Map();
  readonly failures: Map<Site, Failure> = new Map();
  /** The unnormalized densities that still hold the constants which Stan drops. */
  readonly withConstants: Map<Recorded, Call> = new Map();
  /** The last value of `target()`. */
  total: Scalar = 0;
  private readonly counted = new Map<object, number>();

  constructor(isOutermost: boolean) {
    this.isOutermost = isOutermost;
  }

  add(site: Site, at: Location, value: Dense, isJacobian: boolean = false): void {
    (this.terms.get(site) ?? this.terms.set(site, { at, isJacobian, values: [] }).get(site)!).values.push(value);
  }

  fail(site: Site, at: Location, message: () => string, flag: Scalar, stops: boolean): void {
    if (!this.failures.has(site)) this.failures.set(site, { at, message: message(), stops, flags: [] });
    this.failures.get(site)!.flags.push(flag);
  }

  /** What has been added since this was last called. */
  takeUncounted(): Dense[] {
    const fresh = <Item>(items: readonly Item[]): Item[] => {
      const start = this.counted.get(items) ?? 0;
      this.counted.set(items, items.length);
      return items.slice(start);
    };
    return [
      ...[...this.terms.values()].flatMap(({ values }) => fresh(values)),
      ...[...this.statements.values()].flatMap((statement) => fresh(statement.draws).map(statement.score)),
    ];
  }

  get flags(): Scalar[] {
    return [...this.failures.values()].flatMap(({ flags }) => flags);
  }
}
