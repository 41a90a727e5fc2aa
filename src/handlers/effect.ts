// What a model yields. An effect is an immutable request; a handler answers it with a tensor.
import type { Constraint } from "../distributions/constraints/constraint.js";
import type { Distribution } from "../distributions/distribution.js";
import type { Key } from "../tensor/random/key.js";
import type { Shape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";

export interface Plate {
  readonly name: string;
  readonly size: number;
  readonly labels?: readonly string[];
  /** How many of the `size` elements each run visits, if not all. */
  readonly subsample?: number;
}

interface Named<Kind extends string, Name extends string> {
  readonly kind: Kind;
  readonly name: Name;
  /** The plates around the site, outermost first. */
  readonly plates: readonly Plate[];
  /** @internal Reports count its elements from 1, as a Stan program does. */
  readonly oneBased?: boolean;
}

/** A site that adds to the log density. */
interface Weighted {
  /** Multiplies its log density. */
  readonly scale?: Tensor;
  /** Elements where this is 0 add nothing. */
  readonly mask?: Tensor;
}

interface Random extends Weighted {
  readonly dist: Distribution;
  /** The whole batch shape, if one was declared. */
  readonly shape?: Shape;
  readonly constraint?: Constraint;
  /** If absent, a value is drawn or inferred. */
  readonly value?: Tensor;
  /** What to draw with, if a handler has chosen. */
  readonly key?: Key;
  /** @internal The plates whose axes `collapse` or imputation has joined into one. They still label its elements. */
  readonly joinedPlates?: readonly Plate[];
  /** @internal On a site whose parent `collapse` integrated out: the site as written, if `valueOf` knows the parent. */
  uncollapse?(site: RandomEffect, valueOf: (name: string) => Tensor | undefined): RandomEffect;
}

export interface SampleEffect<Name extends string = string> extends Named<"sample", Name>, Random {
  /** A means to other sites: in a guide, one that the model lacks; in a model, one to be left as it is written. */
  readonly auxiliary?: boolean;
  /** @internal `collapse` has integrated it out, and its distribution is its conditional given all other sites. */
  readonly collapsed?: boolean;
  /** @internal It stands for an observed site's missing values. They are picked from the whole batch, so it is in no plate. */
  readonly fillsGaps?: {
    /** The site's data, with NaN in the gaps. */
    readonly data: Tensor;
    /** The gaps of the answer that the site got. */
    answered(): Tensor;
  };
  /** @internal The distribution that a collapsed site was written with. */
  readonly prior?: Distribution;
}

export interface ObserveEffect<Name extends string = string> extends Named<"observe", Name>, Random {}

export interface FactorEffect<Name extends string = string> extends Named<"factor", Name>, Weighted {
  /** The log weight. */
  readonly value: Tensor;
  /** @internal It is left out wherever Jacobians are. */
  readonly isJacobian?: boolean;
}

export interface DeterministicEffect<Name extends string = string> extends Named<"deterministic", Name> {
  readonly value: Tensor;
  /** It was a latent until `reparameterize` expressed it through others. */
  readonly reparameterized?: boolean;
  /** @internal Its value is NaN in this run, since only a simulation computes it. */
  readonly deferred?: boolean;
  /** @internal Compiled code cannot throw. Where `code` is not 0, whoever computes the value must throw `error`. */
  readonly failure?: { readonly code: Tensor; error(code: number): Error };
}

export interface ParamEffect<Name extends string = string> extends Named<"param", Name> {
  readonly init: Tensor;
  readonly constraint?: Constraint;
  /** @internal A weight of a neural network, which is trained with smaller steps and need never come to rest. */
  readonly inNetwork?: boolean;
  /** If absent, it is `init`. */
  readonly value?: Tensor;
}

/** Asks for the indices that a plate visits. */
export interface PlateEffect extends Named<"plate", string>, Plate {
  readonly value?: Tensor;
  readonly key?: Key;
}

/** What a model yields: a request, which a handler answers with a tensor. */
export type Effect<Name extends string = string> =
  | SampleEffect<Name>
  | ObserveEffect<Name>
  | FactorEffect<Name>
  | DeterministicEffect<Name>
  | ParamEffect<Name>
  | PlateEffect;

export type RandomEffect = SampleEffect | ObserveEffect;

/** A running model, or any part of one. Delegate to it with `yield*`. */
export type Program<Yielded extends Effect = Effect, Result = Tensor> = Generator<Yielded, Result, unknown>;

/** A generator function of one data argument. */
export type Model<Data = never, Yielded extends Effect = Effect, Result = unknown> = (
  data: Data,
) => Program<Yielded, Result>;

/** Handlers also take sub-models, which may have any arguments. */
export type Submodel<Args extends unknown[], Yielded extends Effect, Result> = (
  ...args: Args
) => Program<Yielded, Result>;

/** The names of the sites of the given kinds. */
export type SiteName<Yielded extends Effect, Kind extends Effect["kind"] = Exclude<Effect["kind"], "plate">> = Extract<
  Yielded,
  { kind: Kind }
>["name"];
