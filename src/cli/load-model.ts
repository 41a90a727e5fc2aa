import { readFile, realpath } from "node:fs/promises";
import nodeModule from "node:module";
import { extname } from "node:path";
import { createJiti } from "jiti";
import { describeValue, EffigyError, withContext } from "../common/errors.js";
import { listNames, suggestName } from "../common/names.js";
import * as effigy from "../index.js";
import { decodeText } from "../io/decode.js";
import { withFileErrors } from "../io/file-errors.js";
import { asMistake } from "./failure.js";
import { isStanFile, loadStan } from "./load-stan.js";
import { entryPoints, manifest } from "./manifest.js";
import type { Model } from "./methods.js";
import { resolve } from "./resolve-hook.js";

const extensions = [".ts", ".js", ".mjs", ".mts", ".cjs", ".cts"];

export function isModelFile(path: string): boolean {
  return isStanFile(path) || extensions.includes(extname(path));
}

/** What jiti and `await` look for in any module. */
const probes = ["default", "__esModule", "then"];

/** Under jiti, a misspelt import would be undefined, and fail later in a way that does not name it. */
const strictExports = new Proxy(effigy, {
  has: () => true, // jiti asks before it reads
  get(target, name) {
    if (typeof name === "symbol" || name in target || probes.includes(name)) return Reflect.get(target, name);
    throw new EffigyError(`${manifest.name} has no export "${name}". ${suggestName(name, Object.keys(target))}`);
  },
});

/**
 * A Stan program, or the default export of a TypeScript or JavaScript file. Its imports of the package give the copy that is running,
 * whether or not another is installed beside it: the tensors and effects of two copies would not know each other.
 */
export function loadModel(path: string, role: "model" | "guide" = "model"): Promise<Model> {
  if (!loaded.has(path)) loaded.set(path, evaluateModel(path, role));
  return loaded.get(path)!;
}

/** Several data sets share one evaluation of the file. */
const loaded = new Map<string, Promise<Model>>();

async function evaluateModel(path: string, role: "model" | "guide"): Promise<Model> {
  if (role === "model" && isStanFile(path)) return loadStan(path);
  const bytes = await withFileErrors(`read the ${role} ${path}`, () => readFile(path));
  if (!extensions.includes(extname(path))) {
    const kinds = role === "model" ? ".stan, .ts, .js or .mjs" : ".ts, .js or .mjs";
    throw new EffigyError(`The ${role} must be a ${kinds} file, but is ${path}. Data go after --data.`);
  }
  const source = withContext(path, () => decodeText(bytes));
  redirectNativeImports();
  const jiti = createJiti(import.meta.url, {
    virtualModules: { [manifest.name]: strictExports },
    alias: entryPoints(),
    fsCache: false,
  });
  let exported: { default?: unknown };
  try {
    const file = { filename: await realpath(path), async: true, forceTranspile: true };
    exported = (await jiti.evalModule(source, file)) as typeof exported;
  } catch (error) {
    throw asMistake(error, path);
  }
  const model = typeof exported === "function" ? exported : exported.default;
  if (typeof model === "function") return model as Model;
  if (Object.keys(exported).includes("default")) {
    throw new EffigyError(
      `The default export of ${path} must be a generator function, but is ${describeValue(model)}.`,
    );
  }
  const names = Object.keys(exported);
  throw new EffigyError(
    `${path} has no default export${names.length > 0 ? `, only ${listNames(names)}` : ""}. ` +
      'Write "export default function* (data) { ... }".',
  );
}

function redirectNativeImports(): void {
  // Node 22.15 added registerHooks, which supersedes the register of Node 20.6.
  const { registerHooks } = nodeModule as { registerHooks?: (hooks: { resolve: typeof resolve }) => void };
  if (registerHooks !== undefined) registerHooks({ resolve });
  else nodeModule.register?.("./resolve-hook.js", import.meta.url);
}
