// Reads one column under a guess at its kind, and tallies what its cells could be, which tells whether the guess was right.
import { checkLimit, limits } from "../limits.js";
import { cleanText, type DecimalMark, isMissingLabel, isMissingNumber } from "./cell.js";
import { type Numeral, PlainNumber, readNumeral } from "./cell.js";

/** Numbers with this decimal mark, or labels. */
export type Kind = DecimalMark | "labels";

export interface Rules {
  readonly missing: ReadonlySet<string>;
  /** Whether the column is to be kept as it is spelt. */
  readonly isVerbatim: boolean;
  /** The strings that all columns have kept so far. */
  readonly kept: { count: number };
}

/** How many cells are of some sort, and the first of them. */
export class Sighting {
  count: number = 0;
  index: number = -1;
  cell: string = "";

  note(index: number, cell: string): void {
    if (this.count++ === 0) [this.index, this.cell] = [index, detached(cell)];
  }
}

interface Meaning {
  readonly text: string;
  readonly numeral?: Numeral;
  readonly isGap: boolean;
  readonly label: string | null;
}

/** A slice of a string would keep the whole file's text alive. */
function detached(text: string): string {
  return ` ${text}`.slice(1);
}

const plain = new PlainNumber();
const mostRemembered = 1 << 16;

export class ColumnReader {
  readonly kind: Kind;
  readonly values: (number | string | null)[];
  numbers: number = 0;
  readonly texts = new Sighting();
  readonly codes = new Sighting();
  /** Numbers that only one decimal mark explains. */
  readonly needs = { ".": new Sighting(), ",": new Sighting() };
  /** Numbers like 1.234 and 1,234, which the two marks read differently. */
  readonly doubtful = { ".": new Sighting(), ",": new Sighting() };
  readonly units = new Map<string, Sighting>();
  /** Numbers other than 0 that have no unit. */
  readonly bare = new Sighting();
  private readonly rules: Rules;
  private readonly meanings = new Map<string, Meaning>();

  constructor(kind: Kind, capacity: number, rules: Rules) {
    this.kind = kind;
    this.rules = rules;
    // Sized once, since growing an array leaves copies behind. One that starts with NaN holds its numbers unboxed.
    this.values = kind === "labels" ? [null] : [NaN];
    this.values.length = capacity;
  }

  add(cell: string, index: number): void {
    const { missing } = this.rules;
    if (
      this.kind !== "labels" &&
      plain.read(cell) &&
      !(missing.size > 0 && (missing.has(cell) || missing.has(String(plain.value))))
    ) {
      const { mark, value } = plain;
      if (mark === undefined || mark === this.kind) {
        this.numbers++;
        if (value !== 0) this.bare.note(index, cell);
        if (mark) (plain.couldBeThousands ? this.doubtful : this.needs)[mark].note(index, cell);
        this.setNumber(index, value);
        return;
      }
    }
    const { text, numeral, isGap, label } = this.meanings.get(cell) ?? this.interpret(cell);
    if (numeral) this.tally(numeral, index, text);
    else if (!isGap) this.texts.note(index, text);
    if (this.kind === "labels") this.values[index] = label;
    else if (isGap) this.setNumber(index, NaN);
    else if (numeral && !Number.isNaN(numeral[this.kind])) this.setNumber(index, numeral[this.kind]);
    else this.values[index] = text;
  }

  /** A store of its own: V8 boxes the numbers of any array that passes through a store that has seen labels. */
  private setNumber(index: number, value: number): void {
    this.values[index] = value;
  }

  private interpret(cell: string): Meaning {
    const { missing, isVerbatim, kept } = this.rules;
    const text = detached(cleanText(cell));
    const read = readNumeral(text);
    const isMissing =
      missing.has(text) || (read !== undefined && missing.has(String(read[this.kind === "," ? "," : "."])));
    const numeral = isMissing ? undefined : read;
    const label = isMissing || (isVerbatim ? text === "" : isMissingLabel(text)) ? null : text;
    const meaning = { text, numeral, isGap: isMissing || isMissingNumber(text), label };
    if (this.kind === "labels" || !numeral) checkLimit("different texts", ++kept.count, limits.objects);
    if (this.meanings.size < mostRemembered && (this.kind === "labels" || !numeral)) this.meanings.set(cell, meaning);
    return meaning;
  }

  private tally(numeral: Numeral, index: number, text: string): void {
    this.numbers++;
    const { ".": point, ",": comma, unit } = numeral;
    if (numeral.isCode) this.codes.note(index, text);
    if (Number.isNaN(comma)) this.needs["."].note(index, text);
    else if (Number.isNaN(point)) this.needs[","].note(index, text);
    else if (point !== comma) this.doubtful[text.includes(",") ? "," : "."].note(index, text);
    if (unit !== "" && !this.units.has(unit)) this.units.set(unit, new Sighting());
    if (unit !== "" || point !== 0) (this.units.get(unit) ?? this.bare).note(index, text);
  }
}
