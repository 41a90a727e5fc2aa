// Before the chains run: the coordinates that they move in, and where they start.
import { compiling } from "../../common/compiling.js";
import { checkBoolean, checkChoice } from "../../common/options.js";
import type { Warning } from "../../common/warning.js";
import { interpret } from "../../tensor/evaluate.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Call, CallOptions } from "../call.js";
import { findCandidates, recenteredSpace } from "../centering/candidates.js";
import {
  type CenteringMode,
  centeringModes,
  type Choice,
  chooseCentering,
  type ChosenCentering,
  describeChoice,
  noncentered,
  repeatChoice,
  reportedWeights,
} from "../centering/choose.js";
import type { Gaussian } from "../centering/shape-estimate.js";
import type { Journal } from "../checkpoint/journal.js";
import { setUpOnce } from "../checkpoint/setup.js";
import type { Density } from "../density/density.js";
import { compileWithGradient } from "../density/graph-density.js";
import { interleavedDensity } from "../density/portable-density.js";
import type { FitContents } from "../fit/contents.js";
import type { ChainStart } from "../mcmc/chain.js";
import { isModelTarget, type ModelTarget } from "../model/target.js";
import { pathfinderStarts } from "../optimize/pathfinder-starts.js";
import { finish } from "../optimize/work.js";
import type { Target } from "../target.js";
import { scoutModes } from "./scout.js";
import { findStarts, type Init, isFiniteAt, readInit, type StartRequest } from "./starts.js";

export type Reparam = CenteringMode | "interleaved";

/** The options that concern the model rather than the sampler. */
export interface ModelOptions<Name extends string = string> extends CallOptions {
  /** By default chains start from the fit that chose the centering, or else at random. */
  readonly init?: Init<Name> | "pathfinder";
  /**
   * How to center the sites whose location or scale depends on latents. `"auto"`, the default, learns a weight for
   * each element; `"vip"` does so in the paper's form, at more cost; `"interleaved"` alternates between the two forms.
   */
  readonly reparam?: Reparam;
  /** False keeps in the sampler even the latents that no observation depends on. Default true. */
  readonly staging?: boolean;
}

export interface SetupRequest {
  /** One for each chain. */
  readonly starts: readonly StartRequest[];
  /** Whether the user gave starts, asked for Pathfinder's, or left them to us. */
  readonly method: "given" | "pathfinder" | undefined;
  readonly key: Key;
  readonly signal?: AbortSignal;
  /** False if the starts are for an approximation, which looks only at the middle of the posterior. */
  readonly forSampling?: boolean;
}

export interface ChainSetup {
  readonly target: Target;
  readonly starts: readonly ChainStart[];
  readonly centering?: FitContents["centering"];
  readonly chosen?: ChosenCentering;
  /** Of the fit that chose the centering. */
  readonly elbo?: number;
  /** Spent on variational fits, and on looking for finite points. */
  readonly tuningGradients: number;
  readonly searchGradients: number;
  readonly warnings: readonly Warning[];
}

export function setUpAsWritten(target: Target, { starts, method, key, forSampling }: SetupRequest): ChainSetup {
  const { warnings, density } = target;
  if (method === "pathfinder" && density.dim > 0) {
    const found = pathfinderStarts(target, starts.length, key);
    return { target, starts: found.starts, tuningGradients: found.gradients, searchGradients: 0, warnings };
  }
  const { positions, gradients } = findStarts(target, starts, key, forSampling);
  return {
    target,
    starts: positions.map((position) => ({ position })),
    tuningGradients: 0,
    searchGradients: gradients,
    warnings,
  };
}

/** Mean field is too narrow, and R-hat needs chains that start apart. */
const dispersion = 2;

/** Draws from a fit, nearer and nearer its mean until the density is finite. */
function startsFrom(
  fit: Gaussian,
  density: Density,
  chains: number,
  key: Key,
): { starts: ChainStart[]; gradients: number } {
  const inverseMetric = fit.sd.map((sd) => sd ** 2);
  let gradients = 0;
  const starts = Array.from({ length: chains }, (_, chain) => {
    const rng = Rng.from(foldKey(key, chain).words);
    for (let spread = dispersion; ; spread /= 2) {
      const position = fit.mean.map((mean, i) => mean + spread * fit.sd[i] * rng.normal());
      gradients++;
      if (isFiniteAt(density, position) || spread < 1e-6) return { position, inverseMetric };
    }
  });
  return { starts, gradients };
}

/** The posterior as written, with the non-centered form as its second. */
async function interleavedTarget(plain: ModelTarget): Promise<Target> {
  const { space, traced, backend } = plain;
  const candidates = findCandidates(space);
  if (candidates.length === 0) return plain;
  const executables = await compiling(() => {
    const other = recenteredSpace(space, noncentered(candidates));
    return Promise.all([
      ...[space, other].map((form) => compileWithGradient(form.logDensityGraph(traced), backend)),
      ...[space.conversionGraph(other), other.conversionGraph(space)].map((graph) => backend.compile(graph)),
    ]);
  });
  return { ...plain, density: interleavedDensity(executables) };
}

