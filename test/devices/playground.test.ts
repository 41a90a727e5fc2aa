// The playground's static build, served from a sub-folder and used as a person would use it.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { nuts } from "effigy-ppl";
import type { BrowserContextOptions, Page } from "playwright-core";
import { build } from "vite";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import schools from "../../examples/eight-schools.js";
import schoolsData from "../../examples/eight-schools.json" with { type: "json" };
import { root } from "./bundle.js";
import { startBrowser } from "./chromium.js";

const folder = mkdtempSync(join(tmpdir(), "effigy-playground-"));
let host: Awaited<ReturnType<typeof startBrowser>>;
let page: Page;
let faults: string[];

beforeAll(async () => {
  const outDir = join(folder, "some/where");
  await build({ configFile: join(root, "playground/vite.config.ts"), logLevel: "error", build: { outDir } });
  host = await startBrowser(folder);
});

afterAll(async () => {
  await host?.close();
  rmSync(folder, { recursive: true });
});

// Every test also checks for errors in the console, and for requests beyond the playground's own folder.
afterEach(async () => {
  await page.context().close();
  expect(faults).toEqual([]);
});

async function open(view: string = "", options: BrowserContextOptions = {}) {
  const home = `${host.origin}/some/where/`;
  const context = await host.browser.newContext(options);
  context.setDefaultTimeout(90_000);
  faults = [];
  context.on("request", (request) => {
    if (!request.url().startsWith(home) && !request.url().startsWith("blob:")) faults.push(request.url());
  });
  page = await context.newPage();
  page.on("pageerror", (error) => faults.push(String(error)));
  page.on("console", (message) => ["error", "warning"].includes(message.type()) && faults.push(message.text()));
  await page.goto(`${home}index.html${view}`);
}

const button = (name: string) => page.getByRole("button", { name, exact: true });
const editor = () => page.getByRole("textbox", { name: "The model's source" });
const text = (selector: string) => page.locator(selector).innerText();
const ended = ":is([data-phase=finished], [data-phase=stopped], [data-phase=killed], [data-phase=failed])";

async function outcome() {
  const phase = await page.locator(`#results${ended}`).getAttribute("data-phase");
  return phase === "failed" ? (await text("#failure")).replace(/\s+/g, " ") : phase;
}

async function run() {
  await button("Run").click();
  return outcome();
}

async function write(...lines: string[]) {
  await editor().focus();
  await page.keyboard.press("ControlOrMeta+a");
  await page.keyboard.insertText(lines.join("\n"));
}

const writeModel = (...body: string[]) =>
  write(
    'import { Normal, observe, sample } from "effigy-ppl";',
    "export default function* (data: Record<string, number[]>) {",
    ...body,
    "}",
  );

async function rowsOf(selector: string) {
  await page.locator(`${selector} table`).waitFor();
  const rows = (await page.locator(`${selector} tbody tr`).allInnerTexts()).map((row) => row.split("\t"));
  return Object.fromEntries(rows.map(([name, ...cells]) => [name, cells]));
}

async function pick(name: string, contents: string | Buffer) {
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), button("Load a file…").click()]);
  await chooser.setFiles({ name, mimeType: "text/plain", buffer: Buffer.from(contents) });
  await page.locator("#data-name", { hasText: name }).waitFor();
}

async function downloadReport() {
  const [download] = await Promise.all([page.waitForEvent("download"), button("Download report").click()]);
  return readFileSync(await download.path(), "utf8");
}

const drawsIn = (status: string) => Number(/of ([\d,]+) draws?/.exec(status)?.[1].replaceAll(",", "") ?? 0);

/** Every transition reads the latent in JavaScript, so the run lasts long enough to be watched. */
async function startSlowRun(...more: string[]) {
  await writeModel(
    'const mu = yield* sample("mu", Normal(0, 1));',
    'yield* observe("y", Normal(mu, mu.item() > 100 ? 2 : 1), 2);',
    ...more,
  );
  await page.getByLabel("Draws").fill("500000");
  await button("Run").click();
  // A chain that is far behind is left out at first.
  await page.locator("#traces .chain").nth(3).waitFor({ state: "attached" });
}

