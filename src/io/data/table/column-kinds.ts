// From the tallies of a table's columns to what each one is, or to the reason why that cannot be told.
import { describeValue, EffigyError } from "../../../common/errors.js";
import { type Column, labelsReason } from "../columns.js";
import { setting } from "../options.js";
import type { DecimalMark } from "./cell.js";
import type { ColumnReader, Kind, Sighting } from "./column-reader.js";

export interface Reading {
  readonly name: string;
  readonly reader: ColumnReader;
  /** What an option says that it is. */
  readonly declared?: "text" | "numeric";
  /** As in `row 7, column D ("radon")`. */
  place(index: number): string;
}

const marks = [".", ","] as const;
const otherThan = (mark: DecimalMark): DecimalMark => (mark === "." ? "," : ".");

function isLabels({ reader, declared }: Reading): boolean {
  if (declared) return declared === "text";
  return reader.codes.count > 0 || reader.texts.count > reader.numbers;
}

/** The mark that most of a column's own cells need. */
function ownMark({ needs }: ColumnReader): DecimalMark | undefined {
  if (needs["."].count + needs[","].count === 0) return undefined;
  return needs["."].count >= needs[","].count ? "." : ",";
}

/**
 * A column whose numbers are all like 1,234 takes the mark of the file's other columns. Failing that, a point is
 * decimal unless the delimiter is the semicolon of the countries where it is not. `onDoubt` hears of any other case.
 */
export function kindsOf(
  readings: readonly Reading[],
  delimiter: string,
  decimal: DecimalMark | undefined,
  onDoubt?: (error: EffigyError) => void,
): Kind[] {
  const shown = new Set(readings.flatMap((reading) => (isLabels(reading) ? [] : (ownMark(reading.reader) ?? []))));
  // Between commas, "1,2" is as likely a list as a number, which is too little to turn 1.234 into 1234.
  const isWeak = delimiter === "," && shown.has(",");
  const common = shown.size === 1 ? [...shown][0] : undefined;
  return readings.map((reading) => {
    if (isLabels(reading)) return "labels";
    const { reader, place } = reading;
    const { doubtful, needs } = reader;
    const own = ownMark(reader);
    // One slip, such as 2,9 among numbers like 1.234, must not multiply the rest by a thousand.
    const isOutvoted = own && needs[own].count === 1 && doubtful[own].count === 0 && doubtful[otherThan(own)].count > 2;
    const mark = decimal ?? (isOutvoted && common !== own ? undefined : own);
    if (mark && (decimal || !isOutvoted || (own === "." && delimiter !== ";"))) return mark;
    const written = marks.findLast((each) => doubtful[each].count > 0);
    if (!written) return common ?? ".";
    if (!isOutvoted && common && !(isWeak && written === ".")) return common;
    if (!isOutvoted && shown.size === 0 && written === "." && delimiter !== ";") return ".";
    const { index, cell } = doubtful[written];
    onDoubt?.(
      new EffigyError(
        `${place(index)} holds ${describeValue(cell)}, which could be ${cell.replace(written, ".")} or ` +
          `${cell.replace(written, "")}. Say which mark is the decimal one, with ${setting("decimal", ".")} or ` +
          `${setting("decimal", ",")}.`,
      ),
    );
    return written;
  });
}

/** The rarer of two units that cannot be in one column, since 5 beside 7% may be 5 or 0.05. */
function oddUnit({ units, bare }: ColumnReader): Sighting | undefined {
  const all = [...units.values(), ...(units.has("%") && bare.count > 0 ? [bare] : [])];
  return all.length > 1 ? all.reduce((rarest, each) => (each.count <= rarest.count ? each : rarest)) : undefined;
}

/** What keeps a column from being computed with. */
export function flawOf({ name, reader, declared }: Reading): Pick<Column, "flaw" | "isSuspect"> {
  const { kind, texts, codes, needs, values, numbers } = reader;
  if (kind === "labels") {
    const index = texts.count > 0 ? texts.index : codes.count > 0 ? codes.index : values.findIndex(Boolean);
    const isCode = texts.count === 0 && !declared;
    const reason = `which is read as an identifier. For numbers, use ${setting("numeric", name)}.`;
    return numbers + texts.count > 0 ? { flaw: { index, reason: isCode ? reason : labelsReason } } : {};
  }
  const suspect = ({ index }: Sighting, reason: string): ReturnType<typeof flawOf> => ({
    flaw: { index, reason },
    isSuspect: true,
  });
  if (texts.count > 0) {
    const others = texts.count > 1 ? `, nor are ${texts.count - 1} more below it` : "";
    return suspect(
      texts,
      `which is not a number${others}. Correct it, or if it stands for a missing value use ` +
        `${setting("missing", texts.cell.slice(0, 40))}. For a column of labels, use ${setting("text", name)}.`,
    );
  }
  const misfits = needs[otherThan(kind)];
  if (misfits.count > 0)
    return suspect(
      misfits,
      `but the column's decimal mark is "${kind}". Correct it, or use ${setting("decimal", otherThan(kind))}.`,
    );
  const odd = oddUnit(reader);
  if (!odd) return {};
  values[odd.index] = odd.cell;
  return suspect(odd, "whose unit is not that of the column's other cells. Write them all alike.");
}
