// Tells whether a run is given the model and the data that it began with. Nothing here depends on compiled bytes or on
// the compiler's passes, so a later release, which rounds differently, still knows them.
import type { Backend } from "../../backends/backend.js";
import { listNames } from "../../common/names.js";
import { variable } from "../../tensor/apply.js";
import { isForeignTensor, readForeign } from "../../tensor/foreign.js";
import { formatShape } from "../../tensor/shape.js";
import { Tensor } from "../../tensor/tensor.js";
import { isRecord } from "../../tensor/tree.js";
import { FreeSpace } from "../model/free-space.js";
import type { TracedModel } from "../model/traced-model.js";

const bits = new Float64Array(1);
const words = new Int32Array(bits.buffer);

/** 64 bits that stand for plain data. A list of numbers counts the same in an array, a typed array or a tensor. */
export function hashOf(root: unknown): string {
  const lanes = Int32Array.of(1, 2);
  function addWord(word: number): void {
    const low = Math.imul(lanes[0] ^ word, 0x9e3779b1);
    const high = Math.imul(lanes[1] + (lanes[0] = low ^ (low >>> 15)), 0x85ebca6b);
    lanes[1] = high ^ (high >>> 13);
  }
  function addNumber(value: number): void {
    if (Number.isNaN(value)) return addWord(-1);
    bits[0] = value;
    addWord(words[0]);
    addWord(words[1]);
  }
  function addText(value: string): void {
    addWord(value.length);
    for (let i = 0; i < value.length; i++) addWord(value.charCodeAt(i));
  }
  const ancestors = new Set<unknown>();
  function add(value: unknown): void {
    if (typeof value === "number") return addNumber(value);
    if (typeof value === "string") return addText(`"${value}`);
    if (typeof value !== "object" || value === null) return addText(typeof value === "function" ? "" : String(value));
    if (ancestors.has(value)) return addText("a cycle");
    ancestors.add(value);
    const parts = partsOf(value);
    addWord(parts.length);
    for (let i = 0; i < parts.length; i++) add(parts[i]);
    ancestors.delete(value);
  }
  add(root);
  return Array.from(lanes, (lane) => (lane >>> 0).toString(16).padStart(8, "0")).join("");
}

/** An instance of any other class may hold counters and caches, so it is left to the probes of the model. */
function partsOf(value: object): ArrayLike<unknown> {
  if (Array.isArray(value)) return value;
  if (ArrayBuffer.isView(value)) return "length" in value ? (value as Uint8Array) : [];
  if (value instanceof Tensor || isForeignTensor(value)) {
    const values = value instanceof Tensor ? value.values : readForeign(value);
    return value.shape.length === 1 ? values : [value.shape, values];
  }
  if (value instanceof Map || value instanceof Set) return [...value];
  if (value instanceof Date) return [value.getTime()];
  return isRecord(value) ? fieldsOf(value) : [];
}

/** A field that throws when it is read cannot be one that the model uses. */
function fieldsOf(record: Record<string, unknown>): [string, unknown][] {
  return Object.keys(record)
    .sort()
    .flatMap((name): [string, unknown][] => {
      try {
        return record[name] === undefined ? [] : [[name, record[name]]];
      } catch {
        return [];
      }
    });
}

/** The hash of each field, so that an error can name the one that changed. Data that is no record has the field "". */
export function fingerprintData(data: unknown = {}): Map<string, string> {
  return new Map((isRecord(data) ? fieldsOf(data) : [["", data] as const]).map(([name, v]) => [name, hashOf(v)]));
}

/** Completes the sentence "The data have changed: …", if they have. */
export function changeInData(then: ReadonlyMap<string, string>, now: ReadonlyMap<string, string>): string | undefined {
  const names = [...new Set([...then.keys(), ...now.keys()])].filter((name) => then.get(name) !== now.get(name));
  if (names.length === 0) return undefined;
  if (now.size === 0) return "the run had data, and none are given now";
  if (names.includes("")) return "the values differ";
  const kinds = {
    "other values in": names.filter((name) => then.has(name) && now.has(name)),
    no: names.filter((name) => !now.has(name)),
    "the new": names.filter((name) => !then.has(name)),
  };
  const found = Object.entries(kinds).filter(([, some]) => some.length > 0);
  return `they have ${found.map(([kind, some]) => `${kind} ${listNames(some)}`).join(", and ")}`;
}

