// Plain data on a disk or a wire: a header, one CBOR value, and a checksum. docs/saving.md describes the bytes.
import { EffigyError } from "../common/errors.js";
import { formatCount } from "../common/phrases.js";
import { decodeCbor, encodeCbor, type ReadAt } from "./cbor.js";
import { crc32 } from "./crc32.js";

/** The high bit and the line end show up a transfer as text, as in PNG. */
const signature = [0x89, ...new TextEncoder().encode("EFFIGY\n")];
const layoutVersion = 1;
/** Where each field of the header starts. */
const at = { layout: 8, version: 12, kind: 16, length: 52, checksum: 60, body: 64 } as const;
const checksumSize = 4;

export interface Archive {
  readonly version: number;
  readonly value: unknown;
}

/** An archive in pieces, of any size. The larger ones are views of `value`'s typed arrays, which must not change. */
export function archiveChunks(kind: string, version: number, value: unknown): Uint8Array[] {
  const body = encodeCbor(value);
  const header = new Uint8Array(at.body);
  const fields = new DataView(header.buffer);
  header.set(signature);
  fields.setUint32(at.layout, layoutVersion, true);
  fields.setUint32(at.version, version, true);
  const { read } = new TextEncoder().encodeInto(kind, header.subarray(at.kind, at.length));
  if (read < kind.length) throw new Error(`The kind "${kind}" is too long for an archive's header.`);
  fields.setBigUint64(at.length, BigInt(totalLength(body)), true);
  fields.setUint32(at.checksum, crc32(header.subarray(0, at.checksum)), true);
  const checksum = body.reduce((sum, chunk) => crc32(chunk, sum), 0);
  return [header, ...body, new Uint8Array(Uint32Array.of(checksum).buffer)];
}

function totalLength(chunks: readonly Uint8Array[]): number {
  return chunks.reduce((sum, chunk) => sum + chunk.length, 0);
}

/**
 * Stores records, arrays, Maps, typed arrays, text, numbers, booleans, null and undefined, and refuses anything else.
 * `kind` is a noun for error messages, such as "fit". An object that occurs twice comes back as two.
 */
export function encodeArchive(kind: string, version: number, value: unknown): Uint8Array {
  const chunks = archiveChunks(kind, version, value);
  const bytes = new Uint8Array(totalLength(chunks));
  let position = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, position);
    position += chunk.length;
  }
  return bytes;
}

/**
 * Refuses a version above `newest`. The errors speak of "it", to follow a context such as "Cannot read run.effigy".
 * The value shares no memory with `bytes`.
 */
export function decodeArchive(bytes: Uint8Array, kind: string, newest: number = Infinity): Archive {
  const read: ReadAt = (target, position) => target.set(bytes.subarray(position, position + target.length));
  return decodeArchiveFrom(read, bytes.length, kind, newest);
}

/** As `decodeArchive`, from a source of `size` bytes that need not fit in one buffer. */
export function decodeArchiveFrom(read: ReadAt, size: number, kind: string, newest: number): Archive {
  const header = new Uint8Array(Math.min(size, at.body));
  read(header, 0);
  const { version, length } = checkHeader(header, kind, newest);
  const end = at.body + length;
  const [has, should] = [size, end + checksumSize].map(formatCount);
  if (size < end + checksumSize) throw new EffigyError(`It is cut short: it has ${has} of its ${should} bytes.`);
  if (size > end + checksumSize)
    throw new EffigyError(`It is damaged: it has ${has} bytes, but should have ${should}.`);

  const block = new Uint8Array(Math.min(length, 1 << 20));
  let checksum = 0;
  for (let position = at.body; position < end; position += block.length) {
    const piece = block.subarray(0, end - position);
    read(piece, position);
    checksum = crc32(piece, checksum);
  }
  const stored = new Uint32Array(1);
  read(new Uint8Array(stored.buffer), end);
  if (stored[0] !== checksum) throw new EffigyError("It is damaged: its contents do not match their checksum.");
  return { version, value: decodeCbor(read, at.body, end) };
}

function checkHeader(header: Uint8Array, kind: string, newest: number): { version: number; length: number } {
  if (header.length === 0) throw new EffigyError("It is empty.");
  if (signature.some((byte, i) => i < header.length && header[i] !== byte))
    throw new EffigyError(`It is not a ${kind} that Effigy saved, or its first bytes are damaged.`);
  if (header.length < at.body) throw new EffigyError("It is cut short: it ends inside its header.");
  const fields = new DataView(header.buffer);
  if (fields.getUint32(at.checksum, true) !== crc32(header.subarray(0, at.checksum)))
    throw new EffigyError("It is damaged: its header does not match its checksum.");
  const found = new TextDecoder().decode(header.subarray(at.kind, at.length)).replace(/\0+$/, "");
  if (found !== kind) throw new EffigyError(`It holds a ${found}, not a ${kind}.`);
  const version = fields.getUint32(at.version, true);
  checkNotNewer("layout", fields.getUint32(at.layout, true), layoutVersion);
  checkNotNewer(`${kind} format`, version, newest);
  return { version, length: Number(fields.getBigUint64(at.length, true)) };
}

function checkNotNewer(what: string, version: number, newest: number): void {
  if (version <= newest) return;
  throw new EffigyError(
    `A newer release of Effigy wrote it, in ${what} ${version}, and this one reads up to ${newest}. Upgrade effigy-ppl.`,
  );
}