describe("a model", () => {
  it("gives the draws that Node gives for the same settings, and a report", async () => {
    await open();
    for (const [name, value] of Object.entries({ Seed: "7", Chains: "3", Draws: "500" }))
      await page.locator("#settings").getByLabel(name).fill(value);
    expect(await run()).toBe("finished");
    expect(await text("#status")).toContain("3 chains of 500 draws, seed 7");
    const expected = (await nuts(schools, schoolsData, { seed: 7, chains: 3, draws: 500 })).summary();
    const rows = await rowsOf("#summary");
    expect(Object.keys(rows)).toEqual(expected.map(({ name }) => name));
    for (const { name, mean } of expected) expect(rows[name][0]).toBe(mean.toFixed(2));

    expect(await page.locator("#traces .chain").count()).toBe(3 * 3);
    await page.getByLabel("Plot").selectOption("theta");
    await page.locator("#traces text", { hasText: "theta[7]" }).waitFor();
    expect(await downloadReport()).toMatch(/^<!doctype html>.*theta\[7\].*<svg/is);
  });

  it("fits every example, with chains that agree", async () => {
    await open();
    const titles = await page.locator("#example option").allInnerTexts();
    expect(titles.length).toBeGreaterThan(3);
    for (const label of titles) {
      await page.getByLabel("Example").selectOption({ label });
      expect(await run(), label).toBe("finished");
      const rhats = Object.values(await rowsOf("#summary")).map((cells) => Number(cells.at(-1)));
      expect(rhats.length, label).toBeGreaterThan(2);
      expect(Math.max(...rhats), label).toBeLessThan(1.05);
    }
  });

  it("shows the warnings of a doubtful fit", async () => {
    await open();
    await page.getByLabel("Draws").fill("20");
    expect(await run()).toBe("finished");
    expect(await text("#warnings")).toMatch(/^With 20 draws per chain, there are too few/);
  });

  it("names the line of each kind of mistake, and then runs the mended model", async () => {
    await open();
    const mistakes: [string, RegExp][] = [
      ["const x = (1 + ;", /^Line 4 SyntaxError: Unexpected token/],
      ["const mu = 1;", /^Line 4 SyntaxError: .*mu.* already been declared/],
      ["nothing();", /^Line 4 ReferenceError: nothing is not defined/],
      ['yield* sample("b", Normal(0, -1));', /^Line 4 .*scale/],
      ['yield* sample("mu", Normal(0, 1));', /^Line 4 .*"mu"/],
      ['yield* observe("y", Normal(mu, 1), data.height);', /"height".*"y", "sigma"/],
    ];
    for (const [line, message] of mistakes) {
      await writeModel('const mu = yield* sample("mu", Normal(0, 1));', line);
      expect(await run()).toMatch(message);
    }
    await write('import { Nromal } from "effigy-ppl";', "Nromal(0, 1);");
    expect(await run()).toMatch(/^Line 2 effigy-ppl has no export "Nromal"/);
    expect(await text(".cm-lintRange-error")).toBe("Nromal(0, 1);");
    await button("Line 2").click();
    expect(await text(".cm-focused .cm-activeLine")).toBe("Nromal(0, 1);");
    await write('import fs from "node:fs";', "fs.rmSync;");
    expect(await run()).toMatch(/^Line 1 Cannot import "node:fs"/);
    await write("export const model = 1;");
    expect(await run()).toMatch(/default export/);

    await writeModel('yield* sample("mu", Normal(0, 1));');
    expect(await run()).toBe("finished");
    expect(await page.locator(".cm-lintRange-error, #failure *").count()).toBe(0);

    await page.getByLabel("Example").selectOption("germination");
    await write("parameters { real mu; }", "model { mu ~ normal(zero, 1); }");
    expect(await run()).toMatch(/^Line 2 .*zero/);
  });

  it("keeps edits, settings and data over a reload and a change of example, until they are reset", async () => {
    await open();
    await page.getByLabel("Example").selectOption("commutes");
    await write("// mine");
    await page.getByLabel("Chains").fill("2");
    await pick("own.csv", "a,b\n1,2\n");
    await page.reload();
    expect(await editor().innerText()).toBe("// mine");
    expect(await page.getByLabel("Chains").inputValue()).toBe("2");
    await page.getByLabel("Example").selectOption("schools");
    expect(await editor().innerText()).toContain("function* schools");
    await page.getByLabel("Example").selectOption("commutes");
    await page.locator("#data-name", { hasText: "own.csv" }).waitFor();
    expect(Object.keys(await rowsOf("#columns"))).toEqual(["a", "b"]);
    await button("Reset example").click();
    await page.locator("#data-name", { hasText: "commutes.csv" }).waitFor();
    await page.reload();
    expect(await editor().innerText()).toContain("Minutes to work");
    expect(Object.keys(await rowsOf("#columns"))).toEqual(["mode", "km", "minutes"]);
  });
});

