// Runs and type-checks the examples, and the ```ts blocks of each page as one module. ```ts skip marks a fragment.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { nuts } from "effigy-ppl";
import { readData } from "effigy-ppl/io";
import { fromStan } from "effigy-ppl/stan";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { typeChecker } from "./support/type-errors.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const read = (path) => readFileSync(join(root, path), "utf8");
const list = (folder, ending) =>
  readdirSync(join(root, folder))
    .filter((name) => name.endsWith(ending))
    .map((name) => `${folder}/${name}`);

/** A page with its prose blanked, so that an error's line is the page's, and each name imported only once. */
function codeOf(page) {
  let inside = false;
  const lines = page.split(/\r?\n/).map((line) => {
    if (!line.startsWith("```")) return inside ? line : "";
    inside = line.trim() === "```ts";
    return "";
  });
  const imported = new Set();
  return lines.join("\n").replace(/^import (type )?\{([^}]*)\} from (".*");/gm, (whole, type = "", names, from) => {
    const fresh = names.split(",").filter((name) => {
      const key = `${name.trim().replace(/^type /, "")} ${from}`;
      return name.trim() !== "" && !imported.has(key) && imported.add(key);
    });
    return `import ${type}{${fresh.join(",").replace(/\s+/g, " ")}} from ${from};${whole.replace(/[^\n]/g, "")}`;
  });
}

const pages = ["README.md", ...list("docs", ".md")].filter((page) => existsSync(join(root, page)));
const withCode = pages.filter((page) => codeOf(read(page)).trim() !== "");
const examples = list("examples", ".ts");

let folder, errorsIn;
const moduleOf = (page) => join(folder, `${basename(page)}.ts`);

beforeAll(() => {
  // Inside the package, so that a page can import what the package depends on.
  mkdirSync(join(root, ".scratch"), { recursive: true });
  folder = mkdtempSync(join(root, ".scratch", "docs-"));
  for (const page of withCode) writeFileSync(moduleOf(page), codeOf(read(page)));
  errorsIn = typeChecker([...withCode.map(moduleOf), ...examples.map((example) => join(root, example))]).errorsIn;
  vi.spyOn(console, "log").mockImplementation(() => {});
}, 120_000);

afterAll(() => {
  vi.restoreAllMocks();
  rmSync(folder, { recursive: true });
});

describe.each(withCode)("%s", (page) => {
  test("runs", async () => expect(await import(moduleOf(page))).toBeDefined());
  test("type-checks", () => expect(errorsIn(moduleOf(page))).toEqual([]));
});

test.each(pages)("the links of %s lead to files", (page) => {
  const prose = read(page).replace(/```[^]*?```|`[^`\n]*`/g, "");
  const targets = [...prose.matchAll(/\]\((?!https?:)([^)#]+)[^)]*\)/g)].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(join(root, dirname(page), target)))).toEqual([]);
});

/** A published posterior mean, or the values that the data were simulated from. */
const truths = {
  "examples/eight-schools.ts": { mu: 4.4, tau: 3.6 },
  "examples/multilevel.ts": { meanBase: 5, meanGain: 0.8, sigma: 0.4 },
  "examples/smoothing.ts": { pull: 0.4, drift: 0.3, sigma: 1 },
};

test.each(list("examples", ".stan"))("%s runs with no warning", async (example) => {
  const fit = await nuts(fromStan(read(example)), JSON.parse(read(example.replace(/stan$/, "json"))), { seed: 1 });
  expect(fit.diagnostics.warnings).toEqual([]);
});

describe.each(examples)("%s", (example) => {
  const dataFile = [".json", ".csv"].map((ending) => join(root, example.replace(/\.ts$/, ending))).find(existsSync);

  // An example with a data file is a model for the command. Any other is a script.
  test("runs", async () => {
    const { default: model } = await import(join(root, example));
    if (!dataFile) return;
    const rows = (await nuts(model, await readData(dataFile), { seed: 1 })).summary();
    expect(Math.max(...rows.map(({ rhat }) => rhat || 0))).toBeLessThan(1.05);
    for (const [name, truth] of Object.entries(truths[example] ?? {})) {
      const { mean, sd } = rows.find((row) => row.name === name);
      expect(Math.abs(mean - truth) / sd, name).toBeLessThan(3);
    }
  });

  test("type-checks", () => expect(errorsIn(join(root, example))).toEqual([]));
});
