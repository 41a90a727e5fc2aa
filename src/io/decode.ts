import { EffigyError } from "../common/errors.js";
import { checkFileSize } from "./data/limits.js";

/** Files that are handed over in place of text, by their first bytes. */
const signatures: readonly (readonly [string, string])[] = [
  ["\x1f\x8b", "this is compressed with gzip. Unpack it first."],
  ["BZh91", "this is compressed with bzip2. Unpack it first."],
  ["\xfd7zXZ", "this is compressed with xz. Unpack it first."],
  ["\x28\xb5\x2f\xfd", "this is compressed with Zstandard. Unpack it first."],
  ["PK\x03\x04", "this is a spreadsheet (.xlsx, .ods) or a zip archive, not text. Save it as CSV, or unpack it."],
  ["\xd0\xcf\x11\xe0", "this is an Excel workbook (.xls), not text. Save it as CSV."],
  ["PAR1\x15", "this is a Parquet file, not text. Export it as CSV."],
  ["\x89HDF", "this is an HDF5 or NetCDF file, not text. Export it as CSV."],
  ["SQLite format", "this is an SQLite database, not text. Export a table as CSV."],
  ["%PDF-", "this is a PDF file, not text."],
  ["\xff\xfe\0\0", "this is UTF-32. Save it as UTF-8."],
  ["\0\0\xfe\xff", "this is UTF-32. Save it as UTF-8."],
];

/**
 * Text from UTF-8 or UTF-16, with or without a byte-order mark. Bytes that are neither go to `otherwise`, and are
 * refused if that gives nothing.
 */
export function decodeText(
  bytes: Uint8Array,
  otherwise?: (bytes: Uint8Array) => string | undefined,
  mend: string = "Save the file as UTF-8.",
): string {
  checkIsText(bytes);
  const encoding = detectEncoding(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const other = encoding === "utf-8" ? otherwise?.(bytes) : undefined;
    if (other !== undefined) return other;
    const text = new TextDecoder(encoding).decode(bytes);
    const { line, column } = placeOf(text, text.indexOf("\ufffd"));
    throw new EffigyError(`line ${line} is not valid ${encoding.toUpperCase()} text, at character ${column}. ${mend}`);
  }
}

export function checkIsText(bytes: Uint8Array): void {
  checkFileSize(bytes.length);
  const start = String.fromCharCode(...bytes.subarray(0, 16));
  const found = signatures.find(([signature]) => start.startsWith(signature));
  if (found) throw new EffigyError(found[1]);
  if (start.includes("\0\0\0")) throw new EffigyError("this is UTF-32 or not text at all. Save it as UTF-8.");
}

export function decodeAs(bytes: Uint8Array, encoding: string = "windows-1252", fatal: boolean = false): string {
  const decoder = new TextDecoder(encoding, { fatal });
  // Unless it is streaming, Node 20 reads Windows-1252 as Latin-1, and loses € and the curly quotes.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

/**
 * The text in Windows-1252, if it reads as a Western language. Other scripts give runs of accented letters, as does
 * UTF-8 with a damaged byte, and the code pages of DOS and the Mac put signs inside words.
 */
export function decodeIfWestern(bytes: Uint8Array): string | undefined {
  const text = decodeAs(bytes);
  const foreign = /[\x80-\x9f]|[À-ÿ]{4}|[ÂÃ][¡-¿]|â€|ï»¿|[a-z][‚ƒ„†‡ˆ‰Š‹ŒŽ˜›Ÿ¡-¬¯±³¹¼-¿][a-z]/;
  return foreign.test(text) ? undefined : text;
}

function placeOf(text: string, position: number): { line: number; column: number } {
  let [line, start] = [1, 0];
  for (let i = 0; i < position; i++) {
    if (text[i] !== "\n" && (text[i] !== "\r" || text[i + 1] === "\n")) continue;
    line++;
    start = i + 1;
  }
  return { line, column: position - start + 1 };
}

export function mistakeAt(text: string, position: number, message: string): EffigyError {
  const { line, column } = placeOf(text, position);
  return new EffigyError(`line ${line}, column ${column}: ${message}`);
}

function detectEncoding(bytes: Uint8Array): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // Without a mark, UTF-16 shows in the zero bytes of its ASCII characters, which no other text has.
  const zeros = [0, 0];
  bytes.subarray(0, 256).forEach((byte, i) => (zeros[i % 2] += Number(byte === 0)));
  if (zeros[0] + zeros[1] <= Math.min(bytes.length, 256) / 8) return "utf-8";
  return zeros[1] > zeros[0] ? "utf-16le" : "utf-16be";
}
