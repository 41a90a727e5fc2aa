// What the text of one cell could mean. Its column decides what it does mean.

export type DecimalMark = "." | ",";

/** A number under one decimal mark or both. Under a mark that it cannot have, it is NaN. */
export interface Numeral {
  readonly ".": number;
  readonly ",": number;
  /** "%", a currency's sign, or "". */
  readonly unit: string;
  /** A leading zero, or more digits than a number holds, marks an identifier. */
  readonly isCode: boolean;
}

export function isMissingLabel(cell: string): boolean {
  return /^(?:|NA|N\/A|n\/a|#N\/A|<NA>|NaN|nan|NULL|null|\\N)$/.test(cell);
}

/** Among numbers, more spellings have no other meaning. A dash may stand for zero, so it is not one. */
export function isMissingNumber(cell: string): boolean {
  return /^(?:|na|n\/a|n\.a\.|#n\/a|<na>|-?nan|null|none|\\N|\.)$/i.test(cell);
}

const powersOfTen = Array.from({ length: 16 }, (_, n) => Number(`1e${n}`));

/** The cells of most files: digits, with perhaps a sign and one mark. It is one object, overwritten by each `read`. */
export class PlainNumber {
  /** With the mark taken as decimal. */
  value: number = 0;
  mark: DecimalMark | undefined;
  /** As in 1,234. */
  couldBeThousands: boolean = false;

  read(cell: string): boolean {
    const { length } = cell;
    const first = cell.charCodeAt(0) === 45 ? 1 : 0;
    let [digits, at] = [0, -1];
    for (let i = first; i < length; i++) {
      const code = cell.charCodeAt(i);
      if (code >= 48 && code <= 57) digits = digits * 10 + (code - 48);
      else if ((code === 46 || code === 44) && at < 0) at = i;
      else return false;
    }
    const whole = (at < 0 ? length : at) - first;
    const startsWithZero = cell.charCodeAt(first) === 48;
    if (whole === 0 || whole > 15 || at === length - 1 || (startsWithZero && whole > 1)) return false;
    const places = at < 0 ? 0 : length - at - 1;
    this.mark = at < 0 ? undefined : (cell[at] as DecimalMark);
    this.couldBeThousands = places === 3 && whole <= 3 && !startsWithZero;
    // Up to 15 digits, both operands are exact, so the quotient is correctly rounded (Clinger 1990).
    if (whole + places <= 15) this.value = (first ? -digits : digits) / powersOfTen[places];
    else this.value = Number(this.mark === "," ? cell.replace(",", ".") : cell);
    return true;
  }
}

const parts = /^([+-]?)([$€£¥]?)\s?([+-]?)([\d.,](?:[\d.,'’\s]*[\d.,])?)(?:[eE]([+-]?\d{1,4}))?\s?([%$€£¥]?)$/;
/** Thousands are in threes, or in twos and then a three as in India. */
const bodies = {
  ".": /^(\d*|[1-9]\d{0,2}(?:[,'’\s]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?$/,
  ",": /^(\d*|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,(\d+))?$/,
};
const words = new Map([
  ["true", 1],
  ["false", 0],
  ...["inf", "infinity", "∞"].flatMap((word) =>
    ["", "+", "-"].map((sign) => [sign + word, Number(`${sign}Infinity`)] as const),
  ),
]);

/** Without what is invisible, or is there only to keep a spreadsheet from changing the cell. */
export function cleanText(cell: string): string {
  if (/^[ -<>-~]*$/.test(cell)) return cell;
  const bare = cell.replace(/^="(.*)"$/, "$1").replace(/[\u200b\u200e\u200f\u2060\ufeff]/g, "");
  return bare
    .replace(/[\u00a0\u202f]/g, " ")
    .trim()
    .normalize();
}

export function readNumeral(cell: string): Numeral | undefined {
  if (cell.length > 400) return undefined;
  const signed = cell.replace(/[−–‒]/g, "-").replace(/[％-９]/g, (wide) => wide.normalize("NFKC"));
  const word = words.get(signed.toLowerCase());
  if (word !== undefined) return { ".": word, ",": word, unit: "", isCode: false };
  const match = parts.exec(signed);
  if (!match) return undefined;
  const [, outerSign, before, innerSign, body, exponent = "0", after] = match;
  if ((outerSign && innerSign) || (before && after) || !/\d/.test(body)) return undefined;
  const valueUnder = (mark: DecimalMark): number => {
    const [, whole, fraction = ""] = bodies[mark].exec(body) ?? [];
    if (whole === undefined) return NaN;
    // Moving the exponent keeps 7% exactly 0.07.
    const power = Number(exponent) - (after === "%" ? 2 : 0);
    return Number(`${outerSign}${innerSign}0${whole.replace(/\D/g, "")}.${fraction}e${power}`);
  };
  const [point, comma] = [valueUnder("."), valueUnder(",")];
  if (Number.isNaN(point) && Number.isNaN(comma)) return undefined;
  const isCode = /^\d+$/.test(cell) && (/^0\d/.test(cell) || !Number.isSafeInteger(point));
  return { ".": point, ",": comma, unit: before || after, isCode };
}

export function isNumeral(cell: string): boolean {
  return readNumeral(cleanText(cell)) !== undefined;
}
