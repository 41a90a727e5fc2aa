// Flags only turn text into values. The methods check ranges and supply defaults, as they do for any caller.
import { extname } from "node:path";
import { InvalidArgumentError, Option } from "commander";
import { withContext } from "../common/errors.js";
import { parseJsonOrDump } from "../io/data/formats.js";
import { parseJson } from "../io/data/json.js";
import { readText } from "../io/data/read-data.js";
import { backendNames, isBackendName, loadBackend } from "./backends.js";
import { loadModel } from "./load-model.js";

function isNumber(text: string): boolean {
  return text.trim() !== "" && Number.isFinite(Number(text));
}

export function numberFlag(flags: string, description: string): Option {
  return new Option(flags, description).argParser((text) => {
    if (isNumber(text)) return Number(text);
    throw new InvalidArgumentError("Expected a number.");
  });
}

function parseBoolean(text: string): boolean {
  if (text === "true" || text === "false") return text === "true";
  throw new InvalidArgumentError("Expected true or false.");
}

function parseBackend(text: string): string {
  if (isBackendName(text)) return text;
  throw new InvalidArgumentError(`Allowed choices are ${backendNames.join(", ")}.`);
}

/** Stan writes a tuple as an object with the keys "1", "2", …, and each member is a site, such as "pair.2". */
function flattenTuples(init: unknown): unknown {
  if (Array.isArray(init)) return init.map(flattenTuples);
  if (typeof init !== "object" || init === null) return init;
  const member = (value: unknown, key: string): unknown =>
    Array.isArray(value) ? value.map((item) => member(item, key)) : (value as Record<string, unknown> | null)?.[key];
  const sitesOf = ([name, value]: [string, unknown]): [string, unknown][] => {
    const [first] = [value].flat(Infinity);
    if (typeof first !== "object" || first === null || !("1" in first)) return [[name, value]];
    return Object.keys(first).flatMap((key) => sitesOf([`${name}.${key}`, member(value, key)]));
  };
  return Object.fromEntries(Object.entries(init).flatMap(sitesOf));
}

async function readInit(text: string): Promise<unknown> {
  if (isNumber(text)) return Number(text);
  if (text === "pathfinder") return text;
  if (/^\s*[{[]/.test(text)) return withContext("--init", () => parseJson(text));
  const contents = await readText(text);
  return withContext(text, () => parseJsonOrDump(contents));
}

/**
 * A method's options from its flags, with the files and the back end that they name loaded. Call it after loading the
 * model, so that the back end is of the same copy of TensorFlow.js as the model imports.
 */
export async function readOptions({ init, backend, ...rest }: Readonly<Record<string, unknown>>): Promise<object> {
  return {
    ...rest,
    ...(typeof rest.guide === "string" &&
      extname(rest.guide) !== "" && { guide: await loadModel(rest.guide, "guide") }),
    ...(init !== undefined && { init: flattenTuples(await readInit(init as string)) }),
    ...(backend !== undefined && { backend: await loadBackend(backend as string) }),
  };
}

export const sharedFlags: readonly Option[] = [
  numberFlag("--seed <n>", "makes the run repeatable (default: a fresh one, which is reported)"),
  numberFlag("--draws <n>", "draws kept per chain"),
  new Option(
    "--init <value>",
    "starting values, as a JSON or R dump file, or inline JSON; a radius for random starts; or pathfinder",
  ),
  new Option("--staging <boolean>", "false keeps every latent in the sampler").argParser(parseBoolean),
  new Option("--no-staging", "the same as --staging false"),
  new Option("--backend <name>", `what computes the gradients: ${backendNames.join(", ")}`).argParser(parseBackend),
];

export const chainFlags: readonly Option[] = [
  numberFlag("--chains <n>", "number of chains"),
  numberFlag("--warmup <n>", "transitions per chain spent on adaptation"),
  numberFlag("--thin <n>", "keep one draw in n"),
  numberFlag("--target-accept <p>", "acceptance rate that the step size is tuned to"),
  new Option("--metric <name>", "what warm-up learns: auto, fisher, lowRank, dense or windowed"),
  numberFlag("--step-size <x>", "the step size that warm-up starts from; sgdEnsemble: that of every step"),
  numberFlag("--workers <n>", "the most threads that run chains at once"),
];
