// Finding points to start from, where the density and its gradient are finite.
import { EffigyError } from "../../common/errors.js";
import { count } from "../../common/phrases.js";
import { readValues } from "../../handlers/by-name.js";
import { isList, tensor, type TensorLike } from "../../tensor/convert.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { Tensor } from "../../tensor/tensor.js";
import type { Density } from "../density/density.js";
import { outsideSupport } from "../model/unconstrain.js";
import type { Target } from "../target.js";

type Values<Name extends string> = { readonly [Site in Name]?: TensorLike };

/**
 * Values for some of the latents, in the user's variables; an array of those, one for each chain; a point, or a point
 * for each chain, in unconstrained space; or the radius of the unconstrained box that random starts come from.
 */
export type Init<Name extends string = string> =
  number | Values<Name> | ArrayLike<number> | readonly (Values<Name> | ArrayLike<number>)[];

/** What one chain starts from. Whatever it does not fix is random. */
export interface StartRequest {
  readonly values: ReadonlyMap<string, Tensor>;
  readonly point?: Float64Array;
  readonly radius?: number;
}

export function readInit(init: Init | undefined, chains: number, noun: string = "chain"): StartRequest[] {
  const isPoint = (value: unknown): boolean =>
    value instanceof Tensor || (isList(value) && typeof value[0] === "number");
  const readOne = (one: unknown): StartRequest =>
    isPoint(one)
      ? { values: new Map(), point: tensor(one as TensorLike).values }
      : { values: readValues("init", one as object) };
  if (Array.isArray(init) && !isPoint(init)) {
    if (init.length === chains) return init.map(readOne);
    throw new EffigyError(
      `init lists ${init.length} starts, but there ${chains === 1 ? "is" : "are"} ${count(chains, noun)}. Give one for each, or one object for all.`,
    );
  }
  if (typeof init === "number" && !(init >= 0 && init < Infinity)) {
    throw new EffigyError(
      `A number given as init is a radius and must be at least 0, but is ${init}. For values, write { name: value }.`,
    );
  }
  const shared = typeof init === "number" || init === undefined ? { values: new Map(), radius: init } : readOne(init);
  return Array.from({ length: chains }, () => shared);
}

export function isFiniteAt(
  density: Density,
  position: Float64Array,
  gradient: Float64Array = position.slice(),
): boolean {
  return Number.isFinite(density.valueAndGrad(position, gradient)) && gradient.every(Number.isFinite);
}

const attempts = 200;

/** Stan's box first. If that keeps failing, the density may live only near the origin, or only far from it. */
function radiusAt(attempt: number): number {
  return attempt < 50 ? 2 : [0.5, 4, 0.1, 8, 0.01, 16, 1, 32][attempt % 8];
}

function findStart(
  target: Target,
  { values, point, radius }: StartRequest,
  rng: Rng,
): { position: Float64Array; logDensity: number; gradients: number } {
  const { density } = target;
  if (point && point.length !== density.dim) {
    throw new EffigyError(
      `init gives a point of ${point.length} values, but the sampler has ${density.dim} dimensions. Give values by site name.`,
    );
  }
  const pin = target.pin(values, "init");
  const [position, gradient] = [new Float64Array(density.dim), new Float64Array(density.dim)];
  // The failure that gets reported is the first: the later, wilder points fail for duller reasons.
  let failure: Error | undefined;
  for (let attempt = 0; attempt < attempts; attempt++) {
    const reach = radius ?? radiusAt(attempt);
    // With many coordinates, no point of a box has them all large; every other wide try moves them together.
    const shift = reach > 2 && attempt % 16 < 8 && radius === undefined ? reach * (2 * rng.uniform() - 1) : undefined;
    for (let i = 0; i < position.length; i++)
      position[i] = point?.[i] ?? (shift ?? 0) + (shift ? 1 : reach) * (2 * rng.uniform() - 1);
    const outside = pin(position);
    const logDensity = outside === undefined ? density.valueAndGrad(position, gradient) : NaN;
    if (Number.isFinite(logDensity) && gradient.every(Number.isFinite))
      return { position, logDensity, gradients: attempt + 1 };
    failure ??=
      outside === undefined
        ? new EffigyError(
            `Found no starting point with a finite log density and gradient. At the first one tried, ` +
              `${target.diagnose(position, gradient)} If the model is right, give a valid start with the init option.`,
          )
        : outsideSupport(outside, "init");
  }
  throw failure;
}

/** A random start below this log density is compared with some others. */
const farOut = -1000;
const rivals = 9;

/**
 * A finite point can still be a hopeless one, as where an ODE oscillates wildly, and a chain from there spends thousands of
 * gradients on each transition. The best of a few is rarely such a point, and is still far from the other chains' starts.
 */
function findFairStart(target: Target, request: StartRequest, rng: Rng): ReturnType<typeof findStart> {
  let best = findStart(target, request, rng);
  const isOurs = request.point === undefined && request.radius === undefined && request.values.size === 0;
  // Where finite points are scarce, one will do.
  if (!isOurs || best.logDensity > farOut || best.gradients > 20) return best;
  let { gradients } = best;
  const gradient = new Float64Array(best.position.length);
  for (let i = 0; i < rivals; i++, gradients++) {
    const position = gradient.map(() => radiusAt(0) * (2 * rng.uniform() - 1));
    const logDensity = target.density.valueAndGrad(position, gradient);
    if (logDensity > best.logDensity && logDensity < Infinity && gradient.every(Number.isFinite))
      best = { position, logDensity, gradients };
  }
  return { ...best, gradients };
}

/** One start for each request, and the number of gradients that the search took. */
export function findStarts(
  target: Target,
  requests: readonly StartRequest[],
  key: Key,
  forSampling: boolean = false,
): { positions: Float64Array[]; gradients: number } {
  const find = forSampling ? findFairStart : findStart;
  const found = requests.map((request, chain) => find(target, request, Rng.from(foldKey(key, chain).words)));
  return {
    positions: found.map(({ position }) => position),
    gradients: found.reduce((sum, { gradients }) => sum + gradients, 0),
  };
}