async function centeredTarget(plain: ModelTarget, centerings: Choice["centerings"]): Promise<ModelTarget> {
  return centerings.size > 0 ? compiling(() => plain.over(recenteredSpace(plain.space, centerings))) : plain;
}

/** The coordinates that an earlier set-up chose, or nothing if they do not fit this model. */
async function repeatCoordinates(
  plain: ModelTarget,
  reparam: Reparam,
  chosen: ChosenCentering | undefined,
): Promise<Pick<ChainSetup, "target" | "centering"> | undefined> {
  if (reparam === "interleaved") return { target: await interleavedTarget(plain) };
  const centerings = chosen && repeatChoice(plain, chosen);
  return centerings && { target: await centeredTarget(plain, centerings), centering: reportedWeights({ centerings }) };
}

export async function setUpChains(plain: ModelTarget, reparam: Reparam, request: SetupRequest): Promise<ChainSetup> {
  if (reparam === "interleaved") return { ...setUpAsWritten(plain, request), target: await interleavedTarget(plain) };
  const { method, key, signal, forSampling } = request;
  // Starts are given in the user's variables, so they are found there. A mistake in them also shows sooner.
  const given = method === "given" ? setUpAsWritten(plain, request) : undefined;
  const choice = await chooseCentering(plain, reparam, {
    key: foldKey(key, "centering"),
    forSampling,
    signal,
    start: given?.starts[0].position,
  });
  const target = await centeredTarget(plain, choice.centerings);

  let setup: ChainSetup;
  if (given) {
    const convert = interpret(plain.space.conversionGraph(target.space));
    const converted = (x: Float64Array): Float64Array =>
      Float64Array.from(convert(plain.space.split(x)).flatMap((part) => [...part]));
    setup = {
      ...given,
      target,
      starts: target === plain ? given.starts : given.starts.map(({ position }) => ({ position: converted(position) })),
    };
  } else if (choice.fit && method === undefined) {
    const { starts, gradients } = startsFrom(choice.fit, target.density, request.starts.length, key);
    setup = { target, starts, tuningGradients: 0, searchGradients: gradients, warnings: target.warnings };
  } else setup = setUpAsWritten(target, request);

  const centering = reportedWeights(choice);
  return {
    ...setup,
    centering,
    chosen: describeChoice(choice),
    elbo: choice.fit?.elbo,
    tuningGradients: setup.tuningGradients + choice.gradients,
    warnings: [...setup.warnings, ...choice.warnings],
  };
}

/** Where modes of unequal worth turn up, the first chain starts in the best, and the others are judged against it. */
async function withScouting(setup: ChainSetup, { key, signal }: SetupRequest): Promise<ChainSetup> {
  const { target, starts } = setup;
  const { best, gradients } = await finish(scoutModes(target, starts[0].position, foldKey(key, "scouts")), signal);
  const moved = best ? startsFrom(best, target.density, 1, foldKey(key, "best mode")) : { starts: [], gradients: 0 };
  return {
    ...setup,
    starts: [...moved.starts, ...starts.slice(moved.starts.length)],
    searchGradients: setup.searchGradients + gradients + moved.gradients,
  };
}

/** Reads the options about the model, and prepares that many chains. */
export async function setUpCall(call: Call<ModelOptions>, chains: number, journal?: Journal): Promise<ChainSetup> {
  const { init, reparam = "auto", staging = true, signal } = call.options;
  checkChoice('The option "reparam"', reparam, [...centeringModes, "interleaved"]);
  const isGiven = init !== undefined && init !== "pathfinder";
  const starts = readInit(isGiven ? init : undefined, chains);
  const method = isGiven ? "given" : init;
  const request = { starts, method, key: foldKey(call.key, "starts"), signal, forSampling: true } as const;
  const plain = await call.target({ staging: checkBoolean('The option "staging"', staging) }, starts);
  const model = !call.isDensity && isModelTarget(plain) ? plain : undefined;
  async function make(): Promise<ChainSetup> {
    const setup = model ? await setUpChains(model, reparam, request) : setUpAsWritten(plain, request);
    return init === undefined ? withScouting(setup, request) : setup;
  }
  if (!journal) return make();
  return setUpOnce(journal, plain, chains, {
    make,
    repeat: async (chosen) => (model ? repeatCoordinates(model, reparam, chosen) : { target: plain }),
  });
}

/** What `setUpCall` does when these are left out. */
export function modelDefaults({ isDensity }: Call<ModelOptions>): ModelOptions {
  return isDensity ? {} : { reparam: "auto", staging: true };
}
