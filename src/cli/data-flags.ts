// The flags that say how to read --data. Every command that has --data gets them.
import { type Command, InvalidArgumentError, Option } from "commander";
import { dataSources, sourceOf } from "../common/data-source.js";
import { EffigyError, withContext } from "../common/errors.js";
import { parseJson } from "../io/data/json.js";
import { dataFormats, type DataOptions } from "../io/data/options.js";
import { type Data, readData } from "../io/data/read-data.js";
import { numberFlag } from "./flags.js";

function parseRows(text: string, earlier: number[] = []): number[] {
  if (/^\d+(,\d+)*$/.test(text)) return [...earlier, ...text.split(",").map(Number)];
  throw new InvalidArgumentError("Expected row numbers, such as 2 or 2,17.");
}

function parseField(text: string, earlier: Data = {}): Data {
  const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Expected a name and a JSON value, such as N=919.");
  return { ...earlier, [name]: withContext(`--set ${name}`, () => parseJson(value)) };
}

function makeFlags(): Option[] {
  const named: Record<string, string> = { tab: "\t", "\\t": "\t", space: " " };
  return [
    new Option("--set <name=json>", "a further field of the data, such as N=919; may be repeated").argParser(
      parseField,
    ),
    new Option("--data-format <name>", "in place of what the contents suggest").choices(dataFormats),
    new Option("--encoding <name>", "such as windows-1250 or shift_jis"),
    new Option("--delimiter <character>", "one character, tab or space").argParser((text) => named[text] ?? text),
    new Option("--decimal <mark>", "the decimal mark").choices([".", ","]),
    numberFlag("--header-row <n>", "the row of the columns' names, from 1, or 0 if there is none"),
    numberFlag("--last-row <n>", "the last row of data"),
    new Option("--skip-rows <rows>", "rows to leave out, such as 2,17").argParser(parseRows),
    new Option("--names <names...>", "a name for each column, in place of the header's"),
    new Option("--missing <words...>", "further spellings of a missing value"),
    new Option("--text <columns...>", "columns to keep as they are spelt"),
    new Option("--numeric <columns...>", "columns that must be numbers, even with leading zeros"),
  ];
}

export type DataFlags = DataOptions & { readonly set?: Data; readonly dataFormat?: DataOptions["format"] };

/** Those of the running command. They are taken out of its flags, so that no command has to pass them along. */
let given: DataFlags = {};

export function dataFlags(): DataFlags {
  return given;
}

/** For --resume: the flags that are left out are those that the run began with. */
export function recallDataFlags(saved: DataFlags | undefined): void {
  given = { ...saved, ...given, ...(saved?.set && { set: { ...saved.set, ...given.set } }) };
}

export function addDataFlags(program: Command): Command {
  for (const command of program.commands) {
    if (!command.options.some(({ long }) => long === "--data")) continue;
    const flags = makeFlags();
    for (const flag of flags) command.addOption(flag.helpGroup("Reading the data:"));
    command.hook("preAction", () => {
      const values = command.opts();
      const used = flags.filter((flag) => flag.attributeName() in values);
      const idle = values.data === undefined && !values.resume && used.find(({ long }) => long !== "--set");
      if (idle) throw new EffigyError(`${idle.long} needs --data FILE.`);
      given = Object.fromEntries(used.map((flag) => [flag.attributeName(), values[flag.attributeName()]]));
      for (const name of Object.keys(given)) delete values[name];
    });
  }
  return program;
}

/** The file that --data names, as the other flags say to read it. */
export async function loadData(path: string | undefined): Promise<Data> {
  const { set, dataFormat: format, ...options } = given;
  const read = path === undefined ? {} : await readData(path, { format, ...options });
  const data = set ? { ...read, ...set } : read;
  dataSources.set(data, sourceOf(read) ?? { file: set && "--set", isTable: false });
  return data;
}
