// Functions with a pullback of the user's own. What can be traced becomes a call in the graph. What reads values in
// JavaScript runs at once, and the call that goes on the tape only hands on the results.
import { describeValue, EffigyError, withContext } from "../common/errors.js";
import { checkFunctions, checkOptions } from "../common/options.js";
import { uniformValue, variable } from "../tensor/apply.js";
import { buildCall } from "../tensor/call.js";
import { tensor, zeros } from "../tensor/convert.js";
import { callGraph, dependentNodes, type Graph, tracing } from "../tensor/graph.js";
import { closeBody } from "../tensor/loop.js";
import type { OwnPullback } from "../tensor/primitives.js";
import { UnknownValueError } from "../tensor/read.js";
import { formatShape, sameShape } from "../tensor/shape.js";
import { hasValue } from "../tensor/taped.js";
import type { Tensor } from "../tensor/tensor.js";
import {
  type FlatTree,
  flattenTree,
  formatPath,
  mapLeaves,
  type Tensors,
  type TensorsLike,
  type Tree,
} from "../tensor/tree.js";
import { countArguments } from "./arity.js";
import { atOnePoint } from "./eager-pullback.js";
import { type Change, orZeros } from "./forward.js";
import { formsInInputs, withStrongZeros } from "./linear-form.js";
import { genericValues, linearityError, type LinearMap } from "./linearity.js";
import { pullBack } from "./reverse.js";
import { untaped, withTapesSealed } from "./tape.js";

/** A function and its reverse-mode derivative. The argument and the result are each a tensor, or a record of them. */
interface PrimitiveDefinition<In extends Tree, Out extends Tree> {
  /** What errors call it. */
  readonly name?: string;
  readonly value: (x: In) => Out;
  /**
   * The cotangent of `x`, given that of the result `y`. It must be linear in `cotangent`, and have the structure and
   * shapes of `x`. A plain 0 stands for zeros of any shape.
   */
  readonly pullback: (cotangent: Tensors<Out>, x: NoInfer<In>, y: Tensors<Out>) => TensorsLike<NoInfer<In>>;
}

/** A graph, and the values from outside that go after its own arguments. */
type Closure = ReturnType<typeof closeBody>;

/** The cotangents of a call's arguments. `captured` stands for the unknowns that the pullback uses. */
type Rule = (x: Tensor[], y: readonly Tensor[], cotangents: readonly Tensor[], captured: Tensor[]) => Tensor[];

const shapesOf = (leaves: readonly Tensor[]): Tensor["shape"][] => leaves.map(({ shape }) => shape);

function nameLeaf(tree: FlatTree<unknown>, index: number): string {
  const names: string[] = [];
  mapLeaves(tree.rebuild(tree.leaves), (leaf, path) => leaf && names.push(formatPath("x", path)));
  return names[index];
}

/** An iterative solver in a pullback is linear only as far as it converges, so first use rejects only a gross error. */
const grossError = 1e-3;

/** A definition without its types. */
interface Halves {
  readonly name?: string;
  readonly value: (x: unknown) => unknown;
  readonly pullback: (cotangent: unknown, x: unknown, y: unknown) => unknown;
}

class Primitive {
  readonly title: string;
  private readonly definition: Halves;
  /** The halves that have been found to read values, which need not be traced again. */
  private readonly readers = new Set<"value" | "pullback">();
  private isTracingPullback = false;
  private hasPassedProbe = false;

  constructor(definition: Halves) {
    this.definition = definition;
    this.title = definition.name === undefined ? "a primitive" : `the primitive "${definition.name}"`;
  }

  call(argument: FlatTree<unknown>): unknown {
    const { leaves } = argument;
    if (leaves.every((leaf) => leaf.isConcrete)) {
      const known = this.value(argument, leaves);
      return known.rebuild(known.leaves);
    }
    const inputs = this.unknowns(leaves);
    const traced = this.readers.has("pullback") ? undefined : this.trace("value", () => this.value(argument, inputs));
    const result = traced ?? this.valueNow(argument);
    const { rule, captured } = this.ruleFor(argument, result);
    const value =
      traced && !this.readers.has("pullback")
        ? closeBody({ inputs, outputs: traced.leaves })
        : handingOn(inputs, (traced ? this.valueNow(argument) : result).leaves);
    const body = { inputs: [...value.body.inputs, ...this.unknowns(captured)], outputs: value.body.outputs };
    const operands = [...leaves, ...value.captured, ...captured];
    return result.rebuild(buildCall(body, operands, ownPullback(rule, leaves.length, value.body)));
  }

  /** The pullback at a known point, as the user wrote it. */
  linearMap(argument: FlatTree<unknown>): { map: LinearMap; result: FlatTree<unknown> } {
    const result = this.valueNow(argument);
    const x = argument.leaves.map(untaped);
    return { result, map: (cotangents) => this.pullback(argument, result, x, result.leaves, cotangents).map(untaped) };
  }

