// The Hamiltonian kernels as JavaScript sees them. Their arithmetic is in ../assembly.
import { type PathRule, selfTunedMove } from "./gist.js";
import type { Metric } from "./metrics.js";
import type { Evaluations, Point } from "./point.js";
import { RefiningOrbit, sparePoints } from "./refining-orbit.js";
import { type Transition, Workspace } from "./workspace.js";

export type { Transition };

/** The mean length of a trajectory, in leapfrog steps or in integration time. */
type HmcLength = { readonly steps: number } | { readonly trajectoryLength: number };

export type KernelSettings =
  | { readonly method: "nuts"; readonly maxTreeDepth: number }
  | ({ readonly method: "hmc" } & HmcLength)
  | ({ readonly method: "gist" } & PathRule);

/** The limit on the mean number of steps, without which a tiny step size would stall the run. */
export const mostHmcSteps = 1024;

/** A trajectory has diverged once its energy has risen by more than this, here and in ../assembly/hamiltonian.ts. */
export const divergentEnergyError = 1000;

/** Room for a correction of this many rows is there from the start. */
const firstRoom = 16;

function pointsFor(settings: KernelSettings): number {
  if (settings.method === "gist") return settings.mostSteps + sparePoints;
  // A NUTS tree has a span for each depth and two for the newest states, and a span holds three points.
  return settings.method === "nuts" ? 3 * (settings.maxTreeDepth + 2) : 2;
}

/**
 * A Markov transition that leaves the density invariant, as a machine that stops at each point it needs evaluated.
 * A kernel holds scratch space and carries nothing from one transition to the next, so chains can take turns with
 * one, and a chain can go on with another.
 */
export class Kernel {
  private readonly settings: KernelSettings;
  private space: Workspace;
  private isCutShort: boolean = false;
  private orbit: RefiningOrbit | undefined;
  /** The transition under way, if JavaScript is making it. */
  private work: Evaluations | undefined;

  constructor(dim: number, settings: KernelSettings) {
    this.settings = settings;
    this.space = new Workspace(dim, pointsFor(settings), Math.min(dim, firstRoom));
  }

  /**
   * Starts from `current`, which has been evaluated, and returns the first point to evaluate. It takes under
   * 2^mostDepth steps. `random` is the four words of a chain's random stream.
   */
  begin(current: Point, metric: Metric, stepSize: number, random: Int32Array, mostDepth: number = Infinity): Point {
    const { settings } = this;
    const space = this.load(current, metric, random);
    if (settings.method === "nuts")
      return space.begin(space.nuts, stepSize, Math.min(settings.maxTreeDepth, mostDepth));
    if (settings.method === "gist") {
      this.work = this.selfTune(stepSize, { ...settings, mostSteps: Math.min(settings.mostSteps, 2 ** mostDepth / 2) });
      return this.resume()!;
    }
    const meanSteps = "steps" in settings ? settings.steps : settings.trajectoryLength / stepSize;
    const mostSteps = "steps" in settings ? mostHmcSteps : Math.min(mostHmcSteps, 2 ** mostDepth / 1.5);
    this.isCutShort = meanSteps > mostSteps;
    return space.begin(space.hmc, stepSize, Math.min(meanSteps, mostSteps));
  }

  /** Starts a transition of one leapfrog step, whatever the method, to try a step size. */
  beginOneStep(current: Point, metric: Metric, stepSize: number, random: Int32Array): Point {
    const space = this.load(current, metric, random);
    return space.begin(space.hmc, stepSize, 0);
  }

  /** Goes on once the last point returned has been evaluated. Returns the next, or nothing when there are no more. */
  resume(): Point | undefined {
    return this.work ? (this.work.next().value ?? undefined) : this.space.resume();
  }

  /** Advances `random`, and moves `draw` to the new draw. The next transition overwrites the record returned. */
  end(draw: Point | undefined, random: Int32Array): Transition {
    const transition = this.space.end(draw, random);
    transition.cutShort ||= this.isCutShort;
    return transition;
  }

  private *selfTune(stepSize: number, rule: PathRule): Evaluations {
    const { space } = this;
    const orbit = this.orbit?.space === space ? this.orbit : (this.orbit = new RefiningOrbit(space));
    space.refreshMomentum();
    orbit.restart(stepSize);
    const { state, turn } = yield* selfTunedMove(orbit, rule, () => space.uniform());
    space.drawn = state;
    Object.assign(space.transition, { energy: orbit.energyOf(state), treeDepth: 0, cutShort: turn === rule.mostSteps });
  }

  private load(current: Point, metric: Metric, random: Int32Array): Workspace {
    this.isCutShort = false;
    this.work = undefined;
    this.space = this.space.withRoomFor(metric);
    this.space.load(current, metric, random);
    return this.space;
  }
}
