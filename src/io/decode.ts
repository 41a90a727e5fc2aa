import { EffigyError } from "../common/errors.js";

/** JavaScript's strings end a little beyond this. */
const mostBytes = 500_000_000;

/**
 * Text from UTF-8 or UTF-16, with or without a byte-order mark. Other encodings cannot be told apart, so they are refused
 * unless `fallback` names one.
 */
export function decodeText(bytes: Uint8Array, fallback?: string): string {
  if (bytes.length > mostBytes) throw new EffigyError(`a text file may have ${mostBytes / 1e6} MB at most.`);
  const encoding = detectEncoding(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    if (fallback && encoding === "utf-8") return new TextDecoder(fallback).decode(bytes);
    const [before] = new TextDecoder(encoding).decode(bytes).split("\ufffd", 1);
    const line = before.split(/\r\n?|\n/).length;
    throw new EffigyError(`line ${line} is not valid ${encoding.toUpperCase()} text. Save the file as UTF-8.`);
  }
}

export function mistakeAt(text: string, position: number, message: string): EffigyError {
  const lines = text.slice(0, position).split(/\r\n?|\n/);
  return new EffigyError(`line ${lines.length}, column ${lines[lines.length - 1].length + 1}: ${message}`);
}

function detectEncoding([first, second, third, fourth]: Uint8Array): string {
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0)) {
    throw new EffigyError("this is UTF-32 or not text at all. Save it as UTF-8.");
  }
  if (first === 0x1f && second === 0x8b) throw new EffigyError("this is compressed with gzip. Unpack it first.");
  if (first === 0x50 && second === 0x4b && third === 3) {
    throw new EffigyError("this is a zip archive or a spreadsheet, not text. Unpack or export it first.");
  }
  // Without a mark, UTF-16 shows in the zero byte of the first character, which is ASCII in any data file.
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return "utf-8";
}
