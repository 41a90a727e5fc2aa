// Steps on a device. The parameters, the optimizer's state and a round's totals stay there, and so does the decision to
// skip a step, so that nothing need be read back between one step and the next.
import type { Backend, Stepper } from "../../backends/backend.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { callGraph, type Graph, traceGraph } from "../../tensor/graph.js";
import { concat } from "../../tensor/join.js";
import { where } from "../../tensor/select.js";
import { type Ascent, failuresBeforeRetreat, type Round } from "./ascent.js";
import { Course } from "./course.js";
import type { Estimator } from "./estimator.js";
import { nextRows, type Optimizer, startingRows } from "./optimizers.js";

/** The device keeps this many of the latest values of the objective, so it is read at least that often. */
const backlog = 128;
/** The carried inputs in order. The rule's rows, of which the position is the first, go on from there. */
const carried = { recent: 0, failures: 1, lastGood: 2, anchor: 3, offsets: 4, gradients: 5, position: 6 };

/** After the carried inputs it is fed what the estimate is, then the rate, the step, and whether a round starts. */
function stepGraph(estimate: Graph, { rule, clipNorm }: Optimizer, dim: number, rowCount: number): Graph {
  const count = estimate.outputs.length - 1;
  const state = [[backlog], [], ...Array.from({ length: 4 + rowCount }, () => [dim])];
  const fed = estimate.inputs.slice(count).map(({ shape }) => shape);
  return traceGraph([...state, ...fed, [], [], []], "the state of training", (inputs) => {
    const [recent, failures, lastGood, anchor, offsets, gradients, ...rows] = inputs.splice(0, state.length);
    const [rate, step, startsRound] = inputs.splice(fed.length);
    const [position] = rows;
    let end = 0;
    const free = estimate.inputs
      .slice(0, count)
      .map(({ shape, size }) => sliceAxis(position, 0, (end += size) - size, size).reshape(shape));
    const [value, ...slopes] = callGraph(estimate, [...free, ...inputs]);
    const slope = concat(slopes.map((part) => part.flatten()));
    // The rules square the gradient, so its square must be finite too.
    const norm = slope.square().sum().sqrt();
    const isGood = value.abs().add(norm).isFinite();
    const clipped = clipNorm === undefined ? slope : slope.div(norm.div(clipNorm).maximum(1));
    const gradient = where(isGood, clipped, 0);
    const [moved, ...rest] = nextRows(rule, rows, { gradient, rate, step });
    const inRow = where(isGood, 0, failures.add(1));
    // A total of offsets from the round's start keeps the digits that a total of positions would lose.
    const origin = where(startsRound, position, anchor);
    const kept = startsRound.logicalNot();
    return [
      concat([recent.slice(1), where(isGood, value, NaN).reshape([1])]),
      inRow,
      where(isGood, position, lastGood),
      origin,
      offsets.mul(kept).add(moved.sub(origin).mul(isGood)),
      gradients.mul(kept).add(gradient),
      where(inRow.less(failuresBeforeRetreat), moved, position.add(lastGood).mul(0.5)),
      ...rest,
    ];
  });
}

export class DeviceAscent implements Ascent {
  readonly course = new Course();
  readonly position: Float64Array;
  steps: number = 0;
  private readonly stepper: Stepper;
  private readonly estimator: Estimator;
  private readonly rate: Optimizer["rate"];
  /** The state of the randomness before each step that has not been read. */
  private readonly unread: Int32Array[] = [];
  private roundStart: number = 0;

  static async start(
    start: Float64Array,
    estimator: Estimator,
    optimizer: Optimizer,
    backend: Backend,
  ): Promise<Ascent> {
    const rows = startingRows(optimizer.rule, start);
    const graph = stepGraph(estimator.graph, optimizer, start.length, rows.length);
    const state = new Float64Array(backlog + 1 + (4 + rows.length) * start.length);
    state.set(start, backlog + 1);
    rows.forEach((row, i) => state.set(row, backlog + 1 + (4 + i) * start.length));
    const stepper = await backend.stepper(graph, graph.outputs.length);
    stepper.write(state);
    return new DeviceAscent(start, stepper, estimator, optimizer.rate);
  }

  private constructor(start: Float64Array, stepper: Stepper, estimator: Estimator, rate: Optimizer["rate"]) {
    [this.position, this.stepper, this.estimator, this.rate] = [start.slice(), stepper, estimator, rate];
  }

  async step(): Promise<void> {
    const { stepper, steps, rate } = this;
    const { feeder } = this.estimator;
    const controls = [typeof rate === "number" ? rate : rate(steps), steps, Number(steps === this.roundStart)];
    this.unread.push(feeder.state.slice());
    feeder.fill(stepper.feed, 0);
    stepper.feed.set(controls, stepper.feed.length - controls.length);
    await stepper.step();
    this.steps++;
    if (this.unread.length === backlog) await this.catchUp("course");
  }

  async catchUp(what: "course" | "position"): Promise<void> {
    if (this.steps === 0) return;
    const states = this.unread.splice(0);
    const values = (await this.read(carried.recent)).subarray(backlog - states.length);
    if (what === "position" || !values.every(Number.isFinite)) this.position.set(await this.read(carried.position));
    states.forEach((state, i) =>
      Number.isFinite(values[i]) ? this.course.take(values, i) : this.course.skip(() => this.diagnose(state)),
    );
  }

  startRound(): void {
    this.roundStart = this.steps;
  }

  async endRound(): Promise<Round> {
    await this.catchUp("position");
    const dim = this.position.length;
    const steps = this.course.curve.subarray(this.roundStart).filter(Number.isFinite).length;
    if (steps === 0) return { position: this.position.slice(), gradient: new Float64Array(dim), steps };
    const totals = await this.stepper.read(carried.anchor, carried.position);
    return {
      position: totals.slice(0, dim).map((anchor, i) => anchor + totals[dim + i] / steps),
      gradient: totals.slice(2 * dim).map((total) => total / steps),
      steps,
    };
  }

  dispose(): void {
    this.stepper.dispose();
  }

  private read(output: number): Promise<Float64Array> {
    return this.stepper.read(output, output + 1);
  }

  /** Repeats the failed draws in float64. The parameters have moved on since, so it also tries those that followed. */
  private diagnose(state: Int32Array): string {
    const { estimator, position } = this;
    const resume = estimator.feeder.bookmark();
    estimator.feeder.state.set(state);
    let fault: string | undefined;
    for (let tries = 0; tries < 16 && !fault; tries++) if (!estimator.estimate(position)) fault = estimator.diagnose();
    resume();
    return (
      fault ??
      "the objective or its gradient was not finite in the device's float32, and float64 shows no such fault. " +
        'Rescale the data and the parameters, or leave out the option "backend".'
    );
  }
}
