// Data from a file as a model sees them: columns in any letter case, and no silent NaN from a field that is absent or a
// cell that is text.
import { columnSources, type DataSource, dataSources, describeFlaw } from "../common/data-source.js";
import { foldName, matchName, sourceOf } from "../common/data-source.js";
import { EffigyError } from "../common/errors.js";
import { listNames, nearestName } from "../common/names.js";
import { plural } from "../common/phrases.js";
import { isOnlyComputedWith } from "./field-use.js";

type Fields = Record<string, unknown>;

/** What `await`, JSON and the search for `tf.Tensor`s look for in any object. */
const probes = ["then", "toJSON", "dataSync"];

/** One run's reading of its data. */
export class Watch {
  readonly view: Fields;
  /** The innermost function that was started on the view. */
  reader?: object;
  private readonly data: Fields;
  private readonly source: DataSource;
  /** They may be optional, so they are mentioned only if the run fails. */
  private readonly absent = new Set<string>();
  /** For each column that was read, the name that it was read by. */
  private readonly spellings = new Map<string, string>();

  constructor(data: Fields, source: DataSource) {
    this.data = data;
    this.source = source;
    this.view = new Proxy(data, {
      get: (target, name) => (typeof name === "string" ? this.read(name) : Reflect.get(target, name)),
      has: (target, name) => name in target || (typeof name === "string" && this.find(name) !== undefined),
    });
    dataSources.set(this.view, source);
  }

  /** Adds to an error the fields that the model asked for in vain. */
  explain(error: unknown): unknown {
    // Other kinds are signals, such as an abort, or the news that a model is dynamic.
    const isMistake =
      error instanceof Error && [EffigyError, Error, TypeError, RangeError].some((kind) => kind === error.constructor);
    if (this.absent.size === 0 || !isMistake || explained.has(error)) return error;
    const kind = error instanceof EffigyError || error.name === "Error" ? "" : `${error.name}: `;
    const message = `${kind}${error.message}\n${this.describeAbsent("reads", [...this.absent])}`;
    // The stack stays, since it has the model's line.
    const fuller = Object.assign(new EffigyError(message, { cause: error }), { stack: error.stack });
    fuller.stack = fuller.stack?.replace(error.message, () => message);
    explained.add(fuller);
    return fuller;
  }

  private find(name: string): string | undefined {
    if (Object.prototype.propertyIsEnumerable.call(this.data, name)) return name;
    return this.source.isTable ? matchName(name, Object.keys(this.data)) : undefined;
  }

  private read(name: string): unknown {
    const key = this.find(name);
    if (key === undefined) return name in this.data || probes.includes(name) ? this.data[name] : this.miss(name);
    const other = this.spellings.get(key) ?? name;
    if (other !== name) {
      throw new EffigyError(
        `The model reads both "${other}" and "${name}", but ${this.source.file} has only the column "${key}". ` +
          "Give it both, or rename one in the model.",
      );
    }
    this.spellings.set(key, name);
    return guarded(this.data[key]);
  }

  private miss(name: string): unknown {
    const alike = this.source.isTable ? Object.keys(this.data).filter((key) => foldName(key) === foldName(name)) : [];
    if (alike.length > 1) {
      throw new EffigyError(`"${name}" could be any of the columns ${listNames(alike)}. Spell it as one of them.`);
    }
    if (!this.reader || !isOnlyComputedWith(this.reader, name)) return void this.absent.add(name);
    const refuse = (): never => {
      const error = new EffigyError(
        `${this.describeAbsent("computes with", [name])} If it is optional, give it a default.`,
      );
      explained.add(error);
      throw error;
    };
    return { [Symbol.toPrimitive]: refuse };
  }

  private describeAbsent(verb: string, absent: readonly string[]): string {
    const { file, isTable } = this.source;
    const reads = `The model ${verb} ${listNames(absent)} from its data`;
    if (file === undefined) return `${reads}, but was given none. Add --data FILE.`;
    const fields = Object.keys(this.data);
    const has = new Set([...absent.flatMap((name) => nearestName(name, fields) ?? []), ...fields]);
    const kind = isTable ? `the ${plural(has.size, "column")} ` : "";
    return `${reads}, but ${file} has ${has.size > 0 ? `only ${kind}${listNames(has, 50)}` : "no fields"}.`;
  }
}

const explained = new WeakSet<Error>();
const watches = new WeakMap<object, Watch>();
const latest = new WeakMap<object, Watch>();
const guards = new WeakMap<object, unknown[]>();
const unguardedColumns = new WeakMap<object, unknown[]>();
let current: { watch?: Watch } | undefined;

/** JavaScript's arithmetic takes text without a word, so reading the stray cell of a column of numbers throws. */
function guarded(value: unknown): unknown {
  const source = Array.isArray(value) ? columnSources.get(value) : undefined;
  if (!source?.isSuspect || !Array.isArray(value) || unguardedColumns.has(value)) return value;
  if (!guards.has(value)) {
    const guard = new Proxy(value, {
      get(target, key) {
        const flaw = key === String(source.flaw?.index) && describeFlaw(target);
        if (flaw) throw new EffigyError(flaw);
        return Reflect.get(target, key);
      },
    });
    guards.set(value, guard);
    unguardedColumns.set(guard, value);
  }
  return guards.get(value);
}

/** For those who take a column as labels. */
export function unguarded<Column extends object>(column: Column): Column {
  return (unguardedColumns.get(column) as Column | undefined) ?? column;
}

/** What `model` is to be called with. Data that no reader made are left alone. */
export function watched(data: unknown, model: object): unknown {
  const source = sourceOf(data);
  if (!source) return data;
  let watch = watches.get(data as object);
  if (!watch) {
    watch = new Watch(data as Fields, source);
    watches.set(watch.view, watch);
    latest.set(data as object, watch);
    if (current) current.watch ??= watch;
  }
  watch.reader = model;
  return watch.view;
}

/** Runs `action`, noting in `into` the watch that it starts. */
export function collectWatch<T>(into: { watch?: Watch }, action: () => T): T {
  const outer = current;
  current = into;
  try {
    return action();
  } finally {
    current = outer;
  }
}

/** For a failure that came after the model's run had ended. */
export function explainAbsent(error: unknown, data: object): unknown {
  return latest.get(data)?.explain(error) ?? error;
}
