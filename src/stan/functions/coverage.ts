/** The table in docs/stan.md of what is and is not supported. */
import type { Builtin } from "./builtin.js";
import { groups } from "./index.js";

/** A distribution is listed once, with its suffixes. */
function listOf(entries: readonly Builtin[], foldsSuffixes: boolean): string {
  const suffixes = new Map<string, string[]>();
  for (const { name } of entries) {
    const [, stem = name, suffix] = (foldsSuffixes && /^(.*)_(lp[dm]f|l?cdf|lccdf|rng)$/.exec(name)) || [];
    suffixes.set(stem, [...(suffixes.get(stem) ?? []), ...(suffix ? [suffix] : [])]);
  }
  const describe = ([stem, own]: [string, string[]]): string =>
    own.length === 0 || own.length === 5 ? `\`${stem}\`` : `\`${stem}\` (${own.join(", ")})`;
  return [...suffixes].map(describe).sort().join(", ");
}

/** In Markdown. A distribution with no suffixes after it has its density, `_cdf`, `_lcdf`, `_lccdf` and `_rng`. */
export function coverageTable(): string {
  const rows = Object.entries(groups).map(([heading, entries]) => {
    const foldsSuffixes = entries.some(({ law }) => law);
    const lists = [true, false].map((has) =>
      listOf(
        entries.filter(({ apply }) => Boolean(apply) === has),
        foldsSuffixes,
      ),
    );
    return [heading, ...lists];
  });
  return [["Kind", "Supported", "Refused"], ["---", "---", "---"], ...rows]
    .map((row) => `| ${row.join(" | ")} |`)
    .join("\n");
}
