// The part of R's syntax that Stan reads as data. It is parsed, and never evaluated.
import { describeValue, EffigyError } from "../../common/errors.js";
import { sizeOf } from "../../tensor/shape.js";
import { mistakeAt } from "../decode.js";

/** A few characters, such as `1:1e9`, could otherwise fill the memory. */
const mostEntries = 50_000_000;
const mostDimensions = 32;

const spacePattern = /(?:\s|#[^\r\n]*){0,1000}/y;
const tokenPattern = /<-|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?L?(?![\w.])|[\w.]+|(["'`])[^"'`\r\n]*\1|[^]/uy;
const namePattern = /^(?:[A-Za-z.][\w.]*|(["'`]).+\1)$/;
const zeroMakers = ["integer", "double", "numeric", "logical"];
const words = new Map([
  ["inf", Infinity],
  ["infinity", Infinity],
  ["nan", NaN],
  ["true", 1],
  ["false", 0],
]);

type Nested = number | Nested[];

export function looksLikeRDump(text: string): boolean {
  return /^\s*(?:#[^\r\n]*[\r\n]\s*)*["'`]?[\w.]+["'`]?\s*(?:<-|=)/.test(text.slice(0, 100_000));
}

/** The variables of a file in R's dump format, as the numbers and nested arrays that its JSON form would hold. */
export function parseRDump(text: string): Record<string, unknown> {
  if (typeof text !== "string")
    throw new EffigyError(`parseRDump takes the text of a file, but got ${describeValue(text)}.`);
  return new DumpParser(text).document();
}

/** R stores an array with its first index varying fastest. */
function nest(values: readonly number[], [length, ...rest]: readonly number[], start: number, step: number): Nested {
  if (length === undefined) return values[start];
  return Array.from({ length }, (_, i) => nest(values, rest, start + i * step, step * length));
}

class DumpParser {
  private readonly text: string;
  /** The next token, which is empty at the end, with its start and the end of the one before. */
  private token: string = "";
  private start: number = 0;
  private lastEnd: number = 0;
  private entries: number = 0;

  constructor(text: string) {
    this.text = text;
    this.next();
  }

  document(): Record<string, unknown> {
    const variables = new Map<string, Nested>();
    while (this.token !== "") {
      if (!namePattern.test(this.token)) this.expected("the name of a variable");
      const name = this.token.replace(/["'`]/g, "");
      if (variables.has(name)) this.fail(`the variable "${name}" appears twice. Remove or rename one.`);
      this.next();
      if (this.startsLine() || !(this.take("<-") || this.take("="))) this.expected(`"<-" on the line of "${name}"`);
      variables.set(name, this.token === "structure" ? this.array() : this.scalarOrVector());
      if (!this.take(";") && this.token !== "" && !this.startsLine()) this.expected("the end of the line");
    }
    return Object.fromEntries(variables);
  }

  private array(): Nested {
    const start = this.start;
    this.next();
    this.need("(");
    if (this.take(".Data")) this.need("=");
    const values = [this.scalarOrVector()].flat();
    this.need(",");
    if (!this.take(".Dim") && !this.take("dim")) this.expected('".Dim"');
    this.need("=");
    const sizes = [this.scalarOrVector()].flat();
    if (this.token === ",") this.fail("an array may have no attribute but .Dim. Remove the others with unname().");
    this.need(")");
    if (sizes.length === 0 || sizes.length > mostDimensions || !sizes.every((n) => Number.isInteger(n) && n >= 0))
      this.fail(`.Dim must hold from 1 to ${mostDimensions} whole numbers, none of them negative.`, start);
    if (sizeOf(sizes) !== values.length)
      this.fail(
        `.Dim is ${sizes.join(" × ")}, which makes ${sizeOf(sizes)} values, but there are ${values.length}.`,
        start,
      );
    for (let axis = 1; axis < sizes.length; axis++) this.reserve(sizeOf(sizes.slice(0, axis)), start);
    return nest(values, sizes, 0, 1);
  }

  private scalarOrVector(): number | number[] {
    const values: number[] = [];
    if (this.take("c")) {
      this.need("(");
      if (this.take(")")) return values;
      do this.numberOrRange(values);
      while (this.take(","));
      if (!this.take(")")) this.expected('"," or ")"');
    } else if (zeroMakers.some((name) => this.take(name))) {
      this.need("(");
      const start = this.start;
      const length = this.token === ")" ? 0 : this.number();
      if (!Number.isInteger(length) || length < 0) this.fail(`${length} cannot be a length.`, start);
      this.reserve(length, start);
      while (values.length < length) values.push(0);
      this.need(")");
    } else if (!this.numberOrRange(values)) return values[0];
    return values;
  }

  /** Appends the numbers, and tells whether they were a range. */
  private numberOrRange(values: number[]): boolean {
    const start = this.start;
    const first = this.number();
    const isRange = this.take(":");
    const last = isRange ? this.number() : first;
    if (isRange && !(Number.isSafeInteger(first) && Number.isSafeInteger(last)))
      this.fail("a range needs whole numbers at both ends.", start);
    const steps = isRange ? Math.abs(last - first) : 0;
    this.reserve(steps + 1, start);
    values.push(first);
    for (let i = 1; i <= steps; i++) values.push(first < last ? first + i : first - i);
    return isRange;
  }

  private number(): number {
    const isNegative = this.take("-");
    if (!isNegative) this.take("+");
    if (/^NA(_\w+_)?$/.test(this.token)) this.fail("Stan's data cannot hold NA. Leave the value out, or write NaN.");
    const isNumeral = /^(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?L?$/.test(this.token);
    const value = isNumeral ? parseFloat(this.token) : words.get(this.token.toLowerCase());
    if (value === undefined) this.expected("a number");
    this.next();
    return isNegative ? -value : value;
  }

  private reserve(count: number, position: number): void {
    if ((this.entries += count) > mostEntries) this.fail(`a file may hold ${mostEntries} entries at most.`, position);
  }

  private next(): void {
    this.lastEnd = spacePattern.lastIndex = this.start + this.token.length;
    do this.start = spacePattern.lastIndex;
    while (spacePattern.exec(this.text)![0] !== "");
    tokenPattern.lastIndex = this.start;
    this.token = tokenPattern.exec(this.text)?.[0] ?? "";
  }

  private startsLine(): boolean {
    return /[\r\n]/.test(this.text.slice(this.lastEnd, this.start));
  }

  private take(token: string): boolean {
    if (this.token !== token) return false;
    this.next();
    return true;
  }

  private need(token: string): void {
    if (!this.take(token)) this.expected(`"${token}"`);
  }

  private expected(what: string): never {
    if (this.token === "") this.fail(`expected ${what}, but the text ends. Is it cut short?`);
    const hint = "An R dump is read, not run: it holds only numbers, a:b, c(), integer(n), double(n) and structure().";
    this.fail(`expected ${what}, but found ${describeValue(this.token)}. ${hint}`);
  }

  private fail(message: string, position: number = this.start): never {
    throw mistakeAt(this.text, position, message);
  }
}
