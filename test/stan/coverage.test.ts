// After a change to the built-ins, `npx vitest run coverage -u` rewrites the list in docs/stan.md.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { groupBy } from "../../src/common/group.js";
import { groups } from "../../src/stan/functions/index.js";

const suffix = /_(lpdf|lpmf|cdf|lcdf|lccdf|rng)$/;
const quoted = (names) => names.map((name) => `\`${name}\``).join(", ");

/** Distributions that have the same functions share a row. */
function rowsOf(heading, entries) {
  const families = groupBy(entries, ({ name }) =>
    /distributions|linear models/.test(heading) ? name.replace(suffix, "") : name,
  );
  const suffixesOf = (family) =>
    families
      .get(family)
      .map(({ name }) => name.slice(family.length))
      .filter(Boolean);
  return [...groupBy([...families.keys()].sort(), (family) => quoted(suffixesOf(family)))].map(
    ([suffixes, names]) => `| ${heading}${suffixes && `, with ${suffixes}`} | ${quoted(names)} |`,
  );
}

function table(title, isWanted) {
  const rows = Object.entries(groups).flatMap(([heading, entries]) => rowsOf(heading, entries.filter(isWanted)));
  return [`| ${title} | Names |`, "| --- | --- |", ...rows].join("\n");
}

test("the coverage list in docs/stan.md is current", async () => {
  const page = readFileSync(new URL("../../docs/stan.md", import.meta.url), "utf8");
  const lists = [table("Supported", ({ apply }) => apply), table("Refused by name", ({ apply }) => !apply)];
  const [before] = page.split("<!-- prettier-ignore-start -->");
  const current = `${before}<!-- prettier-ignore-start -->\n${lists.join("\n\n")}\n<!-- prettier-ignore-end -->\n`;
  await expect(current).toMatchFileSnapshot("../../docs/stan.md");
});
