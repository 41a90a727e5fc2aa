// Hamiltonian dynamics (Neal 2011). With the inverse metric factored as M⁻¹ = AAᵀ, momenta are kept whitened, as Aᵀp.
// They are then standard normal and are their own velocities, so only the leapfrog step needs to know the metric.
import { Metric } from "./metric";
import { Random } from "./random";
import { addProduct, allocate, bytesOf, dot, multiply, total, Vector } from "./vector";

/** A trajectory has diverged once its energy has risen by more than this. */
export const divergentEnergyError: f64 = 1000;

/** A point in phase space. */
export class PhasePoint {
  readonly position: Vector;
  readonly gradient: Vector;
  readonly momentum: Vector;
  /** The whitened gradient, Aᵀ∇. */
  readonly force: Vector;
  logDensity: f64 = NaN;
  /** The Hamiltonian. It is +∞ wherever the density or its gradient is not finite. */
  energy: f64 = NaN;
  /** How many references a trajectory holds to this point, which is used again when there are none. */
  holders: i32 = 0;

  constructor(
    /** The name by which JavaScript knows it. */
    readonly index: i32,
    bytes: usize,
  ) {
    this.position = allocate(bytes);
    this.gradient = allocate(bytes);
    this.momentum = allocate(bytes);
    this.force = allocate(bytes);
  }

  setEnergy(momentumSquared: f64): void {
    const energy = 0.5 * momentumSquared - this.logDensity;
    this.energy = isFinite(energy) ? energy : Infinity;
  }
}

/** What every kernel works with. The density is evaluated between the two halves of a leapfrog step. */
export class Dynamics {
  /** Of one vector. */
  readonly bytes: usize;
  readonly metric: Metric;
  readonly random: Random = new Random();
  /** The first is where a transition starts. */
  readonly points: StaticArray<PhasePoint>;
  private readonly scratch: Vector;

  constructor(
    readonly dim: i32,
    points: i32,
    metricRoom: i32,
  ) {
    const bytes = bytesOf(dim);
    this.bytes = bytes;
    this.metric = new Metric(dim, metricRoom);
    this.scratch = allocate(bytes);
    this.points = new StaticArray<PhasePoint>(points);
    for (let i = 0; i < points; i++) this.points[i] = new PhasePoint(i, bytes);
  }

  /** The start, with a fresh momentum. */
  launch(): PhasePoint {
    const start = this.points[0];
    this.random.fillNormal(start.momentum, this.dim);
    start.setEnergy(dot(start.momentum, start.momentum, this.bytes));
    this.findForce(start);
    return start;
  }

  /** A half step of the momentum, then a whole step of the position. `to` may be `from`. */
  beginStep(from: PhasePoint, to: PhasePoint, stepSize: f64): void {
    const bytes = this.bytes;
    const momentum = to.momentum;
    kick(from.momentum, from.force, momentum, stepSize, bytes);
    const velocity = this.metric.isDiagonal ? momentum : this.scratch;
    if (velocity != momentum) this.metric.correct(momentum, velocity);
    drift(from.position, velocity, this.metric.scale, to.position, stepSize, bytes);
  }

  /** The other half step of the momentum. Sets the energy. */
  finishStep(point: PhasePoint, stepSize: f64): void {
    this.findForce(point);
    point.setEnergy(kick(point.momentum, point.force, point.momentum, stepSize, this.bytes));
  }

  private findForce(point: PhasePoint): void {
    const scaled = this.metric.isDiagonal ? point.force : this.scratch;
    multiply(this.metric.scale, point.gradient, scaled, this.bytes);
    if (scaled != point.force) this.metric.correctTransposed(scaled, point.force);
  }
}

/** Returns the squared length of the new momentum. */
function kick(momentum: Vector, force: Vector, out: Vector, stepSize: f64, bytes: usize): f64 {
  const halfStep = f64x2.splat(0.5 * stepSize);
  let even = f64x2.splat(0);
  let odd = even;
  for (let i: usize = 0; i < bytes; i += 32) {
    const first = addProduct(v128.load(momentum + i), halfStep, v128.load(force + i));
    const second = addProduct(v128.load(momentum + i, 16), halfStep, v128.load(force + i, 16));
    v128.store(out + i, first);
    v128.store(out + i, second, 16);
    even = addProduct(even, first, first);
    odd = addProduct(odd, second, second);
  }
  return total(f64x2.add(even, odd));
}

function drift(position: Vector, velocity: Vector, scale: Vector, out: Vector, stepSize: f64, bytes: usize): void {
  const step = f64x2.splat(stepSize);
  for (let i: usize = 0; i < bytes; i += 16) {
    const stride = f64x2.mul(step, v128.load(scale + i));
    v128.store(out + i, addProduct(v128.load(position + i), stride, v128.load(velocity + i)));
  }
}