describe("a run", () => {
  it("shows the chains as they arrive, and keeps them when stopped", async () => {
    await open();
    await startSlowRun();
    const [picture, first] = [await page.locator("#traces").innerHTML(), drawsIn(await text("#status"))];
    await expect.poll(async () => drawsIn(await text("#status")), { timeout: 60_000 }).toBeGreaterThan(first + 500);
    expect(await page.locator("#traces").innerHTML()).not.toBe(picture);
    await button("Stop").click();
    expect(await outcome()).toBe("stopped");
    const kept = drawsIn(await text("#status"));
    expect(kept).toBeGreaterThan(first + 500);
    expect(kept).toBeLessThan(500_000);
    // The posterior is Normal(1, √½), and 500 draws a chain give its mean to about 0.025.
    expect(Math.abs(Number((await rowsOf("#summary")).mu[0]) - 1)).toBeLessThan(0.125);
    expect(await downloadReport()).toContain(kept.toLocaleString("en"));
  });

  it("stops a model in an endless loop, and can run again", async () => {
    await open();
    await writeModel("while (true);");
    await button("Run").click();
    await button("Stop").click();
    expect(await outcome()).toBe("killed");
    await button("Reset example").click();
    expect(await run()).toBe("finished");
  });

  it("keeps the last snapshot of a model that gets stuck while sampling", async () => {
    await open();
    await startSlowRun('if (Reflect.has(globalThis, "hang")) { console.log("stuck"); while (true); }');
    await page.locator("#columns table").waitFor();
    const stuck = page.waitForEvent("console", (message) => message.text() === "stuck");
    await Promise.all([stuck, page.workers().at(-1)!.evaluate("globalThis.hang = true")]);
    await page.keyboard.press("Escape");
    expect(await outcome()).toBe("killed");
    expect(Object.keys(await rowsOf("#summary"))).toEqual(["mu"]);
    expect(await page.locator("#traces .chain").count()).toBe(4);
  });
});

describe("data", () => {
  const clean = "mode,km,minutes\nvélo,2.5,14\nbus,8,27.5\nvélo,6.1,26\nbus,3.5,15\n";

  it("read from a messy CSV give the fit of the clean one", async () => {
    await open();
    await page.getByLabel("Example").selectOption("commutes");
    await pick("clean.csv", clean);
    expect(await run()).toBe("finished");
    const expected = await rowsOf("#summary");
    expect(Object.keys(expected)).toContain("pace[vélo]");

    const body = clean.replace("mode,km", "Mode,KM").replaceAll(",", " ; ").replaceAll(".", ",");
    const messy = `Journeys in May\n\n${body}\n`.replaceAll("\n", "\r\n");
    for (const bytes of [Buffer.from(`\ufeff${messy}`, "utf16le"), Buffer.from(messy, "latin1")]) {
      await pick(`messy-${bytes.length}.csv`, bytes);
      expect((await rowsOf("#columns")).KM).toEqual(["4 numbers", "2.5, 8, 6.1, 3.5"]);
      expect(await run()).toBe("finished");
      expect(await rowsOf("#summary")).toEqual(expected);
    }
  });

  it("may be dropped, even on the editor", async () => {
    await open();
    const source = await editor().innerText();
    const dataTransfer = await page.evaluateHandle(() => {
      const transfer = new DataTransfer();
      transfer.items.add(new File(['{"y": [1, 2], "sigma": [1, 1], "X": [[1, 2, 3], [4, 5, 6]]}'], "two.json"));
      return transfer;
    });
    await editor().dispatchEvent("drop", { dataTransfer });
    await page.locator("#data-name", { hasText: "two.json" }).waitFor();
    expect((await rowsOf("#columns")).X[0]).toBe("2 × 3 values");
    expect(await editor().innerText()).toBe(source);
    expect(await run()).toBe("finished");
    expect(Object.keys(await rowsOf("#summary"))).toEqual(["mu", "tau", "theta[0]", "theta[1]"]);
  });

  it("that cannot be read are refused, with the file's name", async () => {
    await open();
    await pick("cut.json", '{"y": [1, 2');
    expect(await page.locator("#data-error:not(:empty)").innerText()).toMatch(/^cut\.json: /);
    expect(await run()).toMatch(/^cut\.json: /);
  });

  it("that have two readings are read as the options say", async () => {
    await open();
    await pick("thousands.csv", "y;sigma\n1,250;2,500\n3,125;1,500\n");
    const options = page.getByLabel("Reading options");
    for (const [decimal, values] of [
      [",", "1.25, 3.125"],
      [".", "1250, 3125"],
    ]) {
      await options.fill(`decimal: "${decimal}"`);
      await options.press("Enter");
      await page.locator("#columns td", { hasText: values }).waitFor();
    }
    await options.fill("decimal ,");
    expect(await run()).toMatch(/reading options are written as in/);
  });

  it("with markup in their names and labels stay text", async () => {
    await open();
    await page.getByLabel("Example").selectOption("commutes");
    const label = "<b id=made>&amp;</b>";
    await pick("<b id=made>.csv", `mode,km,minutes,${label}\n${label},2,14,1\nbus,8,27,2\n`);
    expect(Object.keys(await rowsOf("#columns"))).toContain(label);
    expect(await run()).toBe("finished");
    expect(Object.keys(await rowsOf("#summary"))).toContain(`pace[${label}]`);
    expect(await page.locator("#traces").textContent()).toContain("pace[<b id=made>");
    expect(await page.locator("#made").count()).toBe(0);
    await page.setContent(await downloadReport());
    expect(await page.locator("body").textContent()).toContain(`pace[${label}]`);
    expect(await page.locator("#made").count()).toBe(0);
  });
});

