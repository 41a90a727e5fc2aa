// Generates the parser for Stan from its grammar, as a module that needs nothing at run time.
import { readFileSync, writeFileSync } from "node:fs";
import peggy from "peggy";

const grammarSource = "src/stan/syntax/grammar.peggy";
const text = readFileSync(grammarSource, "utf8");
try {
  const parser = peggy.generate(text, { grammarSource, output: "source", format: "bare" });
  writeFileSync(
    "src/stan/syntax/grammar.generated.ts",
    `// @ts-nocheck\nconst parser = (\n${parser}\n);\n` +
      "export const parse: (text: string, options: object) => unknown = parser.parse;\n",
  );
} catch (error) {
  console.error(error.format?.([{ source: grammarSource, text }]) ?? error);
  process.exit(1);
}
