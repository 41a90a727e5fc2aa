import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { EffigyError } from "../../src/common/errors.js";
import { decodeArchive, encodeArchive } from "../../src/io/archive.js";
import { decodeCbor, encodeCbor, maxDepth } from "../../src/io/cbor.js";
import { crc32 } from "../../src/io/crc32.js";

const seeded = { seed: 1, numRuns: 200 };
const hexOf = (value: unknown): string => Buffer.concat(encodeCbor(value)).toString("hex");
const decode = (bytes: Uint8Array): unknown =>
  decodeCbor((target, at) => target.set(bytes.subarray(at, at + target.length)), 0, bytes.length);
const fromHex = (hex: string): unknown => decode(Buffer.from(hex, "hex"));

const { plain } = fc.letrec((again) => ({
  plain: fc.oneof(
    { depthSize: "small" },
    fc.oneof(fc.double(), fc.maxSafeInteger(), fc.string({ unit: "binary" }), fc.constantFrom(null, undefined, true)),
    fc.oneof(fc.float64Array(), fc.int32Array(), fc.uint8Array(), fc.float32Array(), fc.bigUint64Array()),
    fc.array(again("plain"), { maxLength: 4 }),
    fc.dictionary(fc.string(), again("plain"), { maxKeys: 4, noNullPrototype: true }),
    fc.array(fc.tuple(fc.integer(), again("plain")), { maxLength: 3 }).map((entries) => new Map(entries)),
  ),
}));

test("the checksum is zip's, in any number of pieces", () => {
  const bytes = Buffer.from("The quick brown fox jumps over the lazy dog");
  for (let cut = 0; cut <= bytes.length; cut++)
    expect(crc32(bytes.subarray(cut), crc32(bytes.subarray(0, cut)))).toBe(0x414fa339);
});

describe("the body", () => {
  test.each<[unknown, string]>([
    [23, "17"],
    [1000, "1903e8"],
    [1e12, "1b000000e8d4a51000"],
    [-100, "3863"],
    [1.1, "fb3ff199999999999a"],
    [NaN, "fb7ff8000000000000"],
    [[false, true, null, undefined], "84f4f5f6f7"],
    [{ a: "ü" }, "a1616162c3bc"],
    [new Map([[1, 2]]), "d90103a10102"],
    [Float64Array.of(1), "d85648000000000000f03f"],
  ])("holds %o as CBOR does", (value, hex) => {
    expect(hexOf(value)).toBe(hex);
    expect(fromHex(hex)).toEqual(value);
  });

  test("gives back any plain data", () => {
    const comesBack = (value: unknown) =>
      void expect(decodeArchive(encodeArchive("job", 7, value), "job")).toEqual({ version: 7, value });
    fc.assert(fc.property(plain, comesBack), seeded);
    comesBack(["\ufeffmark", -0, -(2 ** 53) + 1, 2 ** 53, Float64Array.of(1, 2, 3).subarray(1, 2)]);
  });

  test("gives back values that lie across its blocks", () => {
    for (let length = 65_520; length < 65_540; length++) {
      const value = ["x".repeat(length), 0.5, 1e12, new Uint8Array(length).fill(7), "end"];
      const again = decodeArchive(encodeArchive("job", 1, value), "job").value;
      expect(hexOf(again) === hexOf(value)).toBe(true);
    }
  });

  test("takes a field named __proto__ as a field", () => {
    const value = fromHex(hexOf(JSON.parse('{"__proto__": {"a": 1}}'))) as object;
    expect([Object.getPrototypeOf(value), Object.keys(value)]).toEqual([Object.prototype, ["__proto__"]]);
  });

  test("refuses what would not come back the same, and says where it is", () => {
    expect(() => hexOf({ a: [() => 1] })).toThrow("there is a function at a.0");
    expect(() => hexOf({ when: new Date() })).toThrow("there is a Date at when");
    const loop: unknown[] = [];
    loop.push(loop);
    expect(() => hexOf(loop)).toThrow("contain themselves");
  });

  test("believes no length and no depth", () => {
    for (const head of ["7b", "9b", "bb", "d8565b", "d90103bb"])
      expect(() => fromHex(`${head}000000ffffffff00`)).toThrow("runs past the end");
    expect(fromHex(`${"81".repeat(maxDepth)}00`)).toHaveLength(1);
    expect(() => fromHex(`${"81".repeat(100_000)}00`)).toThrow("nested over");
  });

  test("of any bytes is a value or a clear error", () => {
    const isClear = (value: unknown, place: number, byte: number): boolean => {
      const bytes = Buffer.concat(encodeCbor(value));
      bytes[place % bytes.length] = byte;
      try {
        decode(bytes);
        return true;
      } catch (error) {
        return error instanceof EffigyError;
      }
    };
    fc.assert(fc.property(plain, fc.nat(), fc.nat(255), isClear), seeded);
  });
});

test("an archive of another kind, or a newer one, says so", () => {
  const bytes = encodeArchive("checkpoint", 3, null);
  expect(() => decodeArchive(bytes, "fit")).toThrow("It holds a checkpoint, not a fit.");
  expect(() => decodeArchive(bytes, "checkpoint", 2)).toThrow(/newer release.*format 3.*up to 2/);
  expect(() => decodeArchive(Buffer.concat([bytes, bytes]), "checkpoint")).toThrow("should have 69");
});
