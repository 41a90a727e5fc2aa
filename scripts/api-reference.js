// Writes docs/api/, a page for each subpath in package.json, from the doc comments. It fails if an export has none.
// With --check it writes nothing, and also fails if the pages are out of date.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Application, ReflectionKind } from "typedoc";
import { describe, mentionsOf, renderDeclaration, spellOutMethods } from "./api-declarations.js";
import { subpaths } from "./subpaths.js";

const folder = "docs/api";
const titles = {
  common: "Errors and warnings",
  tensor: "Tensors",
  ode: "Differential equations",
  distributions: "Distributions",
  handlers: "Effects and handlers",
  reparam: "Reparameterization",
  infer: "Inference",
};
/** A link to a type that more entries mention than this would only be noise. */
const mostMentions = 25;

const app = await Application.bootstrapWithPlugins({
  entryPoints: subpaths.map(({ source }) => source),
  plugin: ["typedoc-plugin-missing-exports"],
  excludeExternals: true,
  excludeInternal: true,
  excludePrivate: true,
  excludeProtected: true,
  disableGit: true,
  sourceLinkTemplate: "{path}",
  readme: "none",
  skipErrorChecking: true,
  sort: ["source-order"],
  logLevel: "Warn",
});
const project = await app.convert();
if (!project) process.exit(1);
spellOutMethods(project);

const isHelpers = ({ name }) => name === "<internal>";
const byName = (a, b) => a.title.localeCompare(b.title, "en");

/** What a module or a namespace exports, with the members of its namespaces. */
function entriesOf(parent, prefix = "") {
  return (parent.children ?? [])
    .filter((child) => !isHelpers(child))
    .flatMap((child) => {
      const declaration = child.isReference() ? child.getTargetReflectionDeep() : child;
      const entry = { title: prefix + child.name, declaration };
      return declaration.kindOf(ReflectionKind.Namespace)
        ? [entry, ...entriesOf(declaration, `${entry.title}.`)]
        : [entry];
    });
}

const pages = subpaths.map(({ specifier, name, source }) => {
  const module = project.children.find(({ sources }) => resolve(sources[0].fullFileName) === resolve(source));
  return { specifier, file: `${name}.md`, exported: entriesOf(module).sort(byName), helpers: [] };
});

// A declaration's home is the first page that exports it, or else the first whose signatures lead to it.
const homes = new Map();
const mentions = new Map();
for (const page of pages)
  for (const entry of page.exported) if (!homes.has(entry.declaration)) homes.set(entry.declaration, { page, entry });
for (const page of pages) {
  const reached = [...page.exported];
  for (const { declaration } of reached) {
    for (const other of mentionsOf(declaration)) {
      mentions.set(other, (mentions.get(other) ?? 0) + 1);
      if (homes.has(other)) continue;
      const entry = { title: other.name, declaration: other };
      homes.set(other, { page, entry });
      page.helpers.push(entry);
      reached.push(entry);
    }
  }
}

function sectionsOf({ exported, helpers }, isRoot) {
  const folderOf = ({ declaration }) => /.*\/src\/(\w+)\//.exec(declaration.sources[0].fullFileName)[1];
  const titleOf = (entry) => (isRoot && titles[folderOf(entry)]) || "Exports";
  return [
    ...[...Object.values(titles), "Exports"].map((title) => ({
      title,
      entries: exported.filter((entry) => titleOf(entry) === title),
    })),
    {
      title: "Types that the signatures mention",
      note: "These are not exported. Their shapes are part of the interface, and their names may change.",
      entries: helpers.sort(byName),
    },
  ].filter(({ entries }) => entries.length > 0);
}

// GitHub's anchors: in lower case, without punctuation, and numbered if they repeat.
for (const page of pages) {
  page.sections = sectionsOf(page, page === pages[0]);
  const taken = new Map();
  for (const heading of page.sections.flatMap((section) => [section, ...section.entries])) {
    const slug = heading.title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
    heading.anchor = taken.has(slug) ? `${slug}-${taken.get(slug)}` : slug;
    taken.set(slug, (taken.get(slug) ?? 0) + 1);
  }
}

function renderEntry({ title, declaration }, page) {
  const links = mentionsOf(declaration)
    .filter((other) => mentions.get(other) <= mostMentions)
    .map((other) => homes.get(other))
    .map((home) => `[${home.entry.title}](${home.page === page ? "" : home.page.file}#${home.entry.anchor})`);
  return [`### ${title}`, ...renderDeclaration(declaration), ...(links.length > 0 ? [`See ${links.join(", ")}.`] : [])];
}

function renderPage(page) {
  const others = pages.filter((other) => other !== page).map(({ specifier, file }) => `[${specifier}](${file})`);
  const blocks = page.sections.flatMap(({ title, note, entries }) => [
    `## ${title}`,
    note ?? entries.map((entry) => `[${entry.title}](#${entry.anchor})`).join(", "),
    ...entries.flatMap((entry) => renderEntry(entry, page)),
  ]);
  const preface = `Generated from the source by \`npm run docs:api\`. The other pages: ${others.join(", ")}.`;
  return `${[`# ${page.specifier}`, preface, ...blocks].join("\n\n")}\n`;
}

const faults = pages.flatMap(({ specifier, exported }) =>
  exported
    .filter(({ declaration }) => !describe(declaration))
    .map(({ title, declaration: { sources } }) => {
      return `src/${sources[0].fullFileName.split("/src/").at(-1)}:${sources[0].line}: ${title}, of ${specifier}, has no doc comment.`;
    }),
);
const texts = new Map(pages.map((page) => [page.file, renderPage(page)]));
if (process.argv.includes("--check")) {
  const read = (file) => existsSync(file) && readFileSync(file, "utf8").replaceAll("\r\n", "\n");
  for (const file of new Set([...texts.keys(), ...(existsSync(folder) ? readdirSync(folder) : [])]))
    if (read(join(folder, file)) !== texts.get(file))
      faults.push(`${folder}/${file} is out of date. Run npm run docs:api.`);
} else {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  for (const [file, text] of texts) writeFileSync(join(folder, file), text);
}
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
