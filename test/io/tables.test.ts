import { gzipSync } from "node:zlib";
import { parse } from "csv-parse/sync";
import { EffigyError } from "effigy-ppl";
import { parseData } from "effigy-ppl/io";
import fc from "fast-check";
import { expect, test } from "vitest";
import { scanRows } from "../../src/io/data/table/rows.js";
import { savedForms } from "../support/saved-forms.js";

const rows = [
  ["county", "floor", "uranium", "radon"],
  ["Zürich", "1", "0.502", "2.2"],
  ["Zürich", "0", "0.502", "NA"],
  ["ST LOUIS", "0", "1.25", "-1200.5"],
];
const clean = {
  county: ["Zürich", "Zürich", "ST LOUIS"],
  floor: [1, 0, 0],
  uranium: [0.502, 0.502, 1.25],
  radon: [2.2, NaN, -1200.5],
};

test.each(Object.entries(savedForms(rows)))("a table saved with %s reads as the clean one", (_, bytes) => {
  const data = parseData(bytes);
  const { county, floor, uranium, radon } = data;
  expect({ county, floor, uranium, radon }).toEqual(clean);
  expect(Object.keys(data).map((name) => name.toLowerCase())).toEqual(rows[0]);
});

test("so does one saved in any combination of those ways", () => {
  const names = Object.keys(savedForms.changes);
  const property = fc.property(fc.subarray(names), (chosen) => {
    const { county, floor, uranium, radon } = parseData(savedForms.combined(rows, chosen));
    expect({ county, floor, uranium, radon }).toEqual(clean);
  });
  fc.assert(property, { seed: 1, numRuns: 400 });
});

test.each([
  ['a,b\n"x, ""y""\r\nz",1\n5\'10",2', { a: ['x, "y"\nz', "5'10\""], b: [1, 2] }],
  ['a,b\n"1,234.5",7%\n"12,000",0.5 %', { a: [1234.5, 12000], b: [0.07, 0.005] }],
  ["a;b\n1.234,5;1 200\n12.000;3\u00a0000", { a: [1234.5, 12000], b: [1200, 3000] }],
  ["a;b\n1.234;0,5\n2.000;1", { a: [1234, 2000], b: [0.5, 1] }],
  ["a,b\n1.234,$5\n2.000,-$6.50", { a: [1.234, 2], b: [5, -6.5] }],
  ["a,b\n−1.5e−3,TRUE\n-Inf,false", { a: [-0.0015, -Infinity], b: [1, 0] }],
  ['id,b\n007,1\n12,2\n="08",3', { id: ["007", "12", "08"], b: [1, 2, 3] }],
  ["id,b\n12345678901234567891,1", { id: ["12345678901234567891"], b: [1] }],
  ["a,b\nNone,None\nNA,.\nx,1", { a: ["None", null, "x"], b: [NaN, NaN, 1] }],
  ['"a" "b"\n"1" "x y" 2.5\n"2" "z" 3', { a: ["x y", "z"], b: [2.5, 3] }],
  ["a   b\n 1  2.5\n10  3", { a: [1, 10], b: [2.5, 3] }],
  [",y\n0,2.5\n1,3", { y: [2.5, 3] }],
  [",y\nMazda,2.5\nFiat,3", { index: ["Mazda", "Fiat"], y: [2.5, 3] }],
  ["a,,c,\n1,2,3,\n4,5,6,", { a: [1, 4], columnB: [2, 5], c: [3, 6] }],
  ["place,2019,2020\nx,1.5,2\ny,3,4", { place: ["x", "y"], 2019: [1.5, 3], 2020: [2, 4] }],
  ["place,1,5\nx,1.5,2\ny,3,4", { place: ["x", "y"], 1: [1.5, 3], 5: [2, 4] }, { headerRow: 1 }],
  ["y\n1,5\n2,25\n", { y: [1.5, 2.25] }],
  ["place\nNew York\nSan Jose\n", { place: ["New York", "San Jose"] }],
  ["a,b\nx,y\nz,w", { a: ["x", "z"], b: ["y", "w"] }],
  ["a,tags\n1,x;y\n2,z;w", { a: [1, 2], tags: ["x;y", "z;w"] }],
  ["a,b\nx,1\na,b\ny,2\nz,", { a: ["x", "y", "z"], b: [1, 2, NaN] }],
  ["# made by hand, twice\n# x,y\n1,2\n# note\n3,4", { x: [1, 3], y: [2, 4] }],
  ["Source:,EPA\n\nx,y\n1,2", { x: [1], y: [2] }],
  ['[{"a": 1, "b": "x"}, {"b": null}, {"a": true}]', { a: [1, NaN, 1], b: ["x", null, null] }],
  [
    '{"a": 1, "b": [1, 2]}\r\n\r\n{"a": null, "b": [3, 4]}',
    {
      a: [1, NaN],
      b: [
        [1, 2],
        [3, 4],
      ],
    },
  ],
  ['[{"a": "e\u0301"}]', { a: ["é"] }],
  ['{"a": 1}', { a: [1] }, { format: "jsonl" }],
])("reads %j", (text, wanted, options = {}) => {
  expect(parseData(text, options)).toEqual(wanted);
});

