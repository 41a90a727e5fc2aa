// What the handlers share that take something for each of some sites, by name.
import { describeValue, EffigyError, withContext } from "../common/errors.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import { Tensor } from "../tensor/tensor.js";
import { type Boundary, requestCourse } from "./boundary.js";
import type { Effect, Program, SiteName, Submodel } from "./effect.js";
import { handle } from "./handle.js";
import { perform } from "./perform.js";
import { SiteNames } from "./site-names.js";
import { lookUp, valueFor } from "./step-names.js";

/** Values by site name, for any of the sites of the given kinds. */
export type SiteValues<Yielded extends Effect, Kind extends Effect["kind"]> = {
  readonly [Name in SiteName<Yielded, Kind>]?: TensorLike;
};

/** The entries of a record that is keyed by site name. */
export function entriesOf<T>(owner: string, record: object): [string, T][] {
  if (typeof record !== "object" || record === null || Symbol.iterator in record || record instanceof Tensor) {
    const got = record instanceof Map ? "a Map (use Object.fromEntries)" : describeValue(record);
    throw new EffigyError(`${owner} takes an object keyed by site name, such as { mu: 0 }, but got ${got}.`);
  }
  return Object.entries(record);
}

export function readValues(owner: string, values: object): Map<string, Tensor> {
  const entries = entriesOf<TensorLike>(owner, values);
  return new Map(
    entries.map(([name, value]) => [
      name,
      withContext(`The value of "${name}" given to ${owner}`, () => tensor(value)),
    ]),
  );
}

/** Sends the sites of the given kinds that `byName` lists to `clause`. A name that none of them has is an error. */
export function handleNamed<Args extends unknown[], Yielded extends Effect, Result, Kind extends Effect["kind"], Entry>(
  model: Submodel<Args, Yielded, Result>,
  { owner, kinds, byName }: { owner: string; kinds: readonly Kind[]; byName: ReadonlyMap<string, Entry> },
  clause: (site: Extract<Effect, { kind: Kind }>, entry: Entry) => Program,
): Submodel<Args, Yielded, Result> {
  return handle(model, () => {
    const seen = new SiteNames();
    let sawAll = true;
    const entryFor = (name: string): Entry | undefined => {
      const entry = lookUp(byName, name)?.entry;
      return entry instanceof Tensor ? (valueFor(byName as ReadonlyMap<string, Tensor>, name) as Entry) : entry;
    };
    return {
      *boundary(request: Boundary) {
        const course = yield* requestCourse(request);
        sawAll &&= course.position === request.position;
        return course;
      },
      otherwise(effect: Effect) {
        seen.add(effect);
        const named = kinds.includes(effect.kind as Kind) && lookUp(byName, effect.name);
        return named ? clause(effect as Extract<Effect, { kind: Kind }>, entryFor(effect.name)!) : perform(effect);
      },
      *return(result: Result) {
        if (!sawAll) return result;
        seen.checkKnown(owner, seen.withSteps(byName.keys()), kinds);
        seen.checkRows(owner, byName);
        return result;
      },
    };
  });
}
