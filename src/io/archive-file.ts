import { readSync } from "node:fs";
import { open } from "node:fs/promises";
import { EffigyError, withContext } from "../common/errors.js";
import { type Archive, decodeArchiveFrom } from "./archive.js";
import { withFileErrors } from "./file-errors.js";

/** Reads an archive of any size, with no second copy of it in memory. Errors name the path. */
export function readArchive(path: string, kind: string, newest: number): Promise<Archive> {
  return withFileErrors(`read ${path}`, async () => {
    const file = await open(path);
    const read = (target: Uint8Array, position: number): void => {
      for (let done = 0; done < target.length;) {
        const count = readSync(file.fd, target, done, target.length - done, position + done);
        if (count === 0) throw new EffigyError("It was cut short while it was being read.");
        done += count;
      }
    };
    try {
      const status = await file.stat();
      return withContext(`Cannot read ${path}`, () => {
        if (!status.isFile()) throw new EffigyError(`It is ${status.isDirectory() ? "a folder, " : ""}not a file.`);
        return decodeArchiveFrom(read, status.size, kind, newest);
      });
    } finally {
      await file.close();
    }
  });
}