test.each([
  [
    'a,b\n\nx,"1,234"',
    'row 3, column B ("b") holds "1,234", which could be 1.234 or 1234',
    { decimal: "." },
    { a: ["x"], b: [1234] },
  ],
  ["a;b\nx;1.234", "could be 1.234 or 1234", { decimal: "," }, { a: ["x"], b: [1234] }],
  [
    "b;c\n1.234;1\n2.345;1\n3.456;1\n2,9;1",
    "row 2, column A",
    { decimal: "," },
    { b: [1234, 2345, 3456, 2.9], c: [1, 1, 1, 1] },
  ],
  [
    'a,b\n"x\ny",1\nz,2,5',
    'row 3 has 3 cells, but the header in row 1 has 2: column C holds "5"',
    { skipRows: [3] },
    { a: ["x\ny"], b: [1] },
  ],
  [
    "a,b\nx,1\nYELL",
    'row 3 has 1 cell, but the header in row 1 has 2: it ends before column B ("b")',
    { lastRow: 2 },
    { a: ["x"], b: [1] },
  ],
  ["a,a\n1,2", 'row 1: columns A and B are both named "a"', { names: ["a", "b"] }, { a: [1], b: [2] }],
  ["x,1\ny,2", "row 1 looks like data", { headerRow: 0, names: ["a", "b"] }, { a: ["x", "y"], b: [1, 2] }],
  ["t,h\ns,cm\n1,2\n3,4", "rows 1 and 2 could both be the header", { skipRows: [2] }, { t: [1, 3], h: [2, 4] }],
  ["a,b\nx,1\ny,2\nTotal,3", 'row 4, column A holds "Total"', { lastRow: 3 }, { a: ["x", "y"], b: [1, 2] }],
  ["g,n,h\n,,cm\nx,1,2\ny,3,4", "could both be the header", { skipRows: [2] }, { g: ["x", "y"], n: [1, 3], h: [2, 4] }],
  ["y\n1\n\n2\n", "row 3 is blank", { missing: [""] }, { y: [1, NaN, 2] }],
  [
    Buffer.from("a,b\n\xcc\xee\xf1\xea\xe2\xe0,1", "latin1"),
    "line 2 is not valid UTF-8",
    { encoding: "windows-1251" },
    { a: ["Москва"], b: [1] },
  ],
])("%j is in doubt, and an option settles it", (contents, message, options, wanted) => {
  expect(() => parseData(contents)).toThrow(message);
  expect(parseData(contents, options)).toEqual(wanted);
});

test("options say what is missing, text or a number", () => {
  const data = parseData("Land,month,y\nNA,01,-999.0\nFR,02,3", {
    text: ["land"],
    numeric: ["month"],
    missing: ["-999"],
  });
  expect(data).toEqual({ Land: ["NA", "FR"], month: [1, 2], y: [NaN, 3] });
});

