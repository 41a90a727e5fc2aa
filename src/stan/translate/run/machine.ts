// The state of a Stan program while it is run for translation. What the data decide is simply done. A branch that the
// parameters decide is run both ways, and the variables are then merged (if-conversion, Allen et al. 1983).
import type { Key } from "../../../tensor/random/key.js";
import { where } from "../../../tensor/select.js";
import type { Shape } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { UserFunction, Variable } from "../../check/tree.js";
import { type Location, StanError } from "../../syntax/location.js";
import { type Operation, Tape } from "../tape/tape.js";
import { type Dense, isKnown, isSame, fromTensor, type Scalar, shapeOf, toTensor } from "../tape/values.js";
import { Ledger } from "./ledger.js";
import { Journal, Slot, type Storage, type Writes } from "./storage.js";

/** Raised where a program needs a number now, and has one that depends on a parameter. */
export class NeedsValue extends StanError {}

/** An index beyond its container. In a branch on the parameters it matters only at the points that take that branch. */
export class OutOfRange extends StanError {
  readonly at: Location;

  constructor(reason: string, at: Location) {
    super(reason, at);
    // Not enumerable, or an uncaught error would print the whole source.
    this.at = at;
    Object.defineProperty(this, "at", { enumerable: false });
  }
}

/** Leaves a branch that ends in a rejection, whose variables no longer matter. */
const rejection = new Error("A rejection escaped its branch.");

/** A place in the source, as reached through one chain of function calls. */
export class Site {
  readonly operations: Map<string, Operation> = new Map();
  private readonly children = new Map<unknown, Site>();

  child(key: unknown): Site {
    return this.children.get(key) ?? this.children.set(key, new Site()).get(key)!;
  }
}

/** One call of a function, or the program's blocks. */
export class Frame {
  readonly variables: Map<Variable, Storage> = new Map();
  readonly site: Site;
  readonly journal: Journal | undefined;
  readonly callee: UserFunction | undefined;
  readonly caller: Frame | undefined;
  /** Jumps are flags, so that they are merged after a branch as any variable is. */
  readonly continued: Slot;
  readonly broken: Slot;
  readonly returned: Slot;
  result: Storage | undefined;
  /** Whether Stan counts each argument of this call as data. */
  dataArguments: readonly boolean[] = [];
  /** False inside a density that was called by its `_lpdf`, where an `_lupdf` keeps its constants. */
  dropsConstants: boolean = true;

  constructor(site: Site, journal?: Journal, callee?: UserFunction, caller?: Frame) {
    this.site = site;
    this.journal = journal;
    this.callee = callee;
    this.caller = caller;
    this.continued = new Slot("continue", 0, journal);
    this.broken = new Slot("break", 0, journal);
    this.returned = new Slot("return", 0, journal);
  }
}

export interface Attempt<Result> {
  readonly result: Result;
  readonly writes: Writes;
}

export interface Surroundings {
  print(line: string, at: Location): void;
  /** With it, `_rng` functions draw at once. Without it they are recorded. */
  readonly nextKey?: () => Key;
  /** The bound on a loop that the parameters end. */
  readonly maxSteps: number;
}

export class Machine {
  readonly tape: Tape = new Tape();
  readonly surroundings: Surroundings;
  frame: Frame = new Frame(new Site());
  ledger: Ledger = new Ledger(true);
  journal: Journal | undefined;
  /** Whether the code under way runs at all: 1, or an unknown truth value. */
  guard: Scalar = 1;

  constructor(surroundings: Surroundings, variables: ReadonlyMap<Variable, Storage> = new Map()) {
    this.surroundings = surroundings;
    for (const [variable, storage] of variables) this.frame.variables.set(variable, storage);
  }

  siteOf(node: object): Site {
    return this.frame.site.child(node);
  }

  /** Computes or records a function of tensors. At one site, `name` and the shapes must determine it. */
  compute(
    site: Site,
    name: string,
    args: readonly Dense[],
    shape: Shape,
    run: (args: readonly Tensor[]) => Tensor,
  ): Dense {
    if (args.every(isKnown)) return fromTensor(run(args.map(toTensor)));
    const variant = name + describeShapes(args);
    const operation = site.operations.get(variant) ?? site.operations.set(variant, { shape, run }).get(variant)!;
    return this.tape.record(operation, args);
  }

