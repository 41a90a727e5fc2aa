// Sets of variables, each known by one number, so that a tensor of them can go through the ordinary primitives.
import type { Scope } from "./variables.js";

/** No table over more variables could be afforded, so a set stops growing once it has passed this. */
export const widestScope = 32;

/** 0 is the empty set, v + 1 holds the variable v alone, and larger sets are negative. */
export class ScopeTable {
  private readonly larger: Scope[] = [];
  private readonly ids = new Map<string, number>();

  members(id: number): Scope {
    return id < 0 ? this.larger[-1 - id] : id > 0 ? [id - 1] : [];
  }

  width(id: number): number {
    return id < 0 ? this.larger[-1 - id].length : Math.sign(id);
  }

  union(a: number, b: number): number {
    if (a === b || b === 0 || this.width(a) > widestScope) return a;
    if (a === 0 || this.width(b) > widestScope) return b;
    const first = this.members(a);
    const added = this.members(b).filter((v) => !first.includes(v));
    if (added.length === 0) return a;
    const all = first.concat(added).sort((v, w) => v - w);
    if (all.length === 1) return all[0] + 1;
    const key = all.join();
    if (!this.ids.has(key)) this.ids.set(key, -this.larger.push(all));
    return this.ids.get(key)!;
  }
}
