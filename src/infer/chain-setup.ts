// Before the chains run: the coordinates that they move in, and where they start.
import type { Warning } from "../common/warning.js";
import { interpret } from "../tensor/evaluate.js";
import { foldKey, type Key } from "../tensor/random/key.js";
import { Rng } from "../tensor/random/rng.js";
import { findCandidates, recenteredSpace } from "./centering/candidates.js";
import { chooseCentering, noncentered, reportedWeights } from "./centering/choose.js";
import type { MeanField } from "./centering/mean-field.js";
import type { Density } from "./density.js";
import type { FitContents } from "./fit/contents.js";
import { compileWithGradient } from "./graph-density.js";
import type { ChainStart } from "./mcmc/chain.js";
import type { ModelTarget } from "./model/target.js";
import { interleavedDensity } from "./portable-density.js";
import { findStarts, isFiniteAt, type StartRequest } from "./starts.js";
import type { Target } from "./target.js";

export const reparamNames = ["auto", "none", "noncentered", "vip", "interleaved"] as const;
export type Reparam = (typeof reparamNames)[number];

export interface SetupRequest {
  /** One for each chain. */
  readonly starts: readonly StartRequest[];
  /** Whether the user gave starts, asked for Pathfinder's, or left them to us. */
  readonly method: "given" | "pathfinder" | undefined;
  readonly key: Key;
  readonly signal?: AbortSignal;
}

export interface ChainSetup {
  readonly target: Target;
  readonly starts: readonly ChainStart[];
  readonly centering?: FitContents["centering"];
  /** Spent on variational fits, and on looking for finite points. */
  readonly tuningGradients: number;
  readonly searchGradients: number;
  readonly warnings: readonly Warning[];
}

export function setUpAsWritten(target: Target, { starts, method, key }: SetupRequest): ChainSetup {
  const { warnings, density } = target;
  //PATHFINDER
  const { positions, gradients } = findStarts(target, starts, key);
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
export function startsFrom(
  fit: MeanField,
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
export async function interleavedTarget(plain: ModelTarget): Promise<Target> {
  const { space, traced, backend } = plain;
  const candidates = findCandidates(space);
  if (candidates.length === 0) return plain;
  const other = recenteredSpace(space, noncentered(candidates));
  const executables = await Promise.all([
    ...[space, other].map((form) => compileWithGradient(form.logDensityGraph(traced), backend)),
    ...[space.conversionGraph(other), other.conversionGraph(space)].map((graph) => backend.compile(graph)),
  ]);
  return { ...plain, density: interleavedDensity(executables) };
}

export async function setUpChains(plain: ModelTarget, reparam: Reparam, request: SetupRequest): Promise<ChainSetup> {
  if (reparam === "interleaved") return { ...setUpAsWritten(plain, request), target: await interleavedTarget(plain) };
  const { method, key, signal } = request;
  // Starts are given in the user's variables, so they are found there. A mistake in them also shows sooner.
  const given = method === "given" ? setUpAsWritten(plain, request) : undefined;
  const choice = await chooseCentering(plain, reparam, {
    key: foldKey(key, "centering"),
    signal,
    start: given?.starts[0].position,
  });
  const target = choice.centerings.size > 0 ? await plain.over(recenteredSpace(plain.space, choice.centerings)) : plain;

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
    tuningGradients: setup.tuningGradients + choice.gradients,
    warnings: [...setup.warnings, ...choice.warnings],
  };
}
