// Cuts a recurrence into steps, and decides which stretches of them become loops. Each call goes in the earliest step
// that its arguments allow, so independent series advance side by side however the source nested its loops.
import { groupBy } from "../../../common/group.js";
import { sizeOf } from "../../../tensor/shape.js";
import type { Batcher } from "./batches.js";
import { type Course, Roller } from "./roll.js";
import { type Call, isLong, type Operation, type Tape } from "./tape.js";
import { addressAt, countOf, type Dense } from "./values.js";

/** Fewer steps than this are written out. */
const fewestSteps = 12;
/** An inner recurrence of up to so many steps is written out inside the loop of the outer one. */
const longestPeriod = 16;
/** Further back than this, one lag is not told from another. */
const longestLag = 64;

function insideTest(tape: Tape, ranks: ReadonlyMap<Operation, number>): Course["readsInside"] {
  const answers = new Map<Dense, boolean>();
  return (value) => {
    let answer = isLong(value) ? answers.get(value) : undefined;
    if (answer !== undefined) return answer;
    answer = false;
    tape.eachSource(value, ({ operation }) => (answer ||= ranks.has(operation)));
    if (isLong(value)) answers.set(value, answer);
    return answer;
  };
}

/** Lists the calls by the steps and stages that they have been given. */
function arrange(calls: readonly Call[]): Course["steps"] {
  const steps: Call[][] = [];
  for (const call of calls) (steps[call.step] ??= []).push(call);
  return steps.map((step) => {
    const stages = [...groupBy(step, ({ stage }) => stage)].sort(([a], [b]) => a - b);
    for (const [, rows] of stages) rows.forEach((call, row) => (call.row = row));
    return new Map(stages);
  });
}

/** A hash of how each step is wired. A collision costs speed only. */
function patternsOf(tape: Tape, { steps, has, readsInside }: Course): number[] {
  return steps.map((step) => {
    let hash = 0;
    const mix = (word: number): number => (hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d) + word + 1) | 0;
    for (const [stage, calls] of step) {
      mix(stage);
      for (const arg of calls.flatMap(({ args }) => args)) {
        mix(0);
        if (!readsInside(arg)) continue;
        for (let i = 0; i < countOf(arg); i++) {
          const address = addressAt(arg, i);
          const source = tape.ownerOf(address);
          if (!has(source) || calls[0].step - source.step > longestLag) continue;
          const position = source.row * sizeOf(source.operation.shape) + address - source.address;
          for (const word of [i, calls[0].step - source.step, source.stage, position]) mix(word);
        }
      }
    }
    return hash;
  });
}

function periodOf(patterns: readonly number[]): number {
  const repeats = (period: number): number =>
    patterns.filter((pattern, step) => pattern === patterns[step + period]).length / (patterns.length - period);
  for (let period = 1; period <= longestPeriod && period * fewestSteps <= patterns.length; period++)
    if (repeats(period) > 0.9 || (period === 1 && repeats(1) > 0.9 - 4 / patterns.length)) return period;
  return 1;
}

/** `members` holds the calls of each operation. */
export function lowerRecurrence(batcher: Batcher, members: readonly (readonly Call[])[]): void {
  const { tape } = batcher;
  const calls = members.flat().sort((a, b) => a.address - b.address);
  const ranks = new Map<Operation, number>();
  for (const { operation } of calls) if (!ranks.has(operation)) ranks.set(operation, ranks.size);
  const has = (call: Call | undefined): boolean => call !== undefined && ranks.has(call.operation);
  const readsInside = insideTest(tape, ranks);

  for (const call of calls) {
    [call.step, call.stage] = [0, ranks.get(call.operation)!];
    const follow = (source: Call): void => {
      if (has(source)) call.step = Math.max(call.step, source.step + Number(source.stage >= call.stage));
    };
    for (const arg of call.args) if (readsInside(arg)) tape.eachSource(arg, follow);
  }
  let course: Course = { steps: arrange(calls), has, readsInside };
  let patterns = course.steps.length < fewestSteps ? [] : patternsOf(tape, course);
  const period = periodOf(patterns);
  if (period > 1) {
    for (const call of calls)
      [call.step, call.stage] = [Math.floor(call.step / period), (call.step % period) * ranks.size + call.stage];
    course = { ...course, steps: arrange(calls) };
    patterns = patternsOf(tape, course);
  }

  const lowerStretch = (from: number, to: number): void => {
    if (to - from < fewestSteps) {
      for (const step of course.steps.slice(from, to)) for (const rows of step.values()) batcher.run(rows);
      return;
    }
    const roller = new Roller(batcher, course, from, to);
    if (roller.isWorthwhile()) return roller.roll();
    const middle = (from + to) >> 1;
    lowerStretch(from, middle);
    lowerStretch(middle, to);
  };
  // A long run of steps that are wired alike gets a loop of its own, which then needs no table of indices.
  let done = 0;
  for (let from = 0, to = 1; to <= patterns.length; to++) {
    if (patterns[to] === patterns[from]) continue;
    if (to - from >= Math.max(fewestSteps, patterns.length / 4)) {
      lowerStretch(done, from);
      lowerStretch(from, (done = to));
    }
    from = to;
  }
  lowerStretch(done, course.steps.length);
}
