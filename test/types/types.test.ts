// Vitest strips types without checking them, so the other files of this folder are given to the compiler.
import { readdirSync } from "node:fs";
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

test("the lint rule that the docs recommend flags a tensor used as a condition", async () => {
  const eslint = new ESLint({
    overrideConfigFile: true,
    overrideConfig: {
      ...tseslint.configs.base,
      files: ["**/*.ts"],
      languageOptions: { parser: tseslint.parser, parserOptions: { programs: [program] } },
      rules: { "@typescript-eslint/strict-boolean-expressions": "error" },
    },
  });
  const [{ messages, source }] = await eslint.lintFiles(join(folder, "conditions.ts"));
  const marked = source.split("\n").flatMap((line, i) => (line.endsWith("// flagged") ? [i + 1] : []));
  expect(marked).not.toEqual([]);
  expect(messages.map(({ line }) => line)).toEqual(marked);
});
