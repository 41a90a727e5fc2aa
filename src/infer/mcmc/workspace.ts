// A kernel's vectors, in the memory of a machine. A transition's inputs are copied in and its draw is copied out, so
// a chain stays plain data. In between, the density reads and writes the points where they are.
import { type Address, bytesOfVectors, type Machine, type MachineCode, machineWith } from "../machine.js";
import type { Correction, Metric } from "./metrics.js";
import { copyPoint, type Point } from "./point.js";

/** What a kernel noted about one transition. */
export class Transition {
  /** The Hamiltonian at the draw. */
  energy: number = NaN;
  /** The mean of min(1, e^Δ) over the states proposed, where Δ is the fall in energy since the start. */
  acceptance: number = NaN;
  /** The mean of 2 min(1, e^Δ) / (1 + e^Δ), which counts a fall in energy as an error too. */
  symmetricAcceptance: number = NaN;
  /** Each costs one gradient. */
  leapfrogSteps: number = 0;
  treeDepth: number = 0;
  divergent: boolean = false;
  /** The limit on its length ended the trajectory. */
  cutShort: boolean = false;
}

/** The numbers in the record of ../assembly/kernel.ts. */
const recordFields = 8;

export class Workspace {
  /** The kernels that can run here. */
  readonly nuts: Address;
  readonly hmc: Address;
  /** The first is where a transition starts. */
  readonly points: readonly Point[];
  /** The point that the last transition chose. */
  drawn: number = 0;
  readonly transition = new Transition();
  private readonly machine: Machine;
  private readonly code: MachineCode;
  private readonly dynamics: Address;
  /** The most rows that a correction may have. */
  private readonly room: number;
  private readonly scale: Float64Array;
  private readonly random: Int32Array;
  private readonly record: Float64Array;
  private readonly momenta: Float64Array[] = [];
  private correction: Correction | undefined;
  private running: Address = 0;
  /** The point being evaluated. */
  private point: Point;

  constructor(dim: number, points: number, room: number) {
    const machine = machineWith(bytesOfVectors(5 * points + 2 * room + 16, dim));
    const { code } = machine;
    const [dynamics, record] = [code.createDynamics(dim, points, room), code.createRecord()];
    this.machine = machine;
    this.code = code;
    this.dynamics = dynamics;
    this.room = room;
    this.nuts = code.createNuts(dynamics, record);
    this.hmc = code.createHmc(dynamics, record);
    this.points = Array.from({ length: points }, (_, i) => ({
      position: machine.view(code.positionOf(dynamics, i), dim),
      gradient: machine.view(code.gradientOf(dynamics, i), dim),
      logDensity: NaN,
    }));
    this.point = this.points[0];
    this.scale = machine.view(code.scaleOf(dynamics), dim);
    this.random = new Int32Array(machine.buffer, code.randomStateOf(dynamics), 4);
    this.record = machine.view(record, recordFields);
  }

  /** This workspace, or a larger one to replace it. */
  withRoomFor({ scale: { length: dim }, correction }: Metric): Workspace {
    if (correction === undefined || correction.rows.length <= this.room) return this;
    return new Workspace(dim, this.points.length, Math.min(dim, 2 * correction.rows.length));
  }

  load(start: Point, { scale, correction }: Metric, random: Int32Array): void {
    copyPoint(start, this.points[0]);
    this.scale.set(scale);
    for (let i = 0; i < 4; i++) this.random[i] = random[i];
    if (correction !== this.correction) this.loadCorrection((this.correction = correction));
  }

  begin(kernel: Address, stepSize: number, length: number): Point {
    this.running = kernel;
    return (this.point = this.points[this.code.begin(kernel, this.points[0].logDensity, stepSize, length)]);
  }

  resume(): Point | undefined {
    const next = this.code.resume(this.running, this.point.logDensity);
    return next < 0 ? this.readRecord() : (this.point = this.points[next]);
  }

  end(draw: Point | undefined, random: Int32Array): Transition {
    if (draw) copyPoint(this.points[this.drawn], draw);
    for (let i = 0; i < 4; i++) random[i] = this.random[i];
    return this.transition;
  }

  // The parts of a transition, for a kernel that is written in JavaScript.

  refreshMomentum(): void {
    this.code.launch(this.dynamics);
  }

  /** Whitened, and so also the velocity in the metric's units. */
  momentumOf(point: number): Float64Array {
    return (this.momenta[point] ??= this.machine.view(this.code.momentumOf(this.dynamics, point), this.scale.length));
  }

  beginStep(from: number, to: number, stepSize: number): void {
    this.code.beginStep(this.dynamics, from, to, stepSize);
  }

  /** Returns the energy. */
  finishStep(point: number, stepSize: number): number {
    return this.code.finishStep(this.dynamics, point, this.points[point].logDensity, stepSize);
  }

  uniform(): number {
    return this.code.uniform(this.dynamics);
  }

  private readRecord(): undefined {
    const { record, transition } = this;
    this.drawn = record[0] | 0;
    transition.energy = record[1];
    transition.acceptance = record[2];
    transition.symmetricAcceptance = record[3];
    transition.leapfrogSteps = record[4] | 0;
    transition.treeDepth = record[5] | 0;
    transition.divergent = record[6] !== 0;
    transition.cutShort = record[7] !== 0;
  }

  private loadCorrection(correction: Correction | undefined): void {
    const { machine, code, dynamics } = this;
    const { rows = [], stretches } = correction ?? {};
    machine.writeRows(code.correctionOf(dynamics), rows);
    if (stretches) machine.view(code.stretchesOf(dynamics), rows.length).set(stretches);
    code.useCorrection(dynamics, rows.length, rows.length > 0 && stretches === undefined);
  }
}
