import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseHTML } from "linkedom/worker";
import { afterAll, describe, expect, test } from "vitest";
import { enumerate, Bernoulli, laplace, Normal, observe, sample } from "effigy-ppl";
import { report } from "effigy-ppl/plot";
import { all, fitOf, normal, parseSvg } from "./support.js";

function read(html: string) {
  const { document } = parseHTML(html);
  const texts = (selector: string) => all(document, selector).map((element) => element.textContent!);
  expect(texts(".failure")).toEqual([]);
  return { document, texts, verdict: texts("main > :first-child h2")[0] };
}

/** Draws with no order to them. */
const noise = (i: number, k = 0) => normal(((i + 7 * k + 1) ** 3 % 100003) + k);

test("the verdict follows the warnings, and the evidence of trouble comes first", async () => {
  const sound = read(await report(fitOf({ x: noise })));
  expect(sound.verdict).toBe("No problems found");
  expect(sound.texts("summary h2")).toEqual(["Intervals", "Marginal distributions", "Traces", "Ranks", "Energy"]);
  expect(read(await report(fitOf({ x: noise }, { divergent: (i) => i === 3 }))).verdict).toBe(
    "Treat this fit with caution",
  );
  const apart = read(await report(fitOf({ x: (i) => noise(i) + (i < 500 ? 0 : 5) })));
  expect(apart.verdict).toBe("Do not trust this fit");
  expect(apart.texts(".verdict li")[0]).toMatch(/chains disagree.*several modes/);
  expect(apart.texts("summary h2")[0]).toBe("Traces");
});

test("methods without chains get no pictures of chains", async () => {
  function* line() {
    yield* observe("y", Normal(yield* sample("mu", Normal(0, 1)), 1), [0.5, 1]);
  }
  function* coin() {
    yield* observe("y", Normal(yield* sample("z", Bernoulli(0.5)), 1), 0.5);
  }
  const approximate = read(await report(await laplace(line, undefined, { seed: 1 }), { model: line }));
  expect(approximate.verdict).toMatch(/approximation/);
  expect(approximate.texts("summary h2")).toEqual([
    "Intervals",
    "Marginal distributions",
    "Predictive check",
    "Cross-validation",
    "The model",
  ]);
  expect(read(await report(await enumerate(coin))).texts(".verdict p")[0]).toMatch(/exactly/);
});

test("names stay text, and the page asks for nothing", async () => {
  const labels = [
    "<script>alert(1)</script>",
    `&amp; "a" 'b' ]]>`,
    "</style></title><img src=x>",
    "שלום",
    "\0\n\u202e",
  ];
  const fit = fitOf({ "<b>": { shape: [5], labels: [labels], at: (i, k) => i + noise(i, k) } }, { draws: 100 });
  const html = await report(fit, { title: labels[2] });
  const { document, texts } = read(html);
  expect(all(document, "script, img, b, link, [src], [href]")).toEqual([]);
  expect(texts("h1")).toEqual([labels[2]]);
  expect(texts("tbody th")).toEqual([...labels.slice(0, 4), "\\u0000\\n\\u202e"].map((label) => `<b>[${label}]`));
  html.match(/<svg.*?<\/svg>/g)!.forEach(parseSvg);
});

test("among thousands of scalars the one that failed comes first, and the page stays small", async () => {
  const table = Float64Array.from({ length: 5000 }, (_, i) => noise(i));
  const at = (i: number, k: number) => table[(i + 13 * k) % 5000] + (k === 1777 && i >= 100 ? 9 : 0);
  const html = await report(fitOf({ theta: { shape: [2000], at } }, { draws: 100 }));
  expect(html.length).toBeLessThan(600_000);
  expect(/<tbody>.*?<bdi>(.*?)</.exec(html)![1]).toBe("theta[1777]");
  expect(/Traces.*?font-weight="bold">(.*?)</.exec(html)![1]).toBe("theta[1777]");
  expect(html).toContain("The other 1,000 are left out.");
});

describe("the command", () => {
  const folder = mkdtempSync(join(tmpdir(), "effigy-report-"));
  afterAll(() => rmSync(folder, { recursive: true }));
  const at = (name: string) => join(folder, name);
  const effigy = (...args: string[]) =>
    spawnSync(process.execPath, ["dist/cli/main.js", ...args], { encoding: "utf8" });
  const small = ["--seed", "1", "--draws", "100", "--warmup", "100", "--chains", "1"];
  const schools = ["examples/eight-schools.ts", "--data", "examples/eight-schools.json", ...small];

  test("writes a report while sampling, and the same summary from the saved fit", () => {
    expect(effigy("sample", ...schools, "--out", at("out"), "--report", at("out/a.html")).status).toBe(0);
    expect(effigy("report", at("out"), "--out", at("b.html"), "--title", "Schools").status).toBe(0);
    const [first, second] = ["out/a.html", "b.html"].map((name) => read(readFileSync(at(name), "utf8")));
    expect(first.texts("summary h2")).toContain("Predictive check");
    expect(second.texts("td")).toEqual(first.texts("td"));
    expect(second.texts("h1")).toEqual(["Schools"]);
  });

  test("refuses a bad path before sampling", () => {
    const lost = effigy("sample", ...schools, "--report", at("none/a.html"));
    expect([lost.status, lost.stdout, existsSync(at("none"))]).toEqual([1, "", false]);
    expect(lost.stderr).toMatch(/Cannot write .*no such file or folder/);
    writeFileSync(at("fit.effigy"), "precious");
    expect(effigy("report", at("fit.effigy"), "--out", at("fit.effigy")).stderr).toMatch(/is an HTML page/);
    expect(readFileSync(at("fit.effigy"), "utf8")).toBe("precious");
  });
});
