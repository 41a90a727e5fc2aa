import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { checkWritable, writeAllAtomically, writeAtomically } from "../../src/io/atomic.js";

const root = fs.mkdtempSync(join(tmpdir(), "effigy-"));
afterAll(() => fs.rmSync(root, { recursive: true }));

const read = (path: string): string => fs.readFileSync(path, "utf8");

function withOlderFile(): { folder: string; path: string } {
  const folder = fs.mkdtempSync(join(root, "case-"));
  fs.writeFileSync(join(folder, "file"), "older");
  return { folder, path: join(folder, "file") };
}

test("the older file stands until the last piece is written", async () => {
  const { folder, path } = withOlderFile();
  function* pieces() {
    yield* ["é", Uint8Array.of(65), "b"];
    expect(read(path)).toBe("older");
  }
  await writeAtomically(path, pieces());
  expect([read(path), fs.readdirSync(folder)]).toEqual(["éAb", ["file"]]);
});

test("a full disk in one file of several leaves all the older ones, and no drafts", async () => {
  const { folder, path } = withOlderFile();
  const fail = () => Promise.reject(Object.assign(new Error(), { code: "ENOSPC" }));
  const writing = writeAllAtomically([
    [path, ["newer"]],
    [join(folder, "second"), fail],
  ]);
  await expect(writing).rejects.toThrow("second: the disk is full");
  expect([read(path), fs.readdirSync(folder)]).toEqual(["older", ["file"]]);
});

test("of writers at the same time, one wins whole", async () => {
  const { path } = withOlderFile();
  await Promise.all([1, 2, 3].map((byte) => writeAtomically(path, Array(20).fill(Uint8Array.of(byte)))));
  expect(new Set(fs.readFileSync(path)).size).toBe(1);
  expect(fs.statSync(path).size).toBe(20);
});

test("a link stays a link, even to a file that is yet to be, and a file keeps its mode", async () => {
  const { folder, path } = withOlderFile();
  fs.chmodSync(path, 0o640);
  fs.mkdirSync(join(folder, "links"));
  for (const name of ["file", "future"]) {
    const link = join(folder, "links", name);
    fs.symlinkSync(`../${name}`, link);
    await writeAtomically(link, ["newer"]);
    expect([fs.lstatSync(link).isSymbolicLink(), read(join(folder, name))]).toEqual([true, "newer"]);
  }
  expect(fs.statSync(path).mode & 0o777).toBe(0o640);
  fs.writeFileSync(join(folder, "usual"), "");
  expect(fs.statSync(join(folder, "future")).mode).toBe(fs.statSync(join(folder, "usual")).mode);
  fs.symlinkSync("loop", join(folder, "loop"));
  await expect(writeAtomically(join(folder, "loop"), [])).rejects.toThrow("form a loop");
});

test.skipIf(process.getuid?.() === 0)("a read-only file is not replaced", async () => {
  const { path } = withOlderFile();
  fs.chmodSync(path, 0o444);
  await expect(writeAtomically(path, ["newer"])).rejects.toThrow("permission is denied");
  await expect(checkWritable(path)).rejects.toThrow("permission is denied");
});

test("the draft of a dead process is removed, and that of a living one is not", async () => {
  const { folder, path } = withOlderFile();
  let living = "";
  await writeAtomically(path, async (draft) => void (living = draft));
  fs.writeFileSync(living, "");
  fs.writeFileSync(living.replace(new RegExp(`-${process.pid}-(?=\\w*.partial)`), "-99999999-"), "");
  await checkWritable(path);
  expect(
    fs
      .readdirSync(folder)
      .map((name) => join(folder, name))
      .sort(),
  ).toEqual([living, path]);
});
