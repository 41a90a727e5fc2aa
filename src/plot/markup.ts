// Every piece of SVG and HTML is made by `markup`, which escapes whatever it did not itself make.

export class Markup {
  constructor(readonly source: string) {}
}

type Part = Markup | string | number | false | undefined | readonly Part[];

const entities: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&#39;" };

/** Without a left-to-right mark before it, the indices on its two sides would appear to change places. */
const commaAfterRightToLeft = /(?<=[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]),(?=\S)/g;

/** Shows the characters that XML forbids, or that would break a line or reverse the text after them, as escapes. */
export function printable(text: string): string {
  return text
    .replace(commaAfterRightToLeft, "\u200e,")
    .replace(/[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069\ufffe\uffff]/gu, (character) =>
      character < " "
        ? JSON.stringify(character).slice(1, -1)
        : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
    );
}

function sourceOf(part: Part): string {
  if (part === undefined || part === false) return "";
  if (part instanceof Markup) return part.source;
  if (typeof part === "number") return String(Math.round(part * 10) / 10);
  if (typeof part === "string") return printable(part).replace(/[&<>"']/g, (character) => entities[character]);
  return part.map(sourceOf).join("");
}

/** A template whose strings become text. Its numbers are lengths, and are rounded to a tenth of a pixel. */
export function markup(template: TemplateStringsArray, ...parts: Part[]): Markup {
  // The template's own line breaks serve the reader of the source.
  return new Markup(template.map((text, i) => text.replace(/\n\s*/g, " ") + sourceOf(parts[i])).join(""));
}
