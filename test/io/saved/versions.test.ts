// The files in version-1 were written by the first release of the format. Every release must open them as they are.
import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { EffigyError } from "../../../src/common/errors.js";
import { type Fit, predict } from "../../../src/index.js";
import { decodeArchive, encodeArchive } from "../../../src/io/archive.js";
import { loadFit } from "../../../src/io/index.js";
import { fitKind, fitVersion, restoreFit, storeFit } from "../../../src/io/saved/stored-fit.js";
import { kinds, storedView } from "./every-fit.js";

const folder = new URL("version-1/", import.meta.url);
const names = readdirSync(folder).flatMap((name) => (name.endsWith(".effigy") ? name.replace(".effigy", "") : []));
const bytesOf = (name: string): Buffer => readFileSync(new URL(`${name}.effigy`, folder));
const open = (bytes: Uint8Array): Fit => restoreFit(decodeArchive(bytes, fitKind, fitVersion));

test.each(names)("the file of %s opens, and holds what it did when it was written", async (name) => {
  const fit = await loadFit(new URL(`${name}.effigy`, folder));
  const expected = JSON.parse(readFileSync(new URL(`${name}.json`, folder), "utf8")) as object;
  expect(JSON.parse(JSON.stringify(storedView(fit)))).toMatchObject(expected);
  expect(String(fit)).toContain(`seed ${fit.seed}`);
  expect((await predict(kinds[name][0], fit)).drawsPerChain).toBe(fit.drawsPerChain);
  // This sees a stored name that changed, even that of an optional field.
  if (fitVersion === 1) expect(storeFit(fit)).toEqual(decodeArchive(bytesOf(name), fitKind).value);
});

test("there are files for every kind of fit", () => {
  expect(names.toSorted()).toEqual(Object.keys(kinds).sort());
});

test("docs/saving.md describes every stored field", () => {
  const page = readFileSync(new URL("../../../docs/saving.md", import.meta.url), "utf8");
  const schema = ["fit-schema", "diagnostics-schema"]
    .map((name) => readFileSync(new URL(`../../../src/io/saved/${name}.ts`, import.meta.url), "utf8"))
    .join("");
  const fields = [...schema.matchAll(/: \[\s*"(\w+)",/g)].map(([, field]) => field);
  expect(fields.length).toBeGreaterThan(80);
  expect(fields.filter((field) => !new RegExp(`\`[^\`\n]*\\b${field}\\b[^\`\n]*\``).test(page))).toEqual([]);
});

function refusalOf(bytes: Uint8Array): string {
  try {
    open(bytes);
    return "It opened.";
  } catch (error) {
    if (error instanceof EffigyError) return error.message;
    throw error;
  }
}

test("a file that is cut at any length, or has any one byte changed, is refused for that reason", () => {
  const bytes = bytesOf("enumerate");
  for (let at = 0; at < bytes.length; at++) {
    expect(refusalOf(bytes.subarray(0, at))).toMatch(at === 0 ? "empty" : "cut short");
    expect(refusalOf(bytes.map((byte, i) => (i === at ? byte ^ (1 << (at % 8)) : byte)))).toMatch("damaged");
  }
});

type Holder = Record<string, unknown>;

function placesIn(value: unknown): [Holder, string][] {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return [];
  return Object.entries(value).flatMap(([key, item]): [Holder, string][] => [
    [value as Holder, key],
    ...placesIn(item),
  ]);
}

test("a file with a good checksum and one wrong field is refused clearly, or opens and prints", () => {
  const wrong = fc.constantFrom<unknown>(undefined, null, 0, -1, 1.5, 2 ** 40, "x", [], {}, new Float64Array(3));
  const check = (name: string, place: number, replacement: unknown): void => {
    const { value } = decodeArchive(bytesOf(name), fitKind);
    const places = placesIn(value);
    const [holder, key] = places[place % places.length];
    holder[key] = replacement;
    const bytes = encodeArchive(fitKind, 1, value);
    const refusal = refusalOf(bytes);
    if (refusal !== "It opened.") return void expect(refusal).toMatch("It does not follow the format: ");
    const fit = open(bytes);
    expect(String(fit)).toContain("seed");
    expect(Object.keys(fit.centering)).toHaveLength(fit.contents.centering?.size ?? 0);
  };
  const place = fc.noBias(fc.nat(10_000));
  fc.assert(fc.property(fc.constantFrom(...names), place, wrong, check), { seed: 1, numRuns: 400 });
});

test("a newer format is refused, but a field that a later release added is passed over", () => {
  const { value } = decodeArchive(bytesOf("nuts"), fitKind);
  expect(refusalOf(encodeArchive(fitKind, fitVersion + 1, value))).toMatch("Upgrade effigy-ppl");
  const extended = encodeArchive(fitKind, 1, { ...(value as object), novelty: 1 });
  expect(String(open(extended))).toBe(String(open(bytesOf("nuts"))));
});