  /** `error` is that of `linearityError`. Without one, a result ignores the cotangent. */
  notLinear(error?: number): EffigyError {
    const evidence =
      error === undefined
        ? "a part of what it returns does not depend on the cotangent"
        : `pullback(αa + βb) differs from α pullback(a) + β pullback(b), with a relative error of ${error.toPrecision(2)}`;
    return new EffigyError(
      `The pullback of ${this.title} is not linear in its cotangent: ${evidence}. Each term must be the cotangent ` +
        "times something that does not depend on it, as in (cotangent, x, y) => cotangent.mul(slope). Return 0 for no gradient.",
    );
  }

  private unknowns(like: readonly Tensor[]): Tensor[] {
    return like.map(({ shape }) => variable(shape, `a value inside ${this.title}`));
  }

  private trace<T>(half: "value" | "pullback", run: () => T): T | undefined {
    if (this.readers.has(half)) return undefined;
    try {
      return tracing(run);
    } catch (error) {
      if (!(error instanceof UnknownValueError)) throw error;
      this.readers.add(half);
      return undefined;
    }
  }

  private hiddenArgument(half: "value" | "pullback"): EffigyError {
    return new EffigyError(
      `The ${half} of ${this.title} uses a tensor from outside that is being differentiated, and runs in JavaScript, so ` +
        "that derivative would be lost. Pass the tensor in the argument, and return its cotangent from the pullback.",
    );
  }

  private value(argument: FlatTree<unknown>, x: readonly Tensor[]): FlatTree<unknown> {
    const returned = withTapesSealed(
      () => this.definition.value(argument.rebuild(x)),
      () => this.hiddenArgument("value"),
    );
    const result = flattenTree<unknown>(returned);
    if (result.leaves.length > 0) return result;
    const got = returned instanceof Promise ? "a promise, and cannot be waited for" : describeValue(returned);
    throw new EffigyError(`The value of ${this.title} must return a tensor or a record of them, but returned ${got}.`);
  }

  private valueNow(argument: FlatTree<unknown>): FlatTree<unknown> {
    this.needValues(argument.leaves);
    const result = this.value(argument, argument.leaves.map(untaped));
    if (result.leaves.every((leaf) => leaf.isConcrete)) return result;
    this.needValues(result.leaves);
    throw this.hiddenArgument("value");
  }

  /** Those who can run on a tape catch this error, and do. */
  private needValues(leaves: readonly Tensor[]): void {
    const unknown = leaves.find((leaf) => !hasValue(leaf));
    if (!unknown) return;
    const error = new UnknownValueError(unknown);
    error.message =
      `The ${[...this.readers].join(" and the ")} of ${this.title} must read values in JavaScript, and there are none ` +
      "in traced code, such as scan, whileLoop or a compiled density. Use a plain loop, and grad or nuts, which " +
      "can run it eagerly; or write both halves in tensor operations.";
    throw error;
  }

  private pullback(
    argument: FlatTree<unknown>,
    result: FlatTree<unknown>,
    ...[x, y, cotangents]: (readonly Tensor[])[]
  ): Tensor[] {
    const returned = this.definition.pullback(result.rebuild(cotangents), argument.rebuild(x), result.rebuild(y));
    const owner = `The pullback of ${this.title}`;
    const context = `${owner} must return a cotangent, or 0, for each tensor of its argument`;
    return withContext(context, () => argument.leavesOf(returned, "its result")).map((leaf, i) => {
      const { shape } = x[i];
      if (sameShape(leaf.shape, shape)) return leaf;
      if (leaf.rank === 0 && uniformValue(leaf) === 0) return zeros(shape);
      throw new EffigyError(
        `${owner} returns shape ${formatShape(leaf.shape)} for ${nameLeaf(argument, i)}, which has shape ` +
          `${formatShape(shape)}. They must be equal: sum over the axes along which it was broadcast.`,
      );
    });
  }

  private ruleFor(argument: FlatTree<unknown>, result: FlatTree<unknown>): { rule: Rule; captured: Tensor[] } {
    const ruleOf =
      ({ body, captured }: Closure): Rule =>
      (x, y, cotangents, unknowns) =>
        callGraph(body, [...x, ...y, ...cotangents, ...captured.map((c) => (c.isConcrete ? c : unknowns.shift()!))]);
    // A pullback may call its own primitive, as that of exp would. Tracing that one's too would never end.
    if (this.isTracingPullback)
      return { rule: (...args) => ruleOf(this.traceAgain(argument, result))(...args), captured: [] };
    const closure = this.trace("pullback", () => this.tracePullback(argument, result));
    if (closure) return { rule: ruleOf(closure), captured: closure.captured.filter((c) => !c.isConcrete) };
    this.needValues(argument.leaves);
    const known = result.leaves.every((leaf) => leaf.isConcrete) ? result : this.valueNow(argument);
    const x = argument.leaves.map(untaped);
    const map: LinearMap = (cotangents) => {
      const changes = this.pullback(argument, known, x, known.leaves, cotangents);
      if (changes.every((change) => change.isConcrete)) return changes;
      this.needValues(changes);
      throw this.hiddenArgument("pullback");
    };
    this.probe(map, known.leaves);
    return { rule: atOnePoint(map, this.title), captured: [] };
  }

