// Long buffers are lent and taken back while the code is written, so a program needs only as much memory as is in use
// at once. The addresses are still fixed before the first run.
import type { Step } from "../../compiler/fusion.js";
import { Tensor } from "../../tensor/tensor.js";

interface Block {
  readonly address: number;
  readonly bytes: number;
}

export class Workspace {
  /** The blocks that have been taken, and that no `Leases` has charge of yet. */
  readonly unclaimed: Block[] = [];
  private readonly free = new Set<Block>();
  private readonly reserve: (bytes: number) => number;

  constructor(reserve: (bytes: number) => number) {
    this.reserve = reserve;
  }

  /** Takes from the smallest gap that will do, which keeps the large ones whole. */
  take(needed: number): number {
    const bytes = Math.ceil(needed / 64) * 64;
    let gap: Block | undefined;
    for (const block of this.free) if (block.bytes >= bytes && block.bytes < (gap?.bytes ?? Infinity)) gap = block;
    gap ??= { address: this.reserve(bytes), bytes };
    this.free.delete(gap);
    if (gap.bytes > bytes) this.free.add({ address: gap.address + bytes, bytes: gap.bytes - bytes });
    this.unclaimed.push({ address: gap.address, bytes });
    return gap.address;
  }

  giveBack({ address, bytes }: Block): void {
    for (const gap of this.free) {
      if (gap.address + gap.bytes !== address && gap.address !== address + bytes) continue;
      this.free.delete(gap);
      [address, bytes] = [Math.min(address, gap.address), bytes + gap.bytes];
    }
    this.free.add({ address, bytes });
  }
}

function lastReaders(steps: readonly Step[], outputs: readonly Tensor[]): Map<Tensor, number> {
  const last = new Map<Tensor, number>();
  steps.forEach((step, index) => {
    for (const node of step instanceof Tensor ? [step] : step.nodes)
      for (const input of node.inputs) last.set(input, index);
  });
  for (const output of outputs) last.set(output, Infinity);
  return last;
}

/** Until which step of one graph each block is needed. Slices and other views keep the block that they look into. */
export class Leases {
  private readonly until = new Map<Block, number>();
  private readonly workspace: Workspace;
  private readonly steps: readonly Step[];
  private readonly outputs: readonly Tensor[];
  private lastReader: Map<Tensor, number> | undefined;

  constructor(workspace: Workspace, steps: readonly Step[], outputs: readonly Tensor[]) {
    [this.workspace, this.steps, this.outputs] = [workspace, steps, outputs];
  }

  /** Takes charge of the blocks that `emit` takes for a step. */
  during(index: number, emit: () => void): void {
    const { unclaimed } = this.workspace;
    const others = unclaimed.length;
    emit();
    for (const block of unclaimed.splice(others)) this.until.set(block, index);
  }

  /** Keeps the block at `address`, if there is one, for as long as `node` is read. */
  keep(node: Tensor, address: number): void {
    for (const [block, until] of this.until) {
      if (address < block.address || address >= block.address + block.bytes) continue;
      this.lastReader ??= lastReaders(this.steps, this.outputs);
      this.until.set(block, Math.max(until, this.lastReader.get(node) ?? 0));
      return;
    }
  }

  /** Gives back what no later step reads. The outputs of a loop's body pass to the step that is the loop. */
  expire(index: number): void {
    for (const [block, until] of this.until) {
      if (until <= index) this.workspace.giveBack(block);
      else if (index === this.steps.length - 1) this.workspace.unclaimed.push(block);
      else continue;
      this.until.delete(block);
    }
  }
}
