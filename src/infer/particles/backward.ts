// Backward simulation (Godsill, Doucet and West 2004). Paths that follow the particles' ancestry soon merge. If each
// stage reads only the latents of the one before, a path may instead pass through any earlier particle that could have
// led to it. A Metropolis step from the true parent chooses one at constant cost (Dau and Chopin 2023).
import { pickRows } from "../../common/vectors.js";
import type { Rng } from "../../tensor/random/rng.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Pacer } from "../mcmc/pacer.js";
import { pickIndices, systematicResample } from "./weights.js";

export type Columns = Map<Tensor, Float64Array>;

interface Link {
  readonly inputs: readonly Tensor[];
  /** Of all the particles, before resampling. */
  readonly latents: Columns;
  /** The same, with what was computed from them alone. */
  readonly known: Columns;
  /** The stage's log density, from columns for its inputs and then its latents. */
  readonly score: (columns: Float64Array[], count: number) => Promise<Float64Array>;
  /** Particles in proportion to their weights. */
  candidates?: Int32Array;
  /** If a resampling followed. */
  parents?: Int32Array;
}

const metropolisSteps = 3;
/** Nothing here can be pruned, so it gives up at 256 MB. */
const mostValues = 2 ** 25;

export class MarkovHistory {
  private readonly links: Link[] = [];
  private readonly rng: Rng;
  private stored = 0;

  constructor(rng: Rng) {
    this.rng = rng;
  }

  /** False if the model has turned out not to be such a chain, or is too long. */
  add(link: Link, particles: number): boolean {
    const before = this.links.at(-1)?.known;
    this.links.push(link);
    for (const column of link.known.values()) this.stored += column.length;
    this.stored += particles;
    return this.stored <= mostValues && link.inputs.every((input) => before?.has(input));
  }

  weigh(weights: Float64Array): void {
    const link = this.links.at(-1);
    if (link) link.candidates ??= systematicResample(weights, weights.length, this.rng);
  }

  branch(parents: Int32Array): void {
    const link = this.links.at(-1)!;
    link.parents = link.parents ? pickIndices(link.parents, parents) : parents;
  }

  /** Every latent, along paths that end in the given particles. */
  async paths(chosen: Int32Array, pacer: Pacer): Promise<Columns> {
    const paths: Columns = new Map();
    let rows = chosen;
    for (let index = this.links.length - 1; index >= 0; index--) {
      const [link, next] = [this.links[index], this.links.at(index + 1)];
      rows = link.parents ? pickIndices(link.parents, rows) : rows.slice();
      if (next) await this.choose(rows, link, next, paths);
      for (const [node, column] of link.latents) paths.set(node, pickRows(column, node.size, rows));
      await pacer.pauseIfDue();
    }
    return paths;
  }

  /** Moves `rows` among the particles of `link`, given where each path goes next. */
  private async choose(rows: Int32Array, { known, candidates }: Link, next: Link, paths: Columns): Promise<void> {
    const { rng } = this;
    const later = [...next.latents.keys()].map((node) => paths.get(node)!);
    const scoreOf = (from: Int32Array): Promise<Float64Array> =>
      next.score([...next.inputs.map((node) => pickRows(known.get(node)!, node.size, from)), ...later], from.length);
    const scores = await scoreOf(rows);
    for (let step = 0; step < metropolisSteps; step++) {
      const proposed = rows.map(() => candidates![rng.below(candidates!.length)]);
      const theirs = await scoreOf(proposed);
      for (let i = 0; i < rows.length; i++) {
        if (!(theirs[i] - scores[i] > Math.log(rng.uniform()))) continue;
        rows[i] = proposed[i];
        scores[i] = theirs[i];
      }
    }
  }
}
