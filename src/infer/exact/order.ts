// The order of elimination: greedily, the variable whose neighbours lack the fewest links among themselves (min-fill;
// Kjærulff 1990), then the one with the smallest table, then the earliest. A chain is so taken from one end to the other.
import { widestScope } from "./scope-table.js";
import { Budget, type Scope, type Variable } from "./variables.js";

interface Candidate {
  readonly v: number;
  readonly fill: number;
  readonly entries: number;
}

const precedes = (a: Candidate, b: Candidate): boolean => (a.fill - b.fill || a.entries - b.entries || a.v - b.v) < 0;

class Heap {
  private readonly items: Candidate[] = [];

  push(item: Candidate): void {
    const { items } = this;
    let at = items.length;
    for (; at > 0 && precedes(item, items[(at - 1) >> 1]); at = (at - 1) >> 1) items[at] = items[(at - 1) >> 1];
    items[at] = item;
  }

  pop(): Candidate | undefined {
    const { items } = this;
    const [first, last] = [items[0], items.pop()!];
    if (items.length === 0) return first;
    let at = 0;
    for (let child = 1; child < items.length; at = child, child = 2 * at + 1) {
      if (child + 1 < items.length && precedes(items[child + 1], items[child])) child++;
      if (!precedes(items[child], last)) break;
      items[at] = items[child];
    }
    items[at] = last;
    return first;
  }
}

/** One clique for each variable, in order: that variable, and then its neighbours at the time, also in order. */
export function minFillCliques(scopes: Iterable<Scope>, variables: readonly Variable[]): Scope[] {
  const neighbours = new Array<Set<number> | undefined>(variables.length);
  const link = (v: number, w: number): unknown => (neighbours[v] ??= new Set()).add(w);
  for (const scope of scopes) for (const v of scope) for (const w of scope) if (v !== w) link(v, w);

  const [heap, latest] = [new Heap(), new Array<Candidate | undefined>(variables.length)];
  function assess(v: number): void {
    // A hub is not worth a close look until most of its neighbours have gone.
    const isHub = neighbours[v]!.size > widestScope;
    let [fill, entries] = isHub ? [Infinity, Infinity] : [0, variables[v].size];
    for (const a of isHub ? [] : neighbours[v]!) {
      entries *= variables[a].size;
      for (const b of neighbours[v]!) if (a < b && !neighbours[a]!.has(b)) fill++;
    }
    if (latest[v]?.fill !== fill || latest[v].entries !== entries) heap.push((latest[v] = { v, fill, entries }));
  }

  const [cliques, budget]: [number[][], Budget] = [[], new Budget()];
  variables.forEach((variable, v) => {
    if (neighbours[v]) return assess(v);
    budget.spend(variable.size, variable, 1);
    cliques.push([v]);
  });
  for (let next = heap.pop(); next; next = heap.pop()) {
    const { v, fill, entries } = next;
    if (latest[v] !== next) continue;
    latest[v] = undefined;
    const rest = [...neighbours[v]!];
    budget.spend(entries, variables[v], rest.length + 1);
    cliques.push([v, ...rest]);
    const affected = new Set(rest);
    for (const a of rest) neighbours[a]!.delete(v);
    for (const a of fill > 0 ? rest : []) {
      for (const b of rest) {
        if (a >= b || neighbours[a]!.has(b)) continue;
        const [few, many] = [neighbours[a]!, neighbours[b]!].sort((s, t) => s.size - t.size);
        for (const common of few) if (many.has(common)) affected.add(common);
        link(a, b);
        link(b, a);
      }
    }
    affected.forEach(assess);
  }
  const turns = new Int32Array(variables.length);
  cliques.forEach(([v], turn) => (turns[v] = turn));
  return cliques.map((clique) => clique.sort((v, w) => turns[v] - turns[w]));
}
