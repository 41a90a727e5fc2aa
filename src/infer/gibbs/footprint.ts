// Which elements of a block of latents each element of a node may read, by the analysis that elimination uses.
// Elements that no term reads together are conditionally independent, and can be updated at once.
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import type { Tensor } from "../../tensor/tensor.js";
import { Dependence } from "../exact/dependence.js";
import { colour } from "../exact/grid.js";
import { widestScope } from "../exact/scope-table.js";
import { summandsOf } from "../exact/summands.js";
import type { Scope } from "../exact/variables.js";
import type { Latent } from "../model/traced-model.js";
import { limitsOf } from "./update.js";

/** The analysis stops listing a scope that grows wide, so such a one may hold any element. */
export function isOpen(scope: Scope): boolean {
  return scope.length > widestScope;
}

/** The block's elements are numbered end to end. */
export class Footprints {
  readonly size: number;
  private readonly dependence = new Dependence();

  constructor(block: readonly Latent[]) {
    for (const latent of block) {
      const [low, high] = limitsOf(latent.support);
      const size = isDiscrete(latent.support) ? high - low + 1 : Infinity;
      const elements = Array.from({ length: latent.value.size }, (_, element) => ({
        latent,
        element,
        low,
        high,
        size,
      }));
      this.dependence.declare(latent.value, elements);
    }
    this.size = this.dependence.variables.length;
  }

  reaches(node: Tensor): boolean {
    return this.dependence.depends(this.dependence.follow(node));
  }

  /** Tensors whose elements add up to the terms, but for a part that is free of the block. */
  summandsOf(terms: readonly Tensor[]): Tensor[] {
    const followed = terms.map((term) => this.dependence.follow(term));
    return summandsOf(followed, this.dependence).filter((node) => this.reaches(node));
  }

  /** One for each element of the node. */
  scopesOf(node: Tensor): Scope[] {
    const followed = this.dependence.follow(node);
    return Array.from({ length: node.size }, (_, element) => this.dependence.scopeAt(followed, element));
  }

  isUniform(node: Tensor): boolean {
    return this.dependence.isUniform(this.dependence.follow(node));
  }

  /** Whether no element of the node reads two of the block's. */
  isSeparate(node: Tensor): boolean {
    return this.dependence.widest(this.dependence.follow(node)).length <= 1;
  }

  /** Splits the block into sets, none of which has two elements in one scope. */
  coloursApart(scopes: readonly Scope[]): number[][] {
    const alone = Array.from({ length: this.size }, (_, element) => [element]);
    if (scopes.some(isOpen)) return alone;
    const ties = new Set(scopes.filter(({ length }) => length > 1));
    const { colours, sizes } = colour([...alone, ...ties], this.dependence.variables);
    const sets = sizes.map((): number[] => []);
    for (const [element, own] of colours) sets[own].push(element);
    return sets;
  }
}
