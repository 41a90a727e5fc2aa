// Leapfrog steps for a block of particles at once: one step graph, for every back end. A trajectory stays on the back
// end from its first step to its last.
import type { Backend, Stepper } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { gradientTime } from "../../compiler/cost.js";
import { type Graph, traceGraph } from "../../tensor/graph.js";
import { concat } from "../../tensor/join.js";
import type { Tensor } from "../../tensor/tensor.js";
import { withGradient } from "../density/graph-density.js";
import { callOnRows } from "../density/on-rows.js";
import { prepareDensity } from "../density/prepare-density.js";

/** The rows of a block, row-major. Momenta are whitened, so they are standard normal. */
export interface Phase {
  readonly position: Float64Array;
  readonly momentum: Float64Array;
  readonly gradient: Float64Array;
}

export interface Tips extends Phase {
  readonly logDensity: Float64Array;
  readonly logRatio: Float64Array;
}

/** On the host, a block should be long enough to pay for a call, and short enough to stay in the cache. */
const nanosecondsPerBlock = 50_000;
const mostHostRows = 128;

export class Integrator {
  readonly rows: number;
  readonly dim: number;
  readonly isDense: boolean;
  /** Where `integrate` starts. */
  readonly start: Phase & { readonly stepSize: Float64Array };
  private readonly state: Float64Array;
  private readonly stepper: Stepper;

  constructor(stepper: Stepper, rows: number, dim: number, isDense: boolean) {
    this.stepper = stepper;
    this.rows = rows;
    this.dim = dim;
    this.isDense = isDense;
    this.state = new Float64Array(rows * (3 * dim + 1));
    this.start = { ...this.phaseOf(this.state), stepSize: this.state.subarray(3 * rows * dim) };
  }

  /** `factor` is the A of an inverse metric AAᵀ: a matrix if `isDense`, and else its diagonal. */
  configure(temperature: number, factor: Float64Array): void {
    this.stepper.feed[0] = temperature;
    this.stepper.feed.set(factor, 1);
  }

  async integrate(steps: number): Promise<Tips> {
    const { stepper, rows, state } = this;
    stepper.write(state);
    for (let step = 0; step < steps; step++) await stepper.step();
    const values = await stepper.read(0, 6);
    const { position, momentum, gradient } = this.phaseOf(values);
    const logDensity = values.subarray(state.length, state.length + rows);
    return { position, momentum, gradient, logDensity, logRatio: values.subarray(state.length + rows) };
  }

  /** The density at the start's positions: a step of no length. */
  evaluate(): Promise<Tips> {
    this.state.fill(0, this.rows * this.dim);
    return this.integrate(1);
  }

  dispose(): void {
    this.stepper.dispose();
  }

  private phaseOf(values: Float64Array): Phase {
    const size = this.rows * this.dim;
    const [position, momentum, gradient] = [0, 1, 2].map((i) => values.subarray(i * size, (i + 1) * size));
    return { position, momentum, gradient };
  }
}

function stepGraph(withSlopes: Graph, rows: number, dim: number, isDense: boolean): Graph {
  const wide = [rows, dim];
  const shapes = [wide, wide, wide, [rows, 1], [], isDense ? [dim, dim] : [dim]];
  return traceGraph(shapes, "the particles", ([position, momentum, gradient, stepSize, temperature, factor]) => {
    const kick = (slope: Tensor): Tensor => stepSize.mul(0.5).mul(isDense ? slope.matMul(factor) : slope.mul(factor));
    const halfway = momentum.add(kick(gradient));
    const next = position.add(stepSize.mul(isDense ? halfway.matMul(factor.transpose()) : halfway.mul(factor)));
    const outputs = callOnRows(withSlopes, concat([next, temperature.broadcastTo([rows, 1])], 1));
    const slopes = concat(outputs.slice(0, -1), 1);
    const [nextGradient, logRatio] = [slopes.slice([0, 0], wide), slopes.slice([0, dim], [rows, 1])];
    return [next, halfway.add(kick(nextGradient)), nextGradient, stepSize, outputs.at(-1)!, logRatio];
  });
}

/** The integrators of one form of a TemperedPath, with a diagonal metric or a dense one, each compiled on first use. */
export class Integrators {
  readonly dim: number;
  private readonly prepared: Graph;
  private readonly backend: Backend;
  private readonly widest: number;
  private readonly gradientCost: number;
  private readonly made = new Map<boolean, Integrator>();

  /** `widest` is the most particles that will move at once. */
  constructor(tempered: Graph, backend: Backend, widest: number) {
    this.dim = tempered.inputs.reduce((sum, { size }) => sum + size, -1);
    this.prepared = compiling(() => prepareDensity(tempered, backend.passes).graph);
    this.gradientCost = gradientTime(this.prepared);
    this.backend = backend;
    this.widest = widest;
  }

  /** Roughly the nanoseconds that one particle's step takes on the host. */
  cost(isDense: boolean): number {
    return this.gradientCost + this.dim * (isDense ? 30 + 0.3 * this.dim : 30);
  }

  async get(isDense: boolean): Promise<Integrator> {
    const { backend, widest, dim, made } = this;
    if (made.has(isDense)) return made.get(isDense)!;
    const fitting = 4 * Math.ceil(nanosecondsPerBlock / this.gradientCost / 4);
    const rows = backend.isDevice ? widest : Math.min(widest, mostHostRows, fitting);
    const stepper = await compiling(() =>
      backend.stepper(stepGraph(withGradient(this.prepared), rows, dim, isDense), 4),
    );
    return made.set(isDense, new Integrator(stepper, rows, dim, isDense)).get(isDense)!;
  }

  dispose(): void {
    for (const integrator of this.made.values()) integrator.dispose();
  }
}
