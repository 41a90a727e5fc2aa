// Makes one `loop` of a stretch of steps. Its state is the window of earlier results that steps read. Where the data
// make steps differ, each does the work of the widest, and finds its arguments through a row of indices.
import { type Operand, rowsOf } from "../../../compiler/batch-rules.js";
import { apply, constant, scalar } from "../../../tensor/apply.js";
import { range } from "../../../tensor/convert.js";
import { concat } from "../../../tensor/join.js";
import { buildLoop } from "../../../tensor/loop.js";
import { foldKey } from "../../../tensor/random/key.js";
import { type Shape, sizeOf, totalSize } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { assemble, dropRepeats, gatherPlaces, stackValues } from "./assemble.js";
import { type Batcher, operandOf, runRows } from "./batches.js";
import type { Call } from "./tape.js";
import { addressAt, Block, Cell, countOf, type Dense, elementAt, join, shapeOf } from "./values.js";

/** A recurrence, cut into steps. */
export interface Course {
  /** The calls of each step by stage, in the order in which the stages run. */
  readonly steps: readonly ReadonlyMap<number, readonly Call[]>[];
  readonly has: (call: Call | undefined) => boolean;
  /** Whether a value holds any result of the recurrence. */
  readonly readsInside: (value: Dense) => boolean;
}

/** One element of the state: a result of `stage`, made `lag` steps before. */
interface Register {
  readonly lag: number;
  readonly stage: number;
  readonly position: number;
}

/** What a step can read: the result of each stage so far, under its number, and these two. */
type Tables = Map<number, Tensor>;
const STATE = -1;
const OUTSIDE = -2;

type Reader<Result> = (rows: readonly Tensor[], tables: Tables) => Result;

/** How many times the work of the steps themselves a loop may cost. */
const mostWaste = 6;

export class Roller {
  private readonly batcher: Batcher;
  private readonly course: Course;
  private readonly from: number;
  private readonly steps: Course["steps"];
  /** The calls of each stage in the step where it has the most. They fill the gaps in the other steps. */
  private readonly widest = new Map<number, readonly Call[]>();
  private readonly registers: Register[] = [];
  /** The registers of each stage and position, by lag. */
  private readonly windows = new Map<number, number[][]>();
  private readonly sequences: Tensor[] = [];

  constructor(batcher: Batcher, course: Course, from: number, to: number) {
    [this.batcher, this.course, this.from] = [batcher, course, from];
    this.steps = course.steps.slice(from, to);
    for (const step of this.steps) {
      for (const [stage, calls] of step)
        if (calls.length > (this.widest.get(stage)?.length ?? 0)) this.widest.set(stage, calls);
    }
  }

  isWorthwhile(): boolean {
    const workOf = (stages: ReadonlyMap<number, readonly Call[]>): number =>
      [...stages.values()].reduce((work, calls) => work + 4 + calls.length * sizeOf(calls[0].operation.shape), 0);
    const allowed = (mostWaste * this.steps.reduce((work, step) => work + workOf(step), 0)) / this.steps.length;
    // Nothing is gained by a body that is nearly as long as the steps written out.
    const written = totalSize(this.steps);
    if (workOf(this.widest) > allowed || this.widest.size * 8 > written) return false;
    for (const step of this.steps) for (const calls of step.values()) for (const call of calls) this.reserve(call);
    return this.registers.length <= 64 + allowed;
  }

  roll(): void {
    const { batcher, registers, steps } = this;
    const stages = [...this.widest].sort(([a], [b]) => a - b);
    const readers = stages.map(([stage, calls]) => calls[0].args.map((_, k) => this.argument(stage, k)));
    const keys = stages.map(([, [{ operation }]]) => batcher.keyFor(operation));
    const clock = stages.some(([, [{ operation }]]) => operation.isRandom) && this.sequence(range(steps.length));
    const start = assemble(batcher.tape, join(registers.map((register) => this.startOf(register))));

    const { length } = steps;
    const plan = { steps: scalar(length), length, reverse: false, carries: [start], sequences: this.sequences };
    const { stacks } = buildLoop(plan, ([state], rows) => {
      const tables: Tables = new Map([[STATE, state]]);
      const results = stages.map(([stage, calls], i) => {
        const operands = readers[i].map((read) => read(rows, tables));
        const key = clock ? foldKey(keys[i], clock(rows, tables)) : keys[i];
        const result = rowsOf(runRows(calls[0].operation, operands, calls.length, key), calls.length);
        tables.set(stage, result);
        return result;
      });
      const places = {
        tables: registers.map(({ lag, stage }) => tables.get(lag === 1 ? stage : STATE)),
        positions: Float64Array.from(registers, ({ lag, stage, position }) =>
          lag === 1 ? position : this.windows.get(stage)![position][lag - 2],
        ),
      };
      return { goOn: scalar(1), carries: [gatherPlaces(places, state.shape)], rows: results };
    });

    stages.forEach(([stage, { length: width }], i) => {
      steps.forEach((step, t) => {
        for (const call of step.get(stage) ?? []) {
          call.table = stacks[i];
          call.offset = (t * width + call.row) * sizeOf(call.operation.shape);
        }
      });
    });
  }