export interface SitePrint {
  readonly kind: string;
  readonly shape: readonly number[];
  /** For each probe: a weighted sum of the site's term, or of its value if it has none, and the size of that sum's parts. */
  readonly probes: Float64Array;
}

const probes = 2;

/** A sequence that spreads evenly over (0, 1). Stored fingerprints depend on it, so it must never change. */
const spread = (index: number): number => ((index + 1) * 0.6180339887498949) % 1;

/** Evaluates the model as it is written, site by site, at fixed values of all its latents. */
export async function fingerprintModel(
  { sites, latents }: TracedModel,
  backend: Backend,
): Promise<Map<string, SitePrint>> {
  const space = new FreeSpace(latents.filter(({ support }) => support.bijector));
  const others = latents.filter(({ support }) => !support.bijector);
  const nodes = sites.map(({ term, value }) => term ?? value);
  const { inputs, outputs } = space.graphOf(nodes);
  const graph = { inputs: [variable([], "a probe"), ...inputs, ...others.map(({ value }) => value)], outputs };
  const { input, output, run } = await backend.compile(graph);

  const found = sites.map(() => new Float64Array(2 * probes));
  for (let probe = 0; probe < probes; probe++) {
    let at = 1;
    for (let i = 0; i < space.dim; i++) input[at++] = spread(probe * space.dim + i) - 0.5;
    for (const { support, value } of others) {
      const least = support.low?.isConcrete && value.size > 0 ? support.low.max().item() : 0;
      for (let i = 0; i < value.size; i++) input[at++] = (Number.isFinite(least) ? least : 0) + ((i + probe) % 2);
    }
    run();
    at = 0;
    nodes.forEach(({ size }, site) => {
      for (let i = 0; i < size; i++) {
        const part = output[at++] * (1 + spread(i));
        if (!Number.isFinite(part)) continue;
        found[site][2 * probe] += part;
        found[site][2 * probe + 1] += Math.abs(part);
      }
    });
  }
  return new Map(
    sites.map(({ effect, value }, i) => [effect.name, { kind: effect.kind, shape: value.shape, probes: found[i] }]),
  );
}

/** Whether two results differ by no more than rounding could explain, in sums whose parts have this size. */
export function agree(then: number, now: number, size: number = Math.abs(then)): boolean {
  return Object.is(then, now) || Math.abs(then - now) <= 1e-9 * Math.max(1, size);
}

/** Completes the sentence "The model has changed: …", if it has. */
export function changeInModel(
  then: ReadonlyMap<string, SitePrint>,
  now: ReadonlyMap<string, SitePrint>,
): string | undefined {
  const [before, after] = [[...then.keys()], [...now.keys()]];
  const [gone, added] = [before.filter((name) => !now.has(name)), after.filter((name) => !then.has(name))];
  if (gone.length > 0) return `it no longer has ${listNames(gone)}`;
  if (added.length > 0) return `it has gained ${listNames(added)}`;
  if (before.some((name, i) => name !== after[i])) return "its sites come in another order";
  for (const [name, { kind, shape }] of now) {
    const old = then.get(name)!;
    if (old.kind !== kind) return `"${name}" was made by ${old.kind}, and is now made by ${kind}`;
    if (formatShape(old.shape) !== formatShape(shape))
      return `"${name}" had the shape ${formatShape(old.shape)}, and now has ${formatShape(shape)}`;
  }
  const changed = after.filter((name) => {
    const [old, own] = [then.get(name)!.probes, now.get(name)!.probes];
    return old.some((value, i) => !agree(value, own[i], old[i | 1]));
  });
  return changed.length > 0 ? `it computes other numbers for ${listNames(changed)}` : undefined;
}
