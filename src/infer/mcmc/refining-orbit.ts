// An orbit whose steps adapt to where they are (Bou-Rabee, Carpenter, Kleppe and Liu 2025). Each is cut into 1, 2, 4 …
// leapfrog steps, the fewest that keep the energy steady. It counts only if the step back would be cut the same way,
// so the orbit is reversible and keeps volume; where it would not, the orbit ends.
import type { Orbit } from "./gist.js";
import type { Evaluations } from "./point.js";
import type { Transition, Workspace } from "./workspace.js";

/** The range that the energy may cover within one step. */
const tolerance = 1;
const mostHalvings = 10;
/** A step this fine that still leaves the density's domain has met a wall, which finer ones would only meet again. */
const halvingsForWall = 5;

type Outcome = "steady" | "unsteady" | "wall";

/** Besides a point for each state forwards: the start, two that take turns backwards, and one for the steps back. */
export const sparePoints = 4;

export class RefiningOrbit implements Orbit {
  readonly space: Workspace;
  /** Of each point: its energy, and its way from the start in the metric's units. */
  private readonly energies: Float64Array;
  private readonly offsets: Float64Array[] = [];
  private stepSize: number = NaN;
  private first: number = 0;
  private last: number = 0;
  /** The steps tried forwards, over which the record takes its means. */
  private proposals: number = 0;
  private readonly record: Transition;

  constructor(space: Workspace) {
    this.space = space;
    this.energies = new Float64Array(space.points.length);
    this.record = space.transition;
  }

  /** State 0 is point 0 of the workspace, with the momentum that it has. */
  restart(stepSize: number): void {
    this.stepSize = stepSize;
    this.first = this.last = 0;
    this.energies[0] = this.space.finishStep(0, 0);
    Object.assign(this.record, { acceptance: 0, symmetricAcceptance: 0, leapfrogSteps: 0, divergent: false });
    this.proposals = 0;
  }

  /** Only the last two states backwards are kept, since none of them is ever a draw. */
  private pointOf(state: number): number {
    return state >= 0 ? state : this.energies.length - 2 - (-state % 2);
  }

  energyOf(state: number): number {
    return this.energies[this.pointOf(state)];
  }

  hasTurned(from: number, at: number): boolean {
    const [start, end] = [this.offsetOf(this.pointOf(from)), this.offsetOf(this.pointOf(at))];
    const momentum = this.space.momentumOf(this.pointOf(at));
    let growth = 0;
    for (let i = 0; i < end.length; i++) growth += (end[i] - start[i]) * momentum[i];
    return growth * (at - from) < 0;
  }

  *reach(state: number): Evaluations<boolean> {
    if (state >= this.first && state <= this.last) return true;
    const direction = Math.sign(state);
    const [from, to] = [this.pointOf(state - direction), this.pointOf(state)];
    const time = direction * this.stepSize;
    let halvings = 0;
    let outcome = yield* this.integrate(from, to, time, 0);
    while (outcome === "unsteady" && halvings < mostHalvings)
      outcome = yield* this.integrate(from, to, time, ++halvings);
    if (state > 0) this.note(halvings, to, outcome);
    if (outcome !== "steady") return false;
    for (let fewer = 0; fewer < halvings; fewer++)
      if ((yield* this.integrate(to, this.energies.length - 1, -time, fewer)) !== "unsteady") return false;
    if (state > 0) this.last = state;
    else this.first = state;
    return true;
  }

  /** Warm-up takes a step that had to be cut for a rejection, so that most need no cutting. */
  private note(halvings: number, point: number, outcome: Outcome): void {
    const { record, energies } = this;
    const ratio = halvings === 0 ? Math.exp(energies[0] - energies[point]) : 0;
    const [acceptance, share] = [Math.min(1, ratio), 1 / ++this.proposals];
    record.acceptance += share * (acceptance - record.acceptance);
    record.symmetricAcceptance += share * ((2 * acceptance) / (1 + ratio) - record.symmetricAcceptance);
    record.divergent ||= outcome !== "steady";
  }

  /** It stops as soon as the outcome is known. */
  private *integrate(from: number, to: number, time: number, halvings: number): Evaluations<Outcome> {
    const { space, energies } = this;
    const [offset, momentum] = [this.offsetOf(to), space.momentumOf(to)];
    const [count, step] = [2 ** halvings, time / 2 ** halvings];
    let [lowest, highest] = [energies[from], energies[from]];
    offset.set(this.offsetOf(from));
    for (let done = 0; done < count; done++) {
      space.beginStep(done === 0 ? from : to, to, step);
      for (let i = 0; i < offset.length; i++) offset[i] += step * momentum[i];
      yield space.points[to];
      this.record.leapfrogSteps++;
      const energy = (energies[to] = space.finishStep(to, step));
      lowest = Math.min(lowest, energy);
      highest = Math.max(highest, energy);
      if (!(highest - lowest <= tolerance))
        return energy === Infinity && halvings >= halvingsForWall ? "wall" : "unsteady";
    }
    return "steady";
  }

  private offsetOf(point: number): Float64Array {
    return (this.offsets[point] ??= new Float64Array(this.space.points[0].position.length));
  }
}