describe("the parameterizations", () => {
  async function panel(name: string) {
    const region = page.getByRole("region", { name, exact: true }).and(page.locator("[data-phase=finished]"));
    await region.waitFor();
    const [divergences, , efficiency] = (await region.locator("dd").allInnerTexts()).map(Number);
    const [marked, weights] = [".scatter .divergent > *", ".weights .weights > *"].map((s) => region.locator(s));
    const axes = await region.locator(".scatter [aria-label=Pairs] [aria-label=panels] text").allTextContents();
    const box = (await region.boundingBox())!;
    return { divergences, efficiency, marked: await marked.count(), weights: await weights.count(), axes, box };
  }

  it("are compared side by side, on the same axes, with the sampler at work", async () => {
    await open("#centering");
    for (const [problem, elements] of Object.entries({ funnel: 9, schools: 8 })) {
      await page.getByLabel("Problem").selectOption(problem);
      const [centered, learnt] = [await panel("Centered"), await panel("Learnt")];
      expect(learnt.box.y).toBe(centered.box.y);
      expect(learnt.axes.length).toBeGreaterThan(4);
      expect(learnt.axes).toEqual(centered.axes);
      expect(centered.marked).toBeGreaterThan(0);
      expect(centered.divergences).toBeGreaterThan(learnt.divergences);
      expect(learnt.weights).toBe(elements);
      expect(learnt.efficiency).toBeGreaterThan(5 * centered.efficiency);
      // Exact draws would cost no gradients.
      expect(learnt.efficiency).toBeLessThan(1000);
    }
    await page.getByLabel("Problem").selectOption("precise");
    expect((await panel("Learnt")).efficiency).toBeGreaterThan(5 * (await panel("Non-centered")).efficiency);
  });
});

describe("the page", () => {
  it("works by keyboard alone", async () => {
    await open();
    await page.locator("#columns table").waitFor();
    const reached: string[] = [];
    while (reached.length < 20 && reached.at(-1) !== "run") {
      await page.keyboard.press("Tab");
      reached.push(await page.evaluate(() => document.activeElement!.id || document.activeElement!.ariaLabel || ""));
    }
    expect(reached.filter(Boolean)).toEqual([
      "example",
      "reset",
      "The model's source",
      "load",
      "columns",
      "data-options",
      "run",
    ]);
    const source = await editor().innerText();
    await editor().press("Control+Enter");
    expect(await outcome()).toBe("finished");
    expect(await editor().innerText()).toBe(source);
  });

  it("fits a narrow screen", async () => {
    await open("", { viewport: { width: 340, height: 700 } });
    const overflow = () => page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
    expect(await run()).toBe("finished");
    expect(await overflow()).toBeLessThanOrEqual(0);
    await page.getByRole("link", { name: "Centering" }).click();
    await page.locator(".weights svg").first().waitFor();
    expect(await overflow()).toBeLessThanOrEqual(0);
  });
});
