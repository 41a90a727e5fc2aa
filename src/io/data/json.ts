// JSON.parse does not say where a mistake is in every version of Node, refuses the NaN and Infinity that Python and
// Stan write, and lets a repeated field silently replace the first.
import { mistakeAt } from "../decode.js";
import { limits, tooMany } from "./limits.js";

const numberPattern = /-?(?:(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|Infinity)(?![\w.])/y;
const wordPattern = /[\p{L}\p{N}_.+-]+|[^]/uy;
const stringEndPattern = /["\\\r\n]/g;
const words = new Map<string, unknown>([
  ["true", true],
  ["false", false],
  ["null", null],
  ["NaN", NaN],
  ["Inf", Infinity],
  ["-Inf", -Infinity],
]);

/** What to do about things that are often found in files meant to be JSON. */
const hints: readonly (readonly [RegExp, string])[] = [
  [/^['‘’“”]/, 'Use straight double quotes (").'],
  [/^`/, "Remove the Markdown fence."],
  [/^[/#]/, "JSON has no comments."],
  [/^(True|False|None|TRUE|FALSE|NULL)$/, "Write true, false or null."],
  [/^[+-]?(nan|na|inf|infinity)$/i, "Write NaN, Infinity or -Infinity."],
  [/^[+-]?[\d.]+$/, "Write numbers like 5, -0.5 or 1e-3, with commas between them."],
];

export function parseJson(text: string): unknown {
  return new JsonParser(text).document();
}

/** One value, or objects one after another, as in JSON Lines. */
export function parseJsonSequence(text: string): unknown[] {
  return new JsonParser(text).sequence();
}

class JsonParser {
  private readonly text: string;
  private position: number = 0;
  private values: number = 0;
  private objects: number = 0;

  constructor(text: string) {
    this.text = text;
  }

  document(): unknown {
    const value = this.value(0);
    if (this.peek() !== undefined) this.expected("nothing after the first value");
    return value;
  }

  sequence(): unknown[] {
    const values = [this.value(0)];
    while (this.peek() === "{") values.push(this.value(0));
    if (this.peek() === ",") this.fail("records take no commas between them, unless the whole list is in [ and ].");
    if (this.peek() !== undefined)
      this.expected(values.length > 1 ? "a record in { and }" : "nothing after the first value");
    return values;
  }

  private value(depth: number): unknown {
    if (depth > limits.nesting) this.fail(`values are nested more than ${limits.nesting} deep.`);
    const next = this.peek();
    if (++this.values > limits.values) this.fail(tooMany("values", limits.values));
    if ((next === '"' || next === "{" || next === "[") && ++this.objects > limits.objects)
      this.fail(tooMany("strings, arrays and objects", limits.objects));
    if (next === '"') return this.string();
    if (next === "{") return this.object(depth);
    if (next === "[") {
      const items: unknown[] = [];
      this.list("]", () => {
        if (items.push(this.value(depth + 1)) > limits.rows) this.fail(tooMany("entries in an array", limits.rows));
      });
      // A copy has no room to spare, which for a short array is most of its memory.
      return items.length < 64 ? items.slice() : items;
    }
    const number = this.match(numberPattern);
    const token = number || this.match(wordPattern);
    if (!number && !words.has(token)) this.expected("a value");
    this.position += token.length;
    return number ? Number(number) : words.get(token);
  }

  private object(depth: number): object {
    const fields = new Map<string, unknown>();
    this.list("}", () => {
      if (this.peek() !== '"') this.expected("a field name in double quotes");
      const start = this.position;
      const name = this.string();
      if (fields.has(name)) this.fail(`the field "${name}" appears twice. Remove or rename one.`, start);
      if (fields.size >= limits.fields) this.fail(tooMany("fields in an object", limits.fields), start);
      if (!this.take(":")) this.expected('":"');
      fields.set(name, this.value(depth + 1));
    });
    return Object.fromEntries(fields);
  }

  /** Reads from an opening bracket to `close`, calling `item` between the commas. */
  private list(close: string, item: () => void): void {
    this.position++;
    if (this.take(close)) return;
    for (;;) {
      item();
      if (this.take(close)) return;
      const comma = this.position;
      if (!this.take(",")) this.expected(`"," or "${close}"`);
      if (this.peek() === close) this.fail(`JSON allows no comma before "${close}". Remove it.`, comma);
    }
  }

  private string(): string {
    const start = this.position;
    stringEndPattern.lastIndex = start + 1;
    let end: string | undefined;
    while ((end = stringEndPattern.exec(this.text)?.[0]) === "\\") stringEndPattern.lastIndex++;
    if (end !== '"') this.fail("this string has no closing quote on its line.");
    this.position = stringEndPattern.lastIndex;
    try {
      return JSON.parse(this.text.slice(start, this.position)) as string;
    } catch {
      this.fail("this string has a bad escape or a control character. Write \\\\ for \\ and \\t for a tab.", start);
    }
  }

  /** The next character that is not white space. */
  private peek(): string | undefined {
    for (; ; this.position++) {
      const next = this.text[this.position];
      if (next === undefined || next.trim() !== "") return next;
    }
  }

  private take(character: string): boolean {
    if (this.peek() !== character) return false;
    this.position++;
    return true;
  }

  private match(pattern: RegExp): string {
    pattern.lastIndex = this.position;
    return pattern.test(this.text) ? this.text.slice(this.position, pattern.lastIndex) : "";
  }

  private expected(what: string): never {
    const found = this.match(wordPattern).slice(0, 30);
    if (found === "") this.fail(`expected ${what}, but the text ends. Is it cut short?`);
    const hint = hints.find(([pattern]) => pattern.test(found));
    const shown = found === '"' ? "a string" : JSON.stringify(found);
    this.fail(`expected ${what}, but found ${shown}.${hint ? ` ${hint[1]}` : ""}`);
  }

  private fail(message: string, position: number = this.position): never {
    throw mistakeAt(this.text, position, message);
  }
}
