// Installs the package as its users do, from a tarball and from a git URL, and uses each copy from outside the
// checkout: every subpath, the command and the library on worker threads, their files, and the type declarations.
import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { publint } from "publint";
import { formatMessage } from "publint/utils";
import { manifest, subpaths } from "./subpaths.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const neededToSample = ["cli-progress", "commander", "jiti"];

const consumer = `
import { type Fit, nuts } from "effigy-ppl";
${subpaths.map(({ specifier }, i) => `export type * as entry${i} from "${specifier}";`).join("\n")}
import { loadFit, saveNetcdf } from "effigy-ppl/io";
import { fromStan, toStanCsv } from "effigy-ppl/stan";
import schools from "./eight-schools.js";
import data from "./eight-schools.json" with { type: "json" };

const fit: Fit<"mu" | "tau" | "theta"> = await nuts(schools, data, { seed: 1, workers: 2 });
await saveNetcdf("fit.nc", fit, { model: schools, data });
console.log(JSON.stringify({ fit, saved: await loadFit("results") }));

const program = "data { real y; } parameters { vector[2] x; } model { x ~ normal(0, 1); y ~ normal(sum(x), 1); }";
const [csv] = toStanCsv(await nuts(fromStan(program), { y: 1 }, { seed: 1, draws: 10 }));
if (!csv.includes(",x.1,x.2")) throw new Error(csv);

// @ts-expect-error a misspelt site
export const misspelt = () => fit.draws("thetta");
// @ts-expect-error internal members are not declared
export const internal = () => fit.draws("mu").op;
`;

// Without skipLibCheck or Node's types, so that the declarations must stand by themselves.
const compilerOptions = {
  strict: true,
  module: "NodeNext",
  target: "ES2022",
  types: [],
  resolveJsonModule: true,
  outDir: "out",
};

function shell(command, cwd, variables = {}) {
  const env = { ...process.env, ...variables };
  try {
    return execSync(command, { cwd, env, encoding: "utf8", stdio: "pipe", timeout: 600_000 });
  } catch (error) {
    throw new Error(`${command} failed:\n${error.stdout}${error.stderr}`, { cause: error });
  }
}

const effigy = (args, folder) => shell(`npm exec --no -- effigy ${args}`, folder);

/** A repository of the work tree as it stands, so that uncommitted changes are checked and dist/ is left alone. */
function snapshot(folder) {
  const generated = [".git", ".scratch", "dist", "node_modules"];
  cpSync(root, folder, { recursive: true, filter: (path) => !generated.includes(relative(root, path)) });
  shell("git init --quiet && git add --all", folder);
  shell("git -c user.name=check -c user.email= -c commit.gpgsign=false commit --quiet --message snapshot", folder);
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"), "junction");
}

function install(source, folder) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), JSON.stringify({ private: true, type: "module" }));
  shell(`npm install --prefer-offline --no-audit --no-fund "${source}"`, folder);
  assert(!existsSync(join(folder, "node_modules/@tensorflow/tfjs-node-gpu")), "An optional peer was installed.");
  const examples = join(folder, "node_modules", manifest.name, "examples");
  for (const file of ["eight-schools.ts", "eight-schools.json", "germination.stan", "germination.json"])
    cpSync(join(examples, file), join(folder, file));
}

/** Runs Node. Gives what it printed, the packages that it imported, and the number of turns that threads took. */
function watch(args, folder) {
  const log = join(folder, "probe.log");
  writeFileSync(log, "");
  const probe = new URL("package-probe.js", import.meta.url);
  const output = shell(`node --import "${probe}" ${args}`, folder, { PROBE_LOG: log });
  const lines = readFileSync(log, "utf8").split("\n");
  const packages = new Set(lines.flatMap((line) => /^package (.*)/.exec(line)?.[1] ?? []));
  return { output, packages, turns: lines.filter((line) => line === "chain").length };
}

function checkImports(folder) {
  const imported = subpaths.map(({ specifier }) => {
    writeFileSync(join(folder, "import.js"), `console.log(Object.keys(await import("${specifier}")).length);`);
    const { output, packages } = watch("import.js", folder);
    assert(Number(output) > 0, `${specifier} exports nothing.`);
    return packages;
  });
  assert.deepEqual([...imported[0]], [manifest.name], "Importing the root loads other packages.");
}

