// Which two factors of a product to multiply first. The order changes the cost by whole powers of the lengths.

/** One index of a tensor expression. Axes that carry the same label run together. */
export interface Label {
  readonly length: number;
}

/** A factor's place in the list, or the product of two plans. `labels` are those that the result must still carry. */
export interface Plan {
  readonly parts: number | readonly [Plan, Plan];
  readonly labels: readonly Label[];
  readonly cost: number;
}

/** Trying every order takes time in 3 to the power of the number of factors. */
const mostSearched = 7;
/** Storing an element costs about this many steps of a matrix product. */
const storing = 4;

export function extent(labels: readonly Label[]): number {
  return labels.reduce((size, { length }) => size * length, 1);
}

export function union(...lists: (readonly Label[])[]): Label[] {
  return [...new Set(([] as Label[]).concat(...lists))];
}

function costOfJoining(a: Plan, b: Plan, result: readonly Label[]): number {
  const steps = b.labels.reduce(
    (size, label) => (a.labels.includes(label) ? size : size * label.length),
    extent(a.labels),
  );
  return a.cost + b.cost + steps + storing * extent(result);
}

/** The best plan for each subset, from those of its halves (Pfeifer, Haegeman and Verstraete 2014). */
function cheapest(plans: readonly Plan[], kept: readonly Label[]): Plan {
  const best: Plan[] = [];
  plans.forEach((plan, i) => (best[1 << i] = plan));
  for (let set = 1; set < 1 << plans.length; set++) {
    const inside = plans.flatMap(({ labels }, i) => (set & (1 << i) ? labels : []));
    const labels = union(inside).filter(
      (label) => kept.includes(label) || plans.some((plan, i) => !(set & (1 << i)) && plan.labels.includes(label)),
    );
    for (let half = (set - 1) & set; half > set - half; half = (half - 1) & set) {
      const cost = costOfJoining(best[set - half], best[half], labels);
      if (!best[set] || cost < best[set].cost) best[set] = { parts: [best[set - half], best[half]], labels, cost };
    }
  }
  return best[best.length - 1];
}

/** Joins the pair that shrinks the most, among those that share a label if any do. */
function joinOnePair(plans: readonly Plan[], kept: readonly Label[]): Plan[] {
  const uses = new Map<Label, number>();
  for (const label of [...kept, ...plans.flatMap(({ labels }) => labels)]) uses.set(label, (uses.get(label) ?? 0) + 1);
  const pairs = plans.flatMap((a, i) => plans.slice(i + 1).map((b) => [a, b] as const));
  const linked = pairs.filter(([a, b]) => a.labels.some((label) => b.labels.includes(label)));
  const { a, b, plan } = (linked.length > 0 ? linked : pairs)
    .map(([a, b]) => {
      const isNeeded = (label: Label): boolean =>
        uses.get(label)! > +a.labels.includes(label) + +b.labels.includes(label);
      const labels = union(a.labels, b.labels).filter(isNeeded);
      const plan: Plan = { parts: [a, b], labels, cost: costOfJoining(a, b, labels) };
      return { a, b, plan, growth: extent(plan.labels) - extent(a.labels) - extent(b.labels) };
    })
    .reduce((best, pair) => (pair.growth < best.growth ? pair : best));
  return [...plans.filter((other) => other !== a && other !== b), plan];
}

/** An order in which to multiply factors with these labels, summing over all but the `kept`. */
export function planContraction(factors: readonly (readonly Label[])[], kept: readonly Label[]): Plan {
  let plans = factors.map((own, i): Plan => {
    const isNeeded = (label: Label): boolean =>
      kept.includes(label) || factors.some((other, k) => k !== i && other.includes(label));
    return { parts: i, labels: union(own).filter(isNeeded), cost: 0 };
  });
  while (plans.length > mostSearched) plans = joinOnePair(plans, kept);
  return cheapest(plans, kept);
}