test.each([
  ['a,b\nx,1\n"y,2\nz,3', "row 3, column A: a quote opens here and is not closed"],
  ['a,b\nx,1\n"y,2\nz,3\n"w",4', "row 3, column A: a quote"],
  ["a,b\n", "no rows of data"],
  [gzipSync("a,b\n1,2"), "gzip"],
  [Buffer.from("PK\x03\x04\x14\0\0\0"), "spreadsheet"],
  ["<!DOCTYPE html><html>", "web page"],
  ["data.csv", "not its name"],
  [`${"a,".repeat(100_001)}\n1`, "more than 100,000 columns"],
  [`a,b\n${"x".repeat(10_100_000)},1`, "characters in a row"],
  [`a\n${"\n".repeat(30_000_001)}1`, "more than 30,000,000 lines"],
  [JSON.stringify(Array.from({ length: 200_000 }, (_, i) => (i < 600 ? { [`k${i}`]: 1 } : {}))), "cells"],
  ["a,b\n1,x", 'row 2, column B ("b") holds "x"', { numeric: ["b"] }],
  ["a,b\n1,2", 'Did you mean "delimiter"', { delimeter: ";" }],
  ['{"a": 1}', "is for CSV and TSV", { decimal: "," }],
])("refusal %#", (contents, message, options = {}) => {
  const attempt = () => parseData(contents, options);
  expect(attempt).toThrow(
    expect.objectContaining({ name: new EffigyError().name, message: expect.stringContaining(message) }),
  );
});

test("a header is only a name", () => {
  for (const text of ["__proto__,constructor\n1,2", '[{"__proto__": 1, "constructor": 2}]']) {
    const data = parseData(text);
    expect(Object.entries(data)).toEqual([
      ["__proto__", [1]],
      ["constructor", [2]],
    ]);
    expect(Object.getPrototypeOf(data)).toBe(Object.prototype);
  }
});

test("Windows-1252 is not Latin-1", () => {
  expect(parseData(Buffer.from("a,b\nO\x92Hara,\x805", "latin1"))).toEqual({ a: ["O’Hara"], b: [5] });
});

test("a late cell changes the kind of a whole column", () => {
  const { id, y } = parseData(`id;y\n${"1.50;1.234\n".repeat(4000)}007;0,5\n008;0,25`);
  expect([id[0], id[4000], y[0], y[4000]]).toEqual(["1.50", "007", 1234, 0.5]);
});

test("any number reads back exactly, with either decimal mark", () => {
  const fixed = fc.tuple(fc.double({ min: -1e9, max: 1e9, noNaN: true }), fc.nat(12)).map(([x, n]) => x.toFixed(n));
  const numerals = fc.array(
    fc.oneof(
      fixed,
      fc.double().map((x) => x.toExponential()),
    ),
    { minLength: 1 },
  );
  const property = fc.property(numerals, fc.constantFrom(".", ","), (cells, decimal) => {
    const text = `i;y\n${cells.map((cell, i) => `${i};${cell.replace(".", decimal)}`).join("\n")}`;
    expect(parseData(text, { decimal }).y).toEqual(cells.map(Number));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("rows are those of csv-parse, wherever the blocks end", () => {
  const cell = fc.string({ unit: fc.constantFrom("a", "1", ",", '"', "\n", " ", "é"), maxLength: 5 });
  const table = fc.array(fc.tuple(cell, cell), { minLength: 1 });
  const property = fc.property(
    table,
    fc.constantFrom("\n", "\r\n", "\r", "\r\r\n"),
    fc.integer({ min: 1, max: 30 }),
    (cells, end, size) => {
      const quote = (each) => (/[",\n]/.test(each) ? `"${each.replaceAll('"', '""')}"` : each);
      const text = cells.map((row) => row.map(quote).join() + end).join("");
      const found = [];
      scanRows(text, ",", (row) => void found.push(row), size);
      expect(found).toEqual(parse(text, { record_delimiter: end }).map((row) => row.map((each) => each.trim())));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test("any text gives columns of one length, or a message", () => {
  const unit = fc.constantFrom(...'a1,;\t\n\n\r" .#-%{[', "NA", "Total", "sep=");
  const property = fc.property(fc.string({ unit, maxLength: 30 }), (text) => {
    let data;
    try {
      data = parseData(text, { format: "csv" });
    } catch (error) {
      return void expect(error).toBeInstanceOf(EffigyError);
    }
    expect(new Set(Object.values(data).map((column) => column.length)).size).toBeLessThan(2);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
