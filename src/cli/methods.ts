import { Option } from "commander";
import { EffigyError } from "../common/errors.js";
import { onlySviSketches } from "../common/options.js";
import {
  chees,
  enumerate,
  type Fit,
  firefly,
  gibbs,
  gist,
  type GuideOptions,
  hmc,
  importance,
  laplace,
  meads,
  metropolis,
  nuts,
  particleFilter,
  pathfinder,
  sgdEnsemble,
  smc,
  svi,
  type SviOptions,
} from "../index.js";
import type { Data } from "../io/data/read-data.js";
import { chainFlags, numberFlag } from "./flags.js";

export type Model = (data: Data) => Generator<never, unknown, unknown>;

interface Method {
  readonly fit: (model: Model, data: Data, options: object) => Promise<Fit>;
  /** Beyond the shared ones. */
  readonly flags: readonly Option[];
  readonly reportsProgress: boolean;
  /** What a stop leaves: with the option `keepPartial` the draws so far, and with `checkpoint` too a way to go on. */
  readonly keeps?: "draws" | "checkpoint";
}

const reparam = new Option("--reparam <mode>", "auto (the default), none, noncentered, vip, or for chains interleaved");
const steps = numberFlag("--steps <n>", "hmc: mean leapfrog steps per transition; svi, sgdEnsemble: optimizer steps");
const particles = numberFlag("--particles <n>", "number of particles");
const moves = numberFlag(
  "--moves <n>",
  "metropolis: single-site moves in one iteration; filter: moves in a rejuvenation",
);
const maxIterations = numberFlag("--max-iterations <n>", "laplace, pathfinder: the most steps of L-BFGS");

export const nutsFlags: readonly Option[] = [
  ...chainFlags,
  numberFlag("--max-tree-depth <n>", "nuts: a trajectory has fewer than 2^n steps"),
];

const superchains = numberFlag("--superchains <n>", "meads, chees: groups of chains that share a start");

function chainFlagsNamed(...names: string[]): Option[] {
  return chainFlags.filter((flag) => names.includes(flag.attributeName()));
}

function ensembleFlags(...names: string[]): Option[] {
  return [reparam, superchains, ...chainFlagsNamed("chains", "warmup", "thin", ...names)];
}

const sketchActivations = numberFlag(
  "--sketch-activations <share>",
  "svi: the share of a network's activations that is kept for gradients",
);

/** The flags of a flow are options of the guide. */
function sviWithFlow(model: Model, data: Data, flags: SviOptions<Data> & GuideOptions): Promise<Fit> {
  const { layers, gradient, ...options } = flags;
  if (layers === undefined && gradient === undefined) return svi(model, data, options);
  if (options.guide !== "flow")
    throw new EffigyError(`--${layers === undefined ? "gradient" : "layers"} needs --guide flow.`);
  return svi(model, data, { ...options, guideOptions: { layers, gradient } });
}

/** The choices of --method. */
export const methods: Readonly<Record<string, Method>> = {
  nuts: { fit: nuts, flags: [reparam, ...nutsFlags], reportsProgress: true, keeps: "checkpoint" },
  hmc: {
    fit: hmc,
    flags: [
      reparam,
      ...chainFlags,
      steps,
      numberFlag("--trajectory-length <x>", "hmc: step size times steps, in place of --steps"),
    ],
    reportsProgress: true,
    keeps: "checkpoint",
  },
  gist: {
    fit: gist,
    flags: [
      reparam,
      ...chainFlags,
      numberFlag("--path-fraction <x>", "gist: the least share of the way to a U-turn that a path covers"),
      numberFlag("--max-steps <n>", "gist: the most steps in a path"),
    ],
    reportsProgress: true,
    keeps: "checkpoint",
  },
  gibbs: { fit: gibbs, flags: nutsFlags, reportsProgress: true, keeps: "draws" },
  firefly: {
    fit: firefly,
    flags: [maxIterations, ...chainFlagsNamed("chains", "warmup", "thin")],
    reportsProgress: true,
    keeps: "draws",
  },
  meads: { fit: meads, flags: ensembleFlags(), reportsProgress: true, keeps: "checkpoint" },
  chees: { fit: chees, flags: ensembleFlags("targetAccept"), reportsProgress: true, keeps: "checkpoint" },
  metropolis: {
    fit: metropolis,
    flags: [...chainFlagsNamed("chains", "warmup", "thin"), moves],
    reportsProgress: true,
    keeps: "draws",
  },
  smc: {
    fit: smc,
    flags: [
      reparam,
      particles,
      numberFlag("--target-ess <share>", "smc: the share of the particles' worth that each temperature keeps"),
      ...chainFlagsNamed("chains", "targetAccept"),
    ],
    reportsProgress: true,
  },
  filter: {
    fit: particleFilter,
    flags: [
      particles,
      moves,
      numberFlag("--resample-below <share>", "filter: the effective share of the particles that is too low"),
    ],
    reportsProgress: true,
  },
  importance: { fit: importance, flags: [particles], reportsProgress: false },
  svi: {
    fit: sviWithFlow,
    flags: [
      reparam,
      steps,
      new Option("--guide <name>", "svi: a family, such as fullRank, or a file whose default export is a guide"),
      new Option("--optimizer <name>", "svi: adam or advi"),
      numberFlag("--learning-rate <x>", "svi: the optimizer's rate"),
      numberFlag("--clip-norm <x>", "svi: the longest gradient"),
      numberFlag("--draws-per-step <n>", "svi: draws whose gradients a step averages"),
      numberFlag("--importance-draws <n>", "svi: draws in the importance-weighted bound"),
      sketchActivations,
      numberFlag("--layers <n>", "svi: the layers of --guide flow"),
      new Option("--gradient <mode>", "svi: for --guide flow, reverse (the default) or moonwalk, which saves memory"),
      numberFlag("--tolerance <x>", "svi: the change in the guide that counts as none"),
    ],
    reportsProgress: true,
  },
  enumerate: { fit: enumerate, flags: [], reportsProgress: false },
  laplace: {
    fit: laplace,
    flags: [
      maxIterations,
      new Option("--curvature <kind>", "laplace: exact (the default), diagonal, sampled or kronecker"),
      new Option("--ties <rule>", "laplace: clarke searches across the kinks of a density"),
    ],
    reportsProgress: false,
  },
  pathfinder: {
    fit: pathfinder,
    flags: [
      reparam,
      maxIterations,
      numberFlag("--paths <n>", "pathfinder: runs of L-BFGS"),
      numberFlag("--history <n>", "pathfinder: steps that give a Gaussian its correlations"),
    ],
    reportsProgress: false,
  },
  sgdEnsemble: {
    fit: sgdEnsemble,
    flags: [
      steps,
      ...chainFlagsNamed("stepSize"),
      numberFlag("--restarts <n>", "sgdEnsemble: descents from the prior, each of which gives a draw"),
      new Option("--entropy <name>", "sgdEnsemble: exact or estimate"),
    ],
    reportsProgress: true,
  },
};

export const methodFlags: readonly Option[] = [...new Set(Object.values(methods).flatMap((method) => method.flags))];

export function checkMethodFlags(method: string, flags: object): void {
  const stray = methodFlags.find((flag) => flag.attributeName() in flags && !methods[method].flags.includes(flag));
  if (stray === undefined) return;
  const why = stray === sketchActivations ? ` ${onlySviSketches}` : "";
  throw new EffigyError(`${stray.long} does not apply to --method ${method}.${why}`);
}