/** Gives the summary of eight schools. */
function checkCommand(folder) {
  const schools = "sample eight-schools.ts --data eight-schools.json --seed 1 --json";
  const { summary } = JSON.parse(effigy(`${schools} --workers 1`, folder));
  // The posterior mean of mu is 4.40, with a Monte Carlo error of about 0.06.
  assert(Math.abs(summary[0].mean - 4.4) < 0.3, `The command found a mean of ${summary[0].mean} for mu.`);

  const threaded = watch(`node_modules/${manifest.name}/${manifest.bin.effigy} ${schools} --workers 2`, folder);
  assert(threaded.turns > 0, "With --workers 2, no worker thread ran a chain.");
  assert.deepEqual(JSON.parse(threaded.output).summary, summary, "The command on two threads and on one disagree.");
  const unneeded = Object.keys(manifest.dependencies).filter((name) => !neededToSample.includes(name));
  assert.deepEqual(
    unneeded.filter((name) => threaded.packages.has(name)),
    [],
    "The command loads what it does not use.",
  );

  const stan = JSON.parse(effigy("sample germination.stan --data germination.json --seed 1 --json", folder));
  const names = stan.summary.map((row) => row.name);
  assert(names.includes("quality[6]"), `The command gave ${names} for a Stan program.`);
  return summary;
}

/** From a spreadsheet's export to the files that a user keeps. */
function checkFiles(folder, summary) {
  const { y, sigma } = JSON.parse(readFileSync(join(folder, "eight-schools.json"), "utf8"));
  writeFileSync(join(folder, "schools.csv"), ["y,sigma", ...y.map((value, i) => `${value},${sigma[i]}`)].join("\r\n"));
  const flags = "--seed 1 --json --out results --netcdf --report report.html";
  const fromCsv = JSON.parse(effigy(`sample eight-schools.ts --data schools.csv ${flags}`, folder));
  assert.deepEqual(fromCsv.summary, summary, "The same data as CSV and as JSON give different fits.");
  assert.match(readFileSync(join(folder, "report.html"), "utf8"), /<svg/, "The report has no picture.");
}

function checkLibrary(folder, summary) {
  writeFileSync(join(folder, "consumer.ts"), consumer);
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["consumer.ts"] }));
  shell(`node "${join(root, "node_modules/typescript/bin/tsc")}"`, folder);
  const { output, turns } = watch("out/consumer.js", folder);
  assert(turns > 0, "With workers: 2, no worker thread ran a chain.");
  const { fit, saved } = JSON.parse(output);
  assert.deepEqual(fit.summary, summary, "The library and the command disagree.");
  assert.deepEqual(saved.summary, summary, "The fit that the command saved has changed.");
  for (const file of ["fit.nc", "results/fit.nc"])
    assert.equal(readFileSync(join(folder, file), "latin1").slice(0, 4), "\x89HDF", `${file} is not HDF5.`);
}

async function lint(tarball) {
  const pack = { tarball: new Uint8Array(readFileSync(tarball)).buffer };
  const { messages, pkg } = await publint({ pack, strict: true });
  assert.deepEqual(
    messages.map((message) => formatMessage(message, pkg)),
    [],
    "publint has complaints.",
  );
}

const lock = readFileSync(join(root, "package-lock.json"), "utf8");
assert(!lock.includes('"resolved"'), "package-lock.json names a registry. Write it with this folder's .npmrc.");

const scratch = mkdtempSync(join(tmpdir(), "effigy-package-"));
try {
  const repository = join(scratch, "repository");
  snapshot(repository);
  shell("npm pack --pack-destination ..", repository);
  const sources = {
    tarball: join(scratch, `${manifest.name}-${manifest.version}.tgz`),
    git: `git+${pathToFileURL(repository)}`,
  };
  await lint(sources.tarball);
  console.log("publint has no complaint.");
  for (const [name, source] of Object.entries(sources)) {
    const folder = join(scratch, name);
    install(source, folder);
    checkImports(folder);
    const summary = checkCommand(folder);
    checkFiles(folder, summary);
    checkLibrary(folder, summary);
    console.log(`From ${name}: the subpaths, the command, its files, the library, its threads and its types work.`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
