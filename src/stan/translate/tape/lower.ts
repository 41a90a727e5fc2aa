// From the tape to a graph. The calls that one place in the source made become one vector operation, wherever its loops
// and branches led, as in dynamic batching (Neubig, Goldberg and Dyer 2017). Places that feed each other are a recurrence.
import { groupBy } from "../../../common/group.js";
import type { Key } from "../../../tensor/random/key.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { assemble } from "./assemble.js";
import { Batcher } from "./batches.js";
import { lowerRecurrence } from "./recurrence.js";
import { flattenSums } from "./sums.js";
import { type Call, isLong, type Operation, type Tape } from "./tape.js";
import type { Dense } from "./values.js";

type Edges = ReadonlyMap<Operation, ReadonlySet<Operation>>;

/** What can be reached from `root` and has not been `seen`, each after what it leads to. */
function postorder(root: Operation, edges: Edges, seen: Set<Operation>): Operation[] {
  const order: Operation[] = [];
  const stack = [{ node: root, rest: [root].values() as Iterator<Operation> }];
  while (stack.length > 0) {
    const next = stack[stack.length - 1].rest.next();
    if (next.done) order.push(stack.pop()!.node);
    else if (seen.size < seen.add(next.value).size)
      stack.push({ node: next.value, rest: edges.get(next.value)!.values() });
  }
  return order.slice(0, -1);
}

/** The strongly connected components, each after those it reads (Kosaraju's algorithm). */
function components(sources: Edges): Operation[][] {
  const readers = new Map([...sources.keys()].map((operation) => [operation, new Set<Operation>()]));
  for (const [reader, read] of sources) for (const source of read) readers.get(source)!.add(reader);
  const [visited, placed] = [new Set<Operation>(), new Set<Operation>()];
  const finished = [...sources.keys()].flatMap((operation) => postorder(operation, readers, visited));
  return finished
    .reverse()
    .map((operation) => postorder(operation, sources, placed))
    .filter(({ length }) => length > 0);
}

function sourcesOf(tape: Tape, calls: readonly Call[]): Set<Operation> {
  const sources = new Set<Operation>();
  const seen = new Set<Dense>();
  const add = ({ operation }: Call): void => void sources.add(operation);
  for (const { args } of calls) {
    for (const arg of args) if (!isLong(arg) || seen.size < seen.add(arg).size) tape.eachSource(arg, add);
  }
  return sources;
}

/** The tensors that `roots` stand for. Random operations draw with keys derived from `key`. */
export function lower(tape: Tape, roots: readonly Dense[], key: Key): Tensor[] {
  let calls = tape.needed(roots);
  if (flattenSums(tape, calls)) calls = tape.needed(roots);
  const callsOf = groupBy(calls, ({ operation }) => operation);
  const sources = new Map([...callsOf].map(([operation, own]) => [operation, sourcesOf(tape, own)]));
  const batcher = new Batcher(tape, key);
  for (const component of components(sources)) {
    const members = component.map((operation) => callsOf.get(operation)!);
    if (component.length === 1 && !sources.get(component[0])!.has(component[0])) batcher.run(members[0]);
    else lowerRecurrence(batcher, members);
  }
  return roots.map((root) => assemble(tape, root));
}
