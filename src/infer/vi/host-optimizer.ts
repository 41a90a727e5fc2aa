// Applies a rule on this thread, a block of coordinates at a time. A block stays in the processor's cache, and one that
// the minibatch did not touch costs next to nothing. No update allocates.
import type { Backend, Executable } from "../../backends/backend.js";
import { traceGraph } from "../../tensor/graph.js";
import { nextRows, type Optimizer, type Rule, startingRows } from "./optimizers.js";

const longestBlock = 64;

export function clip(gradient: Float64Array, largestNorm: number): void {
  let squares = 0;
  for (let i = 0; i < gradient.length; i++) squares += gradient[i] * gradient[i];
  const factor = largestNorm / Math.sqrt(squares);
  if (factor < 1) for (let i = 0; i < gradient.length; i++) gradient[i] *= factor;
}

/** Inputs: the rate, the step, and a block of the gradient and of each row of the state. Outputs: the next rows. */
export function compileRule(rule: Rule, dim: number, backend: Backend): Promise<Executable> {
  const block = [Math.max(1, Math.min(dim, longestBlock))];
  const shapes = [[], [], block, ...startingRows(rule, new Float64Array(0)).map(() => block)];
  return backend.compile(
    traceGraph(shapes, "the optimizer's state", ([rate, step, gradient, ...rows]) =>
      nextRows(rule, rows, { gradient, rate, step }),
    ),
  );
}

export class HostOptimizer {
  private readonly optimizer: Optimizer;
  private readonly executable: Executable;
  private readonly width: number;
  /** For each block, the rows after the position. */
  private readonly blocks: Float64Array[];
  private readonly nextBlock: Float64Array;

  constructor(optimizer: Optimizer, executable: Executable, start: Float64Array) {
    [this.optimizer, this.executable] = [optimizer, executable];
    const rows = startingRows(optimizer.rule, start).slice(1);
    const width = (this.width = executable.output.length / (1 + rows.length));
    this.nextBlock = executable.output.subarray(width);
    const [count, size] = [Math.ceil(start.length / width), this.nextBlock.length];
    const state = new Float64Array(count * size);
    this.blocks = Array.from({ length: count }, (_, b) => {
      rows.forEach((row, r) => state.set(row.subarray(b * width, (b + 1) * width), b * size + r * width));
      return state.subarray(b * size, (b + 1) * size);
    });
  }

  /** Moves `position`, given the gradient there. */
  update(position: Float64Array, gradient: Float64Array, step: number): void {
    const { executable, width, blocks } = this;
    const { rate, clipNorm } = this.optimizer;
    const { input, output } = executable;
    if (clipNorm !== undefined) clip(gradient, clipNorm);
    input[0] = typeof rate === "number" ? rate : rate(step);
    input[1] = step;
    for (let b = 0; b < blocks.length; b++) {
      const first = b * width;
      const count = Math.min(width, position.length - first);
      let idle = 0;
      while (idle < count && gradient[first + idle] === 0) idle++;
      if (idle === count) continue;
      for (let i = 0; i < count; i++) {
        input[2 + i] = gradient[first + i];
        input[2 + width + i] = position[first + i];
      }
      for (let i = count; i < width; i++) input[2 + i] = 0;
      input.set(blocks[b], 2 + 2 * width);
      executable.run();
      blocks[b].set(this.nextBlock);
      for (let i = 0; i < count; i++) position[first + i] = output[i];
    }
  }
}
