// Installs what the samplers run on, under .scratch/peers, and gives the command that starts each.
import { execFileSync, spawn } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import type { Engine } from "./cases.js";
import type { Job } from "./job.js";

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));

export const workFolder = here("../../.scratch/peers");

export const environment = {
  ...process.env,
  // Stan's and numba's compiled code is kept between runs.
  XDG_CACHE_HOME: join(workFolder, "cache"),
  PYTENSOR_FLAGS: `base_compiledir=${join(workFolder, "cache", "pytensor")}`,
  PYTHONDONTWRITEBYTECODE: "",
  // Node would spend 50 ms reading these certificates at start-up, and no job uses the network.
  NODE_EXTRA_CA_CERTS: undefined,
  // The chains already fill the cores.
  OPENBLAS_NUM_THREADS: "1",
  OMP_NUM_THREADS: "1",
};

/** Each has an environment of its own, so that one which will not install leaves the others. */
export function python(name: string): string {
  const [folder, pins] = [join(workFolder, "env", name), here(`requirements/${name}.txt`)];
  const [interpreter, stamp] = [join(folder, "bin", "python"), join(folder, "installed.txt")];
  if (existsSync(stamp) && readFileSync(stamp).equals(readFileSync(pins))) return interpreter;
  console.error(`Installing ${name}`);
  rmSync(folder, { recursive: true, force: true });
  const stdio = ["ignore", 2, 2] as const;
  execFileSync(process.env.PYTHON ?? "python3", ["-m", "venv", folder], { stdio: [...stdio] });
  execFileSync(interpreter, ["-m", "pip", "install", "--quiet", "-r", pins], { stdio: [...stdio] });
  writeFileSync(stamp, readFileSync(pins));
  return interpreter;
}

/** Effigy runs as plain JavaScript, as the peers run as bytecode. It imports the built package as a user would. */
export function bundled(script: string): string[] {
  const outfile = join(workFolder, `${basename(script, ".ts")}.js`);
  buildSync({ entryPoints: [script], outfile, bundle: true, format: "esm", packages: "external" });
  return [process.execPath, outfile];
}

export function pythonScript(engine: Engine, name: string): string[] {
  return [python(engine), here(`python/${name}.py`)];
}

/** Undefined for a peer that will not install. */
export function install(engine: Engine): string[] | undefined {
  mkdirSync(workFolder, { recursive: true });
  if (engine === "effigy") return bundled(here("fit-effigy.ts"));
  try {
    return pythonScript(engine, `fit_${engine}`);
  } catch {
    return undefined;
  }
}

/** One process judges every fit, between fits, so that ArviZ is imported once. */
export function startJudge() {
  const child = spawn(python("judge"), [here("python/judge.py")], {
    stdio: ["pipe", "pipe", "inherit"],
    env: { ...environment, PYTHONWARNINGS: "ignore" },
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const read = async () => {
    const { value, done } = await lines.next();
    if (done) throw new Error("The judge of the draws has stopped. Its message is above.");
    return JSON.parse(value);
  };
  return {
    ready: read(),
    judge(job: Job): Promise<{ ess: number; misses: string[] }> {
      child.stdin.write(`${JSON.stringify(job)}\n`);
      return read();
    },
    stop: () => child.stdin.end(),
  };
}
