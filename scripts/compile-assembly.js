// Compiles src/infer/assembly to WebAssembly, and writes the bytes as a module that needs no file to be fetched.
import { writeFileSync } from "node:fs";
import asc from "assemblyscript/asc";

const flags = [
  ["--outFile", "module.wasm"],
  ["--optimizeLevel", "3"],
  // The warning is that JavaScript could not call the functions that take vector registers, which it never does.
  ["--enable", "simd", "--disableWarning", "112"],
  // Memory comes from JavaScript at its final size, and is handed out in order and never freed.
  ["--runtime", "stub"],
  ["--importMemory", "--noExportMemory"],
  ["--noAssert", "--uncheckedBehavior", "always", "--use", "abort="],
];
let bytes;
const { error } = await asc.main(["src/infer/assembly/index.ts", ...flags.flat()], {
  stderr: process.stderr,
  writeFile: (_, contents) => void (bytes = contents),
});
if (error) process.exit(1);
writeFileSync(
  "src/infer/machine-code.generated.ts",
  `export const machineCode: string = "${Buffer.from(bytes).toString("base64")}";\n`,
);
