// Vitest strips types without checking them, so the other files of this folder are given to the compiler.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ESLint } from "eslint";
import tseslint from "typescript-eslint";
import { expect, test } from "vitest";
import { typeChecker } from "../support/type-errors.js";

const folder = fileURLToPath(new URL(".", import.meta.url));
const names = readdirSync(folder).filter((name) => !name.endsWith(".test.ts"));
const { errorsIn, program } = typeChecker(names.map((name) => join(folder, name)));

test.each(names)("%s compiles, but for its expected errors", (name) => {
  expect(errorsIn(join(folder, name))).toEqual([]);
});

test("the docs' lint rules flag a tensor used as a condition, and a sub-model without yield*", async () => {
  const page = readFileSync(join(folder, "../../docs/tensors.md"), "utf8");
  const [, body] = /import tseslint .*\n([^`]*)```/.exec(page);
  const [base, own] = new Function("tseslint", body.replace("export default", "return"))(tseslint);
  const eslint = new ESLint({
    overrideConfigFile: true,
    overrideConfig: {
      ...own,
      plugins: { ...base.plugins, ...own.plugins },
      languageOptions: { parser: tseslint.parser, parserOptions: { programs: [program] } },
    },
  });
  const [{ messages, source }] = await eslint.lintFiles(join(folder, "conditions.ts"));
  const marked = source.split("\n").flatMap((line, i) => (line.endsWith("// flagged") ? [i + 1] : []));
  expect(marked).not.toEqual([]);
  expect(messages.map(({ line }) => line)).toEqual(marked);
});