  private traceAgain(argument: FlatTree<unknown>, result: FlatTree<unknown>): Closure {
    const closure = tracing(() => this.tracePullback(argument, result));
    if (closure.captured.every((value) => value.isConcrete)) return closure;
    throw new EffigyError(
      `The pullback of ${this.title} calls the primitive and uses an unknown from outside, so it cannot be ` +
        "differentiated. Pass that unknown in the argument.",
    );
  }

  private tracePullback(argument: FlatTree<unknown>, result: FlatTree<unknown>): Closure {
    const [x, y, cotangents] = [argument, result, result].map(({ leaves }) => this.unknowns(leaves));
    this.isTracingPullback = true;
    let outputs: Tensor[];
    try {
      outputs = this.pullback(argument, result, x, y, cotangents);
    } finally {
      this.isTracingPullback = false;
    }
    const map = { inputs: cotangents, outputs };
    const closure = closeBody({ inputs: [...x, ...y, ...cotangents], outputs: withStrongZeros(map) });
    const forms = formsInInputs(map);
    if (forms.includes("fixed")) throw this.notLinear();
    if (forms.includes("other")) this.probeGraph(closure, map, [...argument.leaves, ...result.leaves]);
    return closure;
  }

  /** Unknowns are given made-up values, at which a loop might not converge, so a pullback with one is let pass. */
  private probeGraph({ body, captured }: Closure, map: Graph, point: readonly Tensor[]): void {
    const all = [...point, ...captured];
    if (!all.every(hasValue) && dependentNodes(map).some(({ op }) => op.kind === "loop")) return;
    const values = genericValues(shapesOf(all)).map((generic, i) => (hasValue(all[i]) ? untaped(all[i]) : generic));
    const outside = values.splice(point.length);
    this.probe((cotangents) => callGraph(body, [...values, ...cotangents, ...outside]), map.inputs);
  }

  private probe(map: LinearMap, results: readonly Tensor[]): void {
    if (this.hasPassedProbe) return;
    const error = linearityError(map, shapesOf(results));
    if (error > grossError) throw this.notLinear(error);
    this.hasPassedProbe = !Number.isNaN(error);
  }
}

/** A body that returns results which are already known. A tape, and the graph made of it, serve one point only. */
function handingOn(inputs: readonly Tensor[], results: Tensor[]): Closure {
  const outputs = results.map(({ shape }) => variable(shape, "the result of a primitive"));
  return { body: { inputs: [...inputs, ...outputs], outputs }, captured: results };
}

/** The user's rule covers the arguments. What `value` captured gets the derivative of `value` itself. */
function ownPullback(rule: Rule, arity: number, value: Graph): OwnPullback {
  return (operands, results, cotangents, wanted) => {
    const ofValue = operands.slice(0, value.inputs.length);
    const changes: Change[] = wanted.slice(0, arity).includes(true)
      ? rule(operands.slice(0, arity), results, cotangents, operands.slice(ofValue.length))
      : [];
    const places = [...ofValue.keys()].filter((i) => i >= arity && wanted[i]);
    if (places.length === 0) return changes;
    const seeds = cotangents.map(({ shape }) => variable(shape, "a cotangent"));
    const inputs = places.map((i) => value.inputs[i]);
    const outputs = orZeros(pullBack({ inputs, outputs: value.outputs }, seeds), inputs);
    const pulled = callGraph({ inputs: [...value.inputs, ...seeds], outputs }, [...ofValue, ...cotangents]);
    places.forEach((i, k) => (changes[i] = pulled[k]));
    return changes;
  };
}

/** The primitive behind each function that `primitive` has returned. */
export const primitives: WeakMap<object, Primitive> = new WeakMap();

/**
 * A function whose derivatives, of every order and in both modes, come from `pullback` and not from `value`.
 * If both are written in tensor operations it runs wherever a tensor operation does. If either reads values in
 * JavaScript it runs eagerly, on the calling thread.
 */
export function primitive<Out extends Tree, In extends Tree = Tensor>(
  definition: PrimitiveDefinition<In, Out>,
): (x: TensorsLike<In>) => Tensors<Out> {
  const usage = "primitive({ value: (x) => y, pullback: (cotangent, x, y) => cotangentOfX })";
  checkOptions("primitive", definition, ["name", "value", "pullback"]);
  checkFunctions(usage, definition.value, definition.pullback);
  const made = new Primitive({ ...definition } as Halves);
  const checkArity = (count: number): void => {
    if (count === 1) return;
    throw new EffigyError(`A primitive takes one argument, not ${count}. Put several in a record: f({ a, b }).`);
  };
  checkArity(definition.value.length || 1);
  const f = (...args: [TensorsLike<In>]): Tensors<Out> => {
    checkArity(countArguments(args));
    return made.call(flattenTree<unknown>(args[0] ?? tensor(args[0] as never))) as Tensors<Out>;
  };
  primitives.set(f, made);
  return f;
}
