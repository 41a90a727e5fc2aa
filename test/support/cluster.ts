// Real processes for the cluster's tests and benchmark: a Redis on a free loopback port, workers, and the command.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const main = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));
const children = new Set<Child>();
const folders: string[] = [];

export async function until(condition: () => unknown, what: () => string = () => String(condition)): Promise<void> {
  for (const deadline = Date.now() + 60_000; !(await condition()); await sleep(20))
    if (Date.now() > deadline) throw new Error(`Waited in vain for ${what()}`);
}

export class Child {
  stdout = "";
  stderr = "";
  /** The exit status, or the signal's name. */
  readonly ended: Promise<number | string>;
  readonly process: ChildProcess;

  constructor(program: string, args: readonly string[], cwd?: string) {
    this.process = spawn(program, args, { cwd, stdio: ["ignore", "pipe", "pipe"] });
    this.process.stdout!.on("data", (text) => (this.stdout += text));
    this.process.stderr!.on("data", (text) => (this.stderr += text));
    this.process.on("error", (error) => (this.stderr += `Cannot run ${program}: ${error.message}`));
    this.ended = new Promise((resolve) => this.process.on("close", (code, signal) => resolve(code ?? signal!)));
    children.add(this);
  }

  async says(pattern: RegExp): Promise<this> {
    const output = () => this.stdout + this.stderr;
    await until(
      () => pattern.test(output()) || this.process.exitCode !== null,
      () => `${pattern} in: ${output()}`,
    );
    if (!pattern.test(output())) throw new Error(`The process ended without ${pattern}: ${output()}`);
    return this;
  }

  stop(signal: NodeJS.Signals = "SIGKILL"): Promise<number | string> {
    this.process.kill(signal);
    return this.ended;
  }
}

export function scratchFolder(): string {
  folders.push(mkdtempSync(join(tmpdir(), "effigy-cluster-")));
  return folders.at(-1)!;
}

/** Ends every process started here, and removes the folders. */
export async function cleanUp(): Promise<void> {
  await Promise.all([...children].map((child) => child.stop()));
  children.clear();
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true });
}

/** A loopback port that was just opened and closed. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

export const password = "s3cret/word";

/** It keeps nothing on disk, so it comes back empty when started again on its port. */
export async function startRedis(given?: number): Promise<{ url: string; port: number; server: Child }> {
  const port = given ?? (await freePort());
  const args = ["--bind", "127.0.0.1", "--port", String(port), "--save", "", "--requirepass", password];
  const server = await new Child("redis-server", args, scratchFolder()).says(/Ready to accept/);
  return { url: `redis://:${encodeURIComponent(password)}@127.0.0.1:${port}`, port, server };
}

export function command(args: readonly string[], cwd?: string): Child {
  return new Child(process.execPath, [main, ...args], cwd);
}

export function startWorker(url: string, concurrency: number = 1): Promise<Child> {
  return command(["worker", "--redis", url, "--concurrency", String(concurrency)]).says(/is waiting for chains/);
}
