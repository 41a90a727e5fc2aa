import { EffigyError } from "../common/errors.js";

/** Text from UTF-8 or UTF-16, with or without a byte-order mark. Other encodings cannot be told apart, so are refused. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const [before] = new TextDecoder(encoding).decode(bytes).split("\ufffd", 1);
    const line = before.split(/\r\n?|\n/).length;
    throw new EffigyError(`line ${line} is not valid ${encoding.toUpperCase()} text. Save the file as UTF-8.`);
  }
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
