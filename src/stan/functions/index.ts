import type { Builtin, BuiltinTable } from "./builtin.js";

const entries: Builtin[] = [];

/** Stan's functions, operators and distributions, by name. */
export const builtins: BuiltinTable = new Map(entries.map((entry) => [entry.name, entry]));
