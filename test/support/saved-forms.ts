// A table as people and spreadsheets save it.

const isNumber = (cell) => /^-?\d/.test(cell);
const mapCells = (file, change) => (file.rows = file.rows.map((row, i) => row.map((cell) => change(cell, i))));

/** They are applied in this order. */
const changes = {
  "an upper-case header": (file) => mapCells(file, (cell, i) => (i === 0 ? cell.toUpperCase() : cell)),
  "empty cells for NA": (file) => mapCells(file, (cell) => (cell === "NA" ? "" : cell)),
  "semicolons and decimal commas": (file) => {
    mapCells(file, (cell) => (isNumber(cell) ? cell.replace(".", ",") : cell));
    file.delimiter = ";";
  },
  tabs: (file) => (file.delimiter = "\t"),
  "an index column": (file) => (file.rows = file.rows.map((row, i) => [i === 0 ? "" : String(i), ...row])),
  "non-breaking spaces": (file) => mapCells(file, (cell) => `${cell.replaceAll(" ", "\u00a0")}\u00a0`),
  quotes: (file) => mapCells(file, (cell) => `"${cell}"`),
  "padded cells": (file) => mapCells(file, (cell) => `  ${cell} `),
  "trailing delimiters": (file) => file.rows.forEach((row) => row.push("")),
  "blank rows": (file) =>
    file.rows.splice(
      2,
      0,
      [""],
      file.rows[0].map(() => ""),
    ),
  "a footer": (file) => file.rows.push([""], ["Source: a survey"]),
  "a title": (file) => file.rows.unshift(["Radon in houses, by county"], ["Exported 2024-05-01"], [""]),
  "rows filled out to one width": (file) => {
    const width = Math.max(...file.rows.map((row) => row.length));
    const quote = (cell, row) => (row.length === 1 && cell.includes(",") ? `"${cell}"` : cell);
    file.rows = file.rows.map((row) => Array.from({ length: width }, (_, k) => quote(row[k] ?? "", row)));
  },
  "a sep= line": (file) => file.rows.unshift([`sep=${file.delimiter}`]),
  CR: (file) => (file.end = "\r"),
  CRLF: (file) => (file.end = "\r\n"),
  "Windows-1252": (file) => (file.encode = (text) => Buffer.from(text, "latin1")),
  "a byte-order mark": (file) => (file.encode = (text) => Buffer.from(`\ufeff${text}`)),
  "big-endian UTF-16 with no mark": (file) => (file.encode = (text) => Buffer.from(text, "utf16le").swap16()),
  "UTF-16": (file) => (file.encode = (text) => Buffer.from(`\ufeff${text}`, "utf16le")),
};

function combined(rows, chosen) {
  const file = { rows: structuredClone(rows), delimiter: ",", end: "\n", encode: (text) => Buffer.from(text) };
  for (const name of chosen) changes[name](file);
  return file.encode(file.rows.map((row) => row.join(file.delimiter) + file.end).join(""));
}

/** The bytes of each form, by its name. */
export function savedForms(rows) {
  const [header, ...body] = rows;
  const value = (cell) => (cell === "NA" ? null : isNumber(cell) ? Number(cell) : cell);
  const records = body.map((row) => Object.fromEntries(row.map((cell, k) => [header[k], value(cell)])));
  const names = Object.keys(changes);
  return {
    ...Object.fromEntries(names.map((name) => [name, combined(rows, [name])])),
    "all of those": combined(rows, names),
    "JSON records": Buffer.from(JSON.stringify(records)),
    "JSON Lines": Buffer.from(records.map((record) => JSON.stringify(record)).join("\n")),
  };
}

Object.assign(savedForms, { changes, combined });
