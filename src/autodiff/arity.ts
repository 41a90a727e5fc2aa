// JavaScript drops the arguments that a function does not declare. Other libraries give them a meaning, such as data,
// options or further points, so a derivative that ignored them would be of another function than the one meant.
import { EffigyError } from "../common/errors.js";
import { checkFunctions } from "../common/options.js";

const oneArgument = "Put them in a record, as in grad(({ a, b }) => a.mul(b))({ a: 2, b: 3 }), or close over the data.";

/** Array methods such as `map` also pass an index and the array, which do not count. */
export function countArguments(args: readonly unknown[]): number {
  const [item, index, list] = args;
  return args.length === 3 && typeof index === "number" && Object.is((list as unknown[] | null)?.[index], item)
    ? 1
    : args.length;
}

export function checkDifferentiable(f: (x: never) => unknown): void {
  checkFunctions("grad((x) => x.square())(3)", f);
  if (f.length <= 1) return;
  throw new EffigyError(`A derivative is of a function of one argument, but this one has ${f.length}. ${oneArgument}`);
}

/** `usage` shows a call with the `most` arguments that may be given. Three for one are those of an array's `map`. */
export function checkNoMore(usage: string, most: number, given: number): void {
  if (given <= most || (most === 1 && given === 3)) return;
  throw new EffigyError(`${usage} takes no options or further arguments, but got ${given} arguments.`);
}

/** `derivative`, which refuses a second argument. */
export function ofOneArgument<In, Out>(derivative: (x: In) => Out): (x: In) => Out {
  return (x, ...rest: unknown[]) => {
    const count = rest.length > 0 ? countArguments([x, ...rest]) : 1;
    if (count === 1) return derivative(x);
    throw new EffigyError(`A derivative takes one argument, but got ${count}. ${oneArgument}`);
  };
}
