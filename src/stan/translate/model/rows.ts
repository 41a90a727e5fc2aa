// All the executions of a `~` statement as the rows of one distribution.
import { groupBy } from "../../../common/group.js";
import { Truncated } from "../../../distributions/combinators/truncated.js";
import { integerInterval } from "../../../distributions/constraints/integer.js";
import { asFamily } from "../../../distributions/custom.js";
import type { Distribution } from "../../../distributions/distribution.js";
import { Family } from "../../../distributions/family.js";
import { sameShape, type Shape, sizeOf } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { located, StanError } from "../../syntax/location.js";
import type { Draw, Statement } from "../run/ledger.js";
import { dropRepeats } from "../tape/assemble.js";
import { Block, countOf, type Dense, isSame, join, shapeOf } from "../tape/values.js";

export interface Rows {
  readonly statement: Statement;
  readonly batch: Shape;
  /** The variate has the whole batch shape. The others broadcast to it. */
  readonly args: readonly Block[];
  /** Where the variate's elements are in the observed variable. */
  readonly offsets: readonly number[];
}

/** An argument's shape, split into the axes that it is vectorized over and those of one value. */
function split({ law }: Statement, arg: Dense, k: number): [Shape, Shape] {
  const shape = shapeOf(arg);
  const cut = Math.max(0, shape.length - (law.ranks[k] ?? 0));
  return [shape.slice(0, cut), shape.slice(cut)];
}

function countRows(statement: Statement, { args }: Draw): number {
  let count: number | undefined;
  for (let k = 0; k < args.length; k++) {
    if (shapeOf(args[k]).length <= (statement.law.ranks[k] ?? 0)) continue;
    const own = sizeOf(split(statement, args[k], k)[0]);
    if ((count ??= own) === own) continue;
    throw new StanError(
      `The arguments of ${statement.name} must be equally long, but have ${count} and ${own} elements.`,
      statement.at,
    );
  }
  return count ?? 1;
}

function asBlock(value: Dense, shape: Shape): Block {
  return value instanceof Block ? value.reshape(shape) : join([value], shape);
}

function gatherRows(statement: Statement, draws: readonly Draw[]): Rows {
  const counts = draws.map((draw) => countRows(statement, draw));
  const total = counts.reduce((sum, count) => sum + count, 0);
  const args = draws[0].args.map((first, k) => {
    const [own, event] = split(statement, first, k);
    const isShared = k > 0 && own.length === 0 && draws.every(({ args }) => isSame(args[k], first));
    if (isShared || (draws.length === 1 && sizeOf(own) === total))
      return asBlock(first, [isShared ? 1 : total, ...event]);
    const rows = new Block([total, ...event]);
    let offset = 0;
    draws.forEach(({ args }, i) => {
      for (const end = offset + counts[i] * sizeOf(event); offset < end; offset += countOf(args[k]))
        rows.put(offset, args[k]);
    });
    return rows;
  });
  const offsets: number[] = [];
  for (const draw of draws) for (let i = 0; i < (draw.offsets?.length ?? 0); i++) offsets.push(draw.offsets![i]);
  return { statement, batch: [total], args, offsets };
}

/** For statements of one distribution. Executions whose vectors differ in length cannot be rows together. */
export function rowsOf(statements: readonly Statement[]): Rows[] {
  const [statement] = statements;
  const draws = statements.flatMap((each) =>
    each.draws.filter((draw) => countRows(each, draw) * countOf(draw.args[0]) > 0),
  );
  const isUnivariate = statement.law.ranks.every((rank) => rank === 0);
  const eventsOf = ({ args }: Draw): string => args.map((arg, k) => split(statement, arg, k)[1].join()).join("/");
  return [...groupBy(draws, isUnivariate ? () => "" : eventsOf).values()].map((alike) => gatherRows(statement, alike));
}

/** The rows in the layout of a variable, if the variate, whose elements are at `offsets` in it, is all of it once. */
export function laidOutAs(rows: Rows, shape: Shape, offsets: ArrayLike<number>): Rows | undefined {
  const [count, ...event] = rows.args[0].shape;
  const [size, batch] = [sizeOf(event), shape.slice(0, Math.max(0, shape.length - event.length))];
  if (offsets.length !== count * size || sizeOf(batch) !== count || !sameShape(shape, [...batch, ...event]))
    return undefined;
  const order = new Int32Array(count).fill(-1);
  for (let i = 0; i < offsets.length; i++) {
    const [row, place] = [Math.floor(i / size), offsets[i - (i % size)] / size];
    if (offsets[i] !== place * size + (i % size) || (order[place] !== -1 && order[place] !== row)) return undefined;
    order[place] = row;
  }
  const isInOrder = order.every((row, place) => row === place);
  const args = rows.args.map((arg, k) => {
    const [length, ...own] = arg.shape;
    if (length === 1 && k > 0) return arg.reshape([...batch.map(() => 1), ...own]);
    if (isInOrder) return arg.reshape([...batch, ...own]);
    const width = sizeOf(own);
    const places = new Float64Array(arg.size).map((_, i) => order[Math.floor(i / width)] * width + (i % width));
    return arg.pick(places, [...batch, ...own]);
  });
  return { ...rows, batch, args };
}

/** The arguments, with the parameters cut down to what broadcasting cannot supply. */
export function compactArguments({ batch, args: [variate, ...parameters] }: Rows): Block[] {
  const compact = parameters.map((parameter) => {
    const block = dropRepeats(parameter, batch.length);
    let lead = 0;
    while (lead < batch.length && block.shape[lead] === 1) lead++;
    return block.reshape(block.shape.slice(lead));
  });
  return [variate, ...compact];
}

/** A `~` statement in the graph. */
export interface Density {
  /** Without its executions, which would keep the whole tape alive. */
  readonly statement: Omit<Statement, "draws" | "score">;
  readonly variate: Tensor;
  readonly parameters: readonly Tensor[];
}

/** The library counts categories from 0. A site counts them as the program does, since `predict` redraws its value. */
function countedFrom(first: number, dist: Distribution): Distribution {
  const base = asFamily(dist);
  const last = base.support.high!.add(first);
  const description = `a category from ${first} to ${last.max().item()}`;
  return new Family(base.name, {}, () => ({
    support: { ...integerInterval(first, last), description },
    batchShape: base.batchShape,
    parts: [base],
    logProb: (value) => base.logProb(value.sub(first)),
    sample: (key, shape) => base.sample(key, shape).add(first),
  }));
}

/** `resolve` gives a node of the graph its value in one run. */
export function distributionOf(density: Density, resolve: (node: Tensor) => Tensor = (node) => node): Distribution {
  const [{ law, bounds, at }, parameters] = [density.statement, density.parameters.map(resolve)];
  const count = parameters.length - bounds.length;
  return located(at, () => {
    const own = law.distribution(parameters.slice(0, count), density.variate.shape);
    const whole = law.shift ? countedFrom(law.shift, own) : own;
    const limits = bounds.map((side, k) => [side, parameters[count + k]] as const);
    return bounds.length === 0 ? whole : Truncated(whole, Object.fromEntries(limits));
  });
}
