/** What the checker knows at a point in a program: the names in scope, and what the code there may do. */
import type { BuiltinTable } from "../functions/builtin.js";
import { formatLocation, type Location, StanError } from "../syntax/location.js";
import { didYouMean } from "../syntax/suggest.js";
import type { BlockName, Name } from "../syntax/tree.js";
import type { UserFunction, Variable } from "./tree.js";

/** Stan has no shadowing, so one map serves for all open scopes. Functions have names of their own. */
export class Scope {
  private readonly visible = new Map<string, Variable>();
  private readonly order: string[] = [];
  private readonly ended = new Map<string, Variable>();
  /** The variables that have been mentioned since they were declared. */
  readonly used: Set<Variable> = new Set();

  declare(variable: Variable): Variable {
    const { name, at } = variable;
    const earlier = this.visible.get(name);
    if (earlier) {
      throw new StanError(`"${name}" is already declared, at ${formatLocation(earlier.at)}. Choose another name.`, at);
    }
    if (/_lup[dm]f$/.test(name)) throw new StanError(`Only a function's name can end in "${name.slice(-6)}".`, at);
    this.visible.set(name, variable);
    this.order.push(name);
    return variable;
  }

  has(name: string): boolean {
    return this.visible.has(name);
  }

  find({ name, at }: Name): Variable {
    const variable = this.visible.get(name);
    if (variable) {
      this.used.add(variable);
      return variable;
    }
    const ended = this.ended.get(name);
    if (ended) {
      const reason = `"${name}" is out of scope: the one at ${formatLocation(ended.at)} ended with its block.`;
      throw new StanError(`${reason} Declare it further out.`, at);
    }
    throw new StanError(
      `"${name}" is not declared.${didYouMean(name, this.order, "Declare it before this line.")}`,
      at,
    );
  }

  /** Runs `action`, and forgets what it declared. */
  nested<T>(action: () => T): T {
    const outer = this.order.length;
    const result = action();
    for (const name of this.order.splice(outer)) {
      this.ended.set(name, this.visible.get(name)!);
      this.visible.delete(name);
    }
    return result;
  }
}

export interface Context {
  readonly builtins: BuiltinTable;
  readonly functions: ReadonlyMap<string, readonly UserFunction[]>;
  /** Whether any of those adds to the Jacobian. If none does, a name's `_jacobian` is as meaningless as it once was. */
  readonly jacobianSuffix: boolean;
  readonly scope: Scope;
  readonly place: BlockName | UserFunction;
  readonly inLoop?: boolean;
  /** Inside the size of a block's own variable, which must be the same in every draw. */
  readonly inFixedSize?: boolean;
}

/** The blocks in which each effect is allowed, and the suffixes of the functions that may have it. */
const PERMISSIONS = {
  random: { blocks: ["transformed data", "generated quantities"], suffixes: ["_rng"] },
  addToTarget: { blocks: ["model"], suffixes: ["_lp"] },
  useTarget: { blocks: ["transformed parameters", "model"], suffixes: ["_lp"] },
  dropConstants: { blocks: ["model"], suffixes: ["_lpdf", "_lpmf", "_lp"] },
  addToJacobian: { blocks: ["transformed parameters"], suffixes: ["_jacobian"] },
} satisfies Record<string, { blocks: BlockName[]; suffixes: string[] }>;

export function requirePermission(
  effect: keyof typeof PERMISSIONS,
  what: string,
  at: Location,
  { place }: Context,
): void {
  const { blocks, suffixes }: { blocks: BlockName[]; suffixes: string[] } = PERMISSIONS[effect];
  if (typeof place === "string" ? blocks.includes(place) : suffixes.some((end) => place.name.endsWith(end))) return;
  const allowed = `the ${blocks.join(" or ")} block, or in a function whose name ends in ${suffixes.join(" or ")}`;
  const here = typeof place === "string" ? `the ${place} block` : `"${place.name}"`;
  throw new StanError(`${what} is not allowed in ${here}. It belongs in ${allowed}.`, at);
}
