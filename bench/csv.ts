// Time and peak memory of readData on CSV files of 10 MB and 100 MB. Each load is a process of its own.
//   npm run bench:csv [-- --quick]
import { execFileSync } from "node:child_process";
import { appendFileSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const isQuick = process.argv.includes("--quick");
const sizes = isQuick ? [2, 20] : [10, 100];
const repeats = isQuick ? 1 : 3;

const forms: Record<string, (cells: string[]) => string> = {
  plain: (cells) => `${cells.join(",")}\n`,
  "semicolons, decimal commas, CRLF": (cells) => `${cells.join(";").replaceAll(".", ",")}\r\n`,
  "quoted labels": ([label, ...rest]) => `"${label}",${rest.join(",")}\n`,
};

function write(path: string, megabytes: number, line: (cells: string[]) => string): number {
  writeFileSync(path, line(["county", "floor", "uranium", "radon"]));
  let rows = 0;
  while (statSync(path).size < megabytes * 1e6) {
    const lines = Array.from({ length: 5000 }, () => {
      const county = (rows++ * 7919) % 3000;
      const radon = rows % 97 === 0 ? "NA" : (10 * Math.sin(rows) ** 2).toFixed(2);
      return line([`COUNTY ${county}`, String(rows % 2), (0.4 + county / 3001).toFixed(6), radon]);
    });
    appendFileSync(path, lines.join(""));
  }
  return rows;
}

const load = `
  import { parseData, readData } from "effigy-ppl/io";
  parseData("a,b\\n1,2");
  const [before, started] = [process.resourceUsage(), performance.now()];
  const { radon } = await readData(process.argv[1]);
  const after = process.resourceUsage();
  console.log(JSON.stringify({
    rows: radon.length,
    seconds: (performance.now() - started) / 1e3,
    cpu: (after.userCPUTime + after.systemCPUTime - before.userCPUTime - before.systemCPUTime) / 1e6,
    peak: (after.maxRSS - before.maxRSS) * 1024 / 1e6,
  }));`;

function measure(path: string): Record<"rows" | "seconds" | "cpu" | "peak", number> {
  const options = { cwd: fileURLToPath(new URL("..", import.meta.url)), encoding: "utf8" } as const;
  return JSON.parse(execFileSync(process.execPath, ["--input-type=module", "-e", load, path], options));
}

const folder = mkdtempSync(join(tmpdir(), "effigy-csv-"));
try {
  console.log("| Form | MB | Rows | Seconds | CPU seconds | Peak memory added, MB |\n|---|---|---|---|---|---|");
  for (const [form, line] of Object.entries(forms)) {
    const [small, large] = sizes.map((megabytes) => {
      const path = join(folder, "data.csv");
      const rows = write(path, megabytes, line);
      const [best] = Array.from({ length: repeats }, () => measure(path)).sort((a, b) => a.seconds - b.seconds);
      if (best.rows !== rows) throw new Error(`Wrote ${rows} rows, but read ${best.rows}.`);
      const figures = [best.seconds.toFixed(2), best.cpu.toFixed(2), best.peak.toFixed(0)];
      console.log(`| ${[form, megabytes, rows, ...figures].join(" | ")} |`);
      return best;
    });
    const ratios = (["seconds", "cpu", "peak"] as const).map((key) => `× ${(large[key] / small[key]).toFixed(1)}`);
    console.log(`| | × 10 | | ${ratios.join(" | ")} |`);
  }
} finally {
  rmSync(folder, { recursive: true });
}
