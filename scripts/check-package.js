// Installs the package as its users do, from a tarball and from a git URL, and uses each copy from outside the
// checkout: the command, the library on worker threads, and the type declarations.
import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const entryPoints = Object.keys(manifest.exports)
  .filter((subpath) => !subpath.endsWith(".json"))
  .map((subpath) => manifest.name + subpath.slice(1));

const consumer = `
import { type Fit, nuts } from "effigy-ppl";
${entryPoints.map((name, i) => `export type * as entry${i} from "${name}";`).join("\n")}
import { fromStan, toStanCsv } from "effigy-ppl/stan";
import schools from "./eight-schools.js";
import data from "./eight-schools.json" with { type: "json" };

const fit: Fit<"mu" | "tau" | "theta"> = await nuts(schools, data, { seed: 1, workers: 2 });
console.log(JSON.stringify(fit));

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

function shell(command, cwd) {
  try {
    return execSync(command, { cwd, encoding: "utf8", stdio: "pipe", timeout: 600_000 });
  } catch (error) {
    throw new Error(`${command} failed:\n${error.stdout}${error.stderr}`, { cause: error });
  }
}

/** A repository of the work tree as it stands, so that uncommitted changes are checked and dist/ is left alone. */
function snapshot(folder) {
  const generated = [".git", ".scratch", "dist", "node_modules"];
  cpSync(root, folder, { recursive: true, filter: (path) => !generated.includes(relative(root, path)) });
  shell("git init --quiet && git add --all", folder);
  shell("git -c user.name=check -c user.email= -c commit.gpgsign=false commit --quiet --message snapshot", folder);
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"), "junction");
}

function checkInstall(source, folder) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), JSON.stringify({ private: true, type: "module" }));
  shell(`npm install --prefer-offline --no-audit --no-fund "${source}"`, folder);
  assert(!existsSync(join(folder, "node_modules/@tensorflow/tfjs-node-gpu")), "An optional peer was installed.");
  const examples = join(folder, "node_modules", manifest.name, "examples");
  for (const file of ["eight-schools.ts", "eight-schools.json"]) cpSync(join(examples, file), join(folder, file));

  const command =
    "npm exec --no -- effigy sample eight-schools.ts --data eight-schools.json --seed 1 --workers 1 --json";
  const { summary } = JSON.parse(shell(command, folder));
  // The posterior mean of mu is 4.40, with a Monte Carlo error of about 0.06.
  assert(Math.abs(summary[0].mean - 4.4) < 0.3, `The command found a mean of ${summary[0].mean} for mu.`);

  const stan = `"${join(examples, "germination.stan")}" --data "${join(examples, "germination.json")}"`;
  const names = JSON.parse(shell(`npm exec --no -- effigy sample ${stan} --seed 1 --json`, folder)).summary.map(
    (row) => row.name,
  );
  assert(names.includes("quality[6]"), `The command gave ${names} for a Stan program.`);

  writeFileSync(join(folder, "consumer.ts"), consumer);
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["consumer.ts"] }));
  shell(`node "${join(root, "node_modules/typescript/bin/tsc")}"`, folder);
  const library = JSON.parse(shell("node out/consumer.js", folder));
  assert.deepEqual(library.summary, summary, "The library on two threads and the command on one disagree.");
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
  for (const [name, source] of Object.entries(sources)) {
    checkInstall(source, join(scratch, name));
    console.log(`From ${name}: the command, the library and the declarations work.`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
