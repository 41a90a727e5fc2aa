// A headless Chromium, and a server on loopback for its pages.
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, dirname, extname, join } from "node:path";
import { chromium } from "playwright-core";

export function findChromium(): string {
  const onPath = (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)));
  const path = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
  if (!path) throw new Error("These tests need Chromium. Install it, or set CHROMIUM to its path.");
  return path;
}

/** The Vulkan driver that Chromium ships for machines with no GPU. */
export function findSwiftShader(): string | undefined {
  const folders = ["/usr/lib/chromium", dirname(realpathSync(findChromium()))];
  return folders.map((folder) => join(folder, "vk_swiftshader_icd.json")).find((path) => existsSync(path));
}

const types = {
  ".js": "text/javascript",
  ".wasm": "application/wasm",
  ".html": "text/html",
  ".css": "text/css",
  ".svg": "image/svg+xml",
};
const flags = [
  "--use-angle=swiftshader",
  "--enable-unsafe-swiftshader",
  "--enable-unsafe-webgpu",
  "--use-webgpu-adapter=swiftshader",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

/** Serves `folder`, with no cross-origin isolation. */
export async function startBrowser(folder: string) {
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url!, "http://127.0.0.1");
    if (pathname === "/") {
      const policy = searchParams.get("policy");
      response.writeHead(200, { "content-type": "text/html", ...(policy && { "content-security-policy": policy }) });
      return response.end("<!doctype html><title>Effigy</title>");
    }
    const file = join(folder, pathname);
    if (!(extname(file) in types && existsSync(file))) return response.writeHead(404).end();
    response.writeHead(200, { "content-type": types[extname(file)] }).end(readFileSync(file));
  });
  await new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening));
  const origin = `http://127.0.0.1:${(server.address() as { port: number }).port}`;
  const browser = await chromium.launch({ executablePath: findChromium(), args: flags });

  return {
    origin,
    browser,
    /** Opens a page that has run `script`, which puts its functions in `globalThis.api`. */
    async open(script: string, policy: string = "") {
      const page = await browser.newPage();
      const errors: string[] = [];
      page.on("pageerror", (error) => errors.push(String(error)));
      await page.goto(`${origin}/?${new URLSearchParams({ policy })}`);
      await page.addScriptTag({ url: script, type: "module" });
      if (await page.evaluate(() => !globalThis.api)) throw new Error(`${script} did not run: ${errors.join("; ")}`);
      const call = (name: string, ...args: unknown[]) =>
        page.evaluate(([name, args]) => globalThis.api[name](...args), [name, args] as const);
      return { page, errors, call };
    },
    async close() {
      await browser.close();
      server.close();
    },
  };
}