  select<T extends Dense>(site: Site, name: string, test: Scalar, yes: T, no: T): T {
    if (typeof test === "number" || isSame(yes, no)) return test !== 0 ? yes : no;
    return this.compute(site, `select ${name}`, [test, yes, no], shapeOf(yes), ([a, b, c]) => where(a, b, c)) as T;
  }

  not(site: Site, test: Scalar): Scalar {
    return this.compute(site, "not", [test], [], ([a]) => a.logicalNot()) as Scalar;
  }

  /** Zero if either is, and otherwise not. */
  and(site: Site, name: string, first: Scalar, second: Scalar): Scalar {
    return this.select<Scalar>(site, name, first, second, 0);
  }

  /** Runs `action` and takes back its writes. Gives nothing if it ended in a rejection. */
  attempt<Result>(guard: Scalar, action: () => Result): Attempt<Result> | undefined {
    const { frame, journal: outer, guard: outerGuard } = this;
    const journal = new Journal(outer);
    [this.journal, this.guard] = [journal, guard];
    try {
      const result = action();
      return { result, writes: journal.undo() };
    } catch (error) {
      journal.undo();
      if (error instanceof OutOfRange) {
        const { at, reason } = error;
        this.ledger.fail(frame.site.child(at), at, () => reason, guard, true);
      } else if (error !== rejection) throw error;
      return undefined;
    } finally {
      [this.frame, this.journal, this.guard] = [frame, outer, outerGuard];
    }
  }

  /** Runs both sides of an unknown test. Returns the results of those that were not rejected. */
  branch<Result>(site: Site, test: Scalar, yes: () => Result, no: () => Result): Result[] {
    const first = this.attempt(this.and(site, "yes", this.guard, test), yes);
    const second = this.attempt(this.and(site, "no", this.guard, this.not(site, test)), no);
    const survivors = [first, second].filter((side) => side !== undefined);
    if (survivors.length === 0) this.abandon();
    const merged = new Map<Slot, Set<number>>();
    for (const [slot, elements] of survivors.flatMap(({ writes }) => [...writes]))
      merged.set(slot, new Set([...(merged.get(slot) ?? []), ...elements.keys()]));
    for (const [slot, offsets] of merged) {
      for (const offset of offsets) {
        const [a, b = a] = survivors.map(({ writes }) => writes.get(slot)?.get(offset) ?? slot.get(offset));
        slot.set(offset, this.select(site, slot.name, test, a, b), this.journal);
      }
    }
    return survivors.map(({ result }) => result);
  }

  /** Rejects where `failed` holds. If that is certain, it is an error now. */
  rejectIf(site: Site, failed: Scalar, at: Location, message: () => string): void {
    if (failed === 0) return;
    if (typeof failed === "number" && !this.journal) throw new StanError(message(), at);
    this.ledger.fail(site, at, message, this.and(site, "failed", this.guard, failed), typeof failed === "number");
    if (typeof failed === "number") throw rejection;
  }

  /** Every way on has been rejected. */
  private abandon(): never {
    if (this.journal) throw rejection;
    const { at, message } = [...this.ledger.failures.values()].at(-1)!;
    throw new StanError(message, at);
  }

  /** Runs `action` with a ledger of its own, for code that becomes the inside of one operation. */
  apart<Result>(action: () => Result): { result: Result; ledger: Ledger } {
    const { ledger, guard } = this;
    [this.ledger, this.guard] = [new Ledger(false), 1];
    try {
      return { result: action(), ledger: this.ledger };
    } finally {
      [this.ledger, this.guard] = [ledger, guard];
    }
  }
}

/** Tells apart the calls at one site that cannot be done together. */
export function describeShapes(args: readonly Dense[]): string {
  let description = "";
  for (const arg of args) if (shapeOf(arg).length > 0) description += `/${shapeOf(arg).join()}`;
  return description;
}
