// `total += term` in a loop looks like a recurrence. Where nothing reads the partial totals, it becomes one sum.
import { groupBy } from "../../../common/group.js";
import type { Call, Operation, Tape } from "./tape.js";
import { Cell, type Dense, join } from "./values.js";

/** Which operand of each addition continues a chain of them, if either does. */
function findLinks(tape: Tape, additions: readonly Call[]): void {
  const lengthBehind = (operand: Dense): number => {
    const source = operand instanceof Cell ? tape.ownerOf(operand.address) : undefined;
    return source?.operation.sign && source.uses === 1 ? source.step : 0;
  };
  for (const call of additions) {
    const [left, right] = [lengthBehind(call.args[0]), call.operation.sign === 1 ? lengthBehind(call.args[1]) : 0];
    call.step = 1 + Math.max(left, right);
    call.row = right > left ? 1 : 0;
  }
}

/** Rewrites the last call of each chain, given the needed calls in order. Returns whether there was any. */
export function flattenSums(tape: Tape, calls: readonly Call[]): boolean {
  const additions = calls.filter(({ operation }) => operation.sign);
  findLinks(tape, additions);
  const numbers = new Map<Operation, number>();
  for (const { operation } of additions) if (!numbers.has(operation)) numbers.set(operation, numbers.size);
  const sums = new Map<string, Operation>();

  for (const last of additions.reverse()) {
    if (last.step < 2) continue;
    const chain = [last];
    for (let link = last; link.step > 1; chain.push(link)) link = tape.ownerOf((link.args[link.row] as Cell).address);
    for (const link of chain) link.step = 0;
    // Terms from one place in the source lie side by side, so each place gets a vector of its own.
    const places = [...groupBy(chain.reverse(), ({ operation }) => operation)];
    if (places.length === chain.length) continue;

    const name = places.map(([operation, links]) => `${numbers.get(operation)}×${links.length}`).join();
    const signs = places.map(([{ sign }]) => sign!);
    if (!sums.has(name)) {
      sums.set(name, {
        shape: [],
        run: ([first, ...terms]) =>
          terms.reduce((total, part, i) => (signs[i] > 0 ? total.add(part.sum()) : total.sub(part.sum())), first),
      });
    }
    const terms = places.map(([, links]) => join(links.map(({ args, row }) => args[1 - row])));
    last.args = [chain[0].args[chain[0].row], ...terms];
    last.operation = sums.get(name)!;
  }
  return sums.size > 0;
}
