import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { EffigyError } from "../../src/common/errors.js";
import { parseJson } from "../../src/io/data/json.js";
import { readData } from "../../src/io/data/read-data.js";

const folder = mkdtempSync(join(tmpdir(), "effigy-"));
afterAll(() => rmSync(folder, { recursive: true }));

function read(contents) {
  writeFileSync(join(folder, "data.json"), contents);
  return readData(join(folder, "data.json"));
}

const text = '{\r\n  "town": "Zürich",\r\n  "y": [1, -2.5e-3]\r\n}\r\n';

test.each([
  ["UTF-8", Buffer.from(text)],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${text}`)],
  ["Windows-1252", Buffer.from(text, "latin1")],
  ["UTF-16 with a mark", Buffer.from(`\ufeff${text}`, "utf16le")],
  ["UTF-16 without one", Buffer.from(text, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
])("reads %s", async (_, bytes) => {
  expect(await read(bytes)).toEqual({ town: "Zürich", y: [1, -0.0025] });
});

test("reads the NaN and Infinity that Python writes, and leaves strings alone", async () => {
  expect(await read('{"y": [NaN, Infinity, -Infinity, "NaN"]}')).toEqual({ y: [NaN, Infinity, -Infinity, "NaN"] });
});

test.each([
  ['{\n  "y": [1, 2,]\n}', 'line 2, column 13: JSON allows no comma before "]"'],
  ['{"y": [1 2]}', 'line 1, column 10: expected "," or "]", but found "2"'],
  ["{'y': 1}", "Use straight double quotes"],
  ['{"y": True}', "Write true, false or null"],
  ['{"y": [NA]}', "Write NaN"],
  ['{"y": .5}', "Write numbers like"],
  ['{"y": 1 // one\n}', "JSON has no comments"],
  ['{"y": 1,\n "y": 2}', 'line 2, column 2: the field "y" appears twice'],
  ['{"y": [1, 2', "cut short"],
  ['{"y": "a\n}', "no closing quote"],
  ['{"y": "C:\\data"}', "bad escape"],
  ['{"y": 1}\n2', "line 2, column 1: expected nothing after the first value"],
  ["[1, 2]", "but record 1 is 1"],
  [" \n", "the file is empty"],
  ["[".repeat(600), "nested more than"],
  [Buffer.from(text.replace("ü", "\x81"), "latin1"), "line 2 is not valid UTF-8"],
])("refusal %#", async (contents, message) => {
  const error = await read(contents).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(EffigyError);
  expect(error.message).toContain("data.json: ");
  expect(error.message).toContain(message);
});

test("a missing file and a folder are named", async () => {
  await expect(readData(join(folder, "absent.json"))).rejects.toThrow(/absent.json: there is no such file/);
  await expect(readData(folder)).rejects.toThrow("it is a folder");
});

test("agrees with JSON.parse on any JSON, whole or with a character removed", () => {
  const property = fc.property(fc.json({ stringUnit: "grapheme" }), fc.nat(), (json, cut) => {
    expect(parseJson(json)).toEqual(JSON.parse(json));
    const damaged = json.slice(0, cut % json.length) + json.slice((cut % json.length) + 1);
    let wanted;
    try {
      wanted = JSON.parse(damaged);
    } catch {
      return void expect(() => parseJson(damaged)).toThrow(/^line 1, column \d+: /);
    }
    try {
      expect(parseJson(damaged)).toEqual(wanted);
    } catch (error) {
      expect(error.message).toContain("appears twice");
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
