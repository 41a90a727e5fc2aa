// From the editor's text to a model. The text is the file that `effigy sample` takes.
import * as effigy from "effigy-ppl";
import * as autodiff from "effigy-ppl/autodiff";
import * as io from "effigy-ppl/io";
import * as stan from "effigy-ppl/stan";
import { transform } from "sucrase";
import type { Language } from "../protocol.js";

export type Data = Record<string, unknown>;
export type Model = effigy.Model<Data>;

/** What stack traces call the model's source. */
export const sourceName = "playground-model.ts";

const modules: Record<string, object> = {
  "effigy-ppl": effigy,
  "effigy-ppl/autodiff": autodiff,
  "effigy-ppl/io": io,
  "effigy-ppl/stan": stan,
};

function importModule(name: string): object {
  if (!Object.hasOwn(modules, name)) {
    throw new Error(`Cannot import "${name}". The playground has ${Object.keys(modules).join(", ")}.`);
  }
  // A misspelt import would otherwise be undefined, and fail later in a way that does not name it.
  return new Proxy<Record<string | symbol, unknown>>(
    { ...modules[name], __esModule: true },
    {
      get(exports, key) {
        if (typeof key === "symbol" || key in exports || key === "then") return exports[key];
        throw new Error(`${name} has no export "${key}".`);
      },
    },
  );
}

export async function loadModel(source: string, language: Language): Promise<Model> {
  if (language === "stan") return stan.fromStan(source, { print: console.log }) as Model;
  // Sucrase keeps every line where it was, and so does the wrapper, so a stack trace gives the editor's lines.
  const { code } = transform(source, { transforms: ["typescript", "imports"], disableESTransforms: true });
  const wrapped = `(async (require, exports) => {${code}\n})\n//# sourceURL=${sourceName}`;
  const exports: { default?: unknown } = {};
  await globalThis.eval(wrapped)(importModule, exports);
  if (typeof exports.default === "function") return exports.default as Model;
  throw new Error('The model must be the default export. Write "export default function* (data) { ... }".');
}