  /** The place of a result among those of its step and stage. */
  private positionOf(address: number): number {
    const source = this.batcher.tape.ownerOf(address);
    return source.row * sizeOf(source.operation.shape) + address - source.address;
  }

  /** Makes room in the state for what the call reads from earlier steps of the stretch. */
  private reserve({ args, step }: Call): void {
    for (const arg of args.filter(this.course.readsInside)) {
      for (let i = 0; i < countOf(arg); i++) {
        const source = this.batcher.tape.ownerOf(addressAt(arg, i));
        if (!this.course.has(source) || source.step < this.from) continue;
        const [{ stage }, position] = [source, this.positionOf(addressAt(arg, i))];
        const window = ((this.windows.get(stage) ?? this.windows.set(stage, []).get(stage)!)[position] ??= []);
        while (window.length < step - source.step)
          window.push(this.registers.push({ lag: window.length + 1, stage, position }) - 1);
      }
    }
  }

  private startOf({ lag, stage, position }: Register): Dense {
    const size = sizeOf(this.widest.get(stage)![0].operation.shape);
    const call = this.course.steps[this.from - lag]?.get(stage)?.[Math.floor(position / size)];
    return call ? new Cell(call.address + (position % size)) : 0;
  }

  private sequence(rows: Tensor): Reader<Tensor> {
    const index = this.sequences.push(rows) - 1;
    return (row) => row[index];
  }

  /** For a block with a row for each step, or one for them all. */
  private outside(block: Block): Reader<Tensor> {
    if (block.shape[0] > 1) return this.sequence(assemble(this.batcher.tape, block));
    const { value } = this.batcher.operand(block);
    return () => value;
  }

  private argument(stage: number, k: number): Reader<Operand> {
    const widest = this.widest.get(stage)!;
    const calls = this.steps.flatMap((step) => widest.map((filler, row) => step.get(stage)?.[row] ?? filler));
    const values = calls.map(({ args }) => args[k]);
    const read = values.some(this.course.readsInside)
      ? this.mixed(calls, values, [widest.length, ...shapeOf(values[0])])
      : this.outside(stackValues(values, [this.steps.length, widest.length]));
    return (rows, tables) => operandOf(read(rows, tables));
  }

  /** An argument some of whose elements come from the recurrence itself. */
  private mixed(calls: readonly Call[], values: readonly Dense[], shape: Shape): Reader<Tensor> {
    const [{ length }, size, width] = [this.steps, countOf(values[0]), sizeOf(shape)];
    const sources = new Int32Array(length * width);
    const positions = new Float64Array(length * width);
    /** The elements that come from outside in any step, each with its column in a table of those. */
    const columns = new Map<number, number>();
    for (let at = 0; at < sources.length; at++) {
      const { step } = calls[Math.floor(at / size)];
      const address = addressAt(values[Math.floor(at / size)], at % size);
      const source = this.batcher.tape.ownerOf(address);
      const position = this.course.has(source) ? this.positionOf(address) : -1;
      const register = position < 0 ? undefined : this.windows.get(source.stage)?.[position]?.[step - source.step - 1];
      if (position >= 0 && source.step === step) [sources[at], positions[at]] = [source.stage, position];
      else if (register !== undefined) [sources[at], positions[at]] = [STATE, register];
      else {
        if (!columns.has(at % width)) columns.set(at % width, columns.size);
        [sources[at], positions[at]] = [OUTSIDE, columns.get(at % width)!];
      }
    }
    const foreign = new Block([length, columns.size]);
    sources.forEach((source, at) => {
      if (source !== OUTSIDE) return;
      const offset = Math.floor(at / width) * columns.size + positions[at];
      foreign.set(offset, elementAt(values[Math.floor(at / size)], at % size));
    });
    const readOutside = this.outside(dropRepeats(foreign, 1));
    const tableOf = (source: number, rows: readonly Tensor[], tables: Tables): Tensor =>
      source === OUTSIDE ? readOutside(rows, tables) : tables.get(source)!;

    if (sources.every((source, at) => source === sources[at % width] && positions[at] === positions[at % width])) {
      return (rows, tables) => {
        const from = Array.from(sources.subarray(0, width), (source) => tableOf(source, rows, tables));
        return gatherPlaces({ tables: from, positions: positions.slice(0, width) }, shape);
      };
    }
    const starts = new Map<number, number>();
    let end = 0;
    for (const source of new Set(sources)) {
      starts.set(source, end);
      const stage = this.widest.get(source);
      end += stage ? stage.length * sizeOf(stage[0].operation.shape) : 0;
      end += source === STATE ? this.registers.length : source === OUTSIDE ? columns.size : 0;
    }
    const indices = positions.map((position, at) => starts.get(sources[at])! + position);
    const readIndices = this.sequence(constant(indices, [length, ...shape]));
    return (rows, tables) => {
      const pool = concat([...starts.keys()].map((source) => tableOf(source, rows, tables).flatten()));
      return apply({ kind: "gather", axis: 0 }, [pool, readIndices(rows, tables)]);
    };
  }
}
