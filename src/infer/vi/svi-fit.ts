import type { Backend } from "../../backends/backend.js";
import { EffigyError } from "../../common/errors.js";
import { checkInteger, checkOptions } from "../../common/options.js";
import type { Warning } from "../../common/warning.js";
import type { Model } from "../../handlers/effect.js";
import { handle } from "../../handlers/handle.js";
import { perform } from "../../handlers/perform.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { foldKey, randomKey, resolveSeed } from "../../tensor/random/key.js";
import type { Tensor } from "../../tensor/tensor.js";
import { approximationContents } from "../fit/approximation-fit.js";
import type { CommonDiagnostics, FitContents } from "../fit/contents.js";
import { Fit } from "../fit/fit.js";
import { drawFromGuide } from "./guide-draws.js";
import { type SavedParams, saveParams } from "./parameters.js";
import type { PosedProblem } from "./problem.js";

/** The part of training that a file can hold. */
export interface Trained {
  readonly params: ReadonlyMap<string, Tensor>;
  readonly elbo: Float64Array;
  readonly converged: boolean;
}

/** What training leaves behind. */
export interface Training<Data> extends Trained {
  readonly problem: PosedProblem<Data>;
  readonly gradients: CommonDiagnostics["gradients"];
  readonly warnings: readonly Warning[];
  readonly backend: Backend;
  /** For a guide that cannot be traced. */
  readonly draw?: typeof drawFromGuide;
}

/** The part that is code. */
interface Live<Data> {
  readonly training: Training<Data>;
  readonly guide: Model<Data>;
  readonly model: Model<Data>;
}

export interface DrawOptions {
  readonly draws?: number;
  readonly seed?: number;
}

/** Draws from a trained guide, with its parameters and the course of its training. */
export class SviFit<Name extends string = string, Data = never> extends Fit<Name> {
  /** The estimate of the objective at each step: the ELBO, the importance-weighted bound or minus the loss. NaN if skipped. */
  readonly elbo: Float64Array;
  /** Whether the stopping rule was met. */
  readonly converged: boolean;
  /** Of the guide and the model. They can be given to `init` and to `substitute`. */
  readonly params: Readonly<Record<string, Tensor>>;
  /** @internal */
  readonly trained: Trained;
  readonly #live: Live<Data> | undefined;

  /** @internal A fit that was loaded from a file has no `training`. */
  constructor(contents: FitContents, { elbo, converged, params }: Trained, training?: Training<Data>) {
    super(contents);
    const fixed = (program: Model<Data>): Model<Data> =>
      handle(program, { param: (site) => perform({ ...site, value: site.value ?? params.get(site.name) }) });
    this.elbo = elbo;
    this.converged = converged;
    this.params = Object.fromEntries(params);
    this.trained = { elbo, converged, params };
    this.#live = training && { training, guide: fixed(training.problem.guide), model: fixed(training.problem.model) };
  }

  /** The guide, with its parameters fixed at their trained values. */
  get guide(): Model<Data> {
    return this.#liveFor("guide").guide;
  }

  /** The model whose latents `guide` draws: yours, with its parameters fixed and with the centering that was chosen. */
  get model(): Model<Data> {
    return this.#liveFor("model").model;
  }

  #liveFor(member: string): Live<Data> {
    if (this.#live) return this.#live;
    throw new EffigyError(
      `A saved fit holds no code, so it has no "${member}". This gives a fit that has, with no training: ` +
        "await svi(model, data, { ...options, init: fit.saveParams(), steps: 0 }), with the options that it was trained with.",
    );
  }

  /** Draws from the trained guide on other data, with no more training. That suits an amortized guide. */
  async applyTo(data: Data, options: DrawOptions = {}): Promise<SviFit<Name, Data>> {
    await fetchForeign(data);
    const { training } = this.#liveFor("applyTo");
    const problem = { ...training.problem, data };
    try {
      return await fitOf({ ...training, problem }, "applyTo", options);
    } catch (error) {
      if (!(error instanceof EffigyError && error.message.startsWith("In the guide"))) throw error;
      throw new EffigyError(
        "The trained guide does not fit this data. To serve other data, a guide must compute each row's distribution " +
          `from that row, with parameters that all rows share. ${error.message}`,
        { cause: error },
      );
    }
  }

  /** The parameters as plain data, for `JSON.stringify` and later for `init`. */
  saveParams(): SavedParams {
    return saveParams(this.params);
  }
}

export async function fitOf<Name extends string, Data>(
  training: Training<Data>,
  owner: string,
  options: DrawOptions,
): Promise<SviFit<Name, Data>> {
  checkOptions(owner, options, ["draws", "seed"]);
  const { problem, params, backend, draw = drawFromGuide } = training;
  const seed = resolveSeed(options.seed);
  const draws = options.draws === undefined ? undefined : checkInteger('The option "draws"', options.draws, 1);
  const drawn = await draw(problem, params, { draws, key: foldKey(randomKey(seed), "draws"), backend });
  const contents = approximationContents({
    ...{ ...drawn, method: "svi", seed, gradients: training.gradients, centering: problem.centering },
    sites: drawn.sites.filter(({ name }) => !problem.hidden.has(name)),
    warnings: [...drawn.warnings, ...problem.warnings, ...training.warnings],
  });
  return new SviFit(contents, training, training);
}
