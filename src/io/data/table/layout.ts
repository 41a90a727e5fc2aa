// The delimiter and the header, from a file's first rows.
import { describeValue, EffigyError } from "../../../common/errors.js";
import { type DataOptions, setting } from "../options.js";
import { cleanText, isMissingNumber, isNumeral } from "./cell.js";
import { columnLetter, isBlank, type Row, scanRows } from "./rows.js";

export interface Layout {
  readonly delimiter: string;
  /** Its number is 0, and it has no cells, in a file without one. */
  readonly header: Row;
  /** One for each cell of a row, and "" where the header gives none. */
  readonly names: readonly string[];
}

/** Of two that fit equally, the earlier is less likely to occur inside cells. */
const delimiters = ["\t", ";", "|", ",", " "];
const sample = { rows: 200, cells: 20_000, characters: 2048 };

const filled = ({ cells }: Row): number => cells.filter((cell) => cell !== "").length;
const isComment = ({ cells }: Row): boolean => /^#(?!N\/A)/.test(cells[0]);
const isText = (cell: string = ""): boolean => !isMissingNumber(cell) && !isNumeral(cell);

/** The rows that could be the header or the first data. */
function firstRows(text: string, delimiter: string, options: DataOptions, hasSepLine: boolean): Row[] {
  const { headerRow = 0, lastRow = Infinity } = options;
  const skipped = new Set(options.skipRows);
  const rows: Row[] = [];
  let count = 0;
  const visit = (cells: string[], number: number): boolean => {
    if (number > lastRow) return false;
    if (number < headerRow || skipped.has(number) || isBlank(cells) || (hasSepLine && number === 1)) return true;
    rows.push({ number, cells });
    return rows.length < 5 || (rows.length < sample.rows && (count += cells.length) < sample.cells);
  };
  scanRows(text, delimiter, visit, sample.characters);
  return rows;
}

/** The commonest number of cells, apart from 1 if there is another. Of two as common, the later. */
function usualLength(rows: readonly Row[]): number {
  const counts = new Map<number, number>();
  let usual = 1;
  for (const { cells } of rows) {
    if (cells.length === 1) continue;
    counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
    if (counts.get(cells.length)! >= (counts.get(usual) ?? 0)) usual = cells.length;
  }
  return usual;
}

/** How well a delimiter explains the rows: by giving them one length, and by laying numbers bare. */
function fitOf(rows: readonly Row[], delimiter: string): number {
  const length = usualLength(rows);
  const even = rows.filter(({ cells }) => cells.length === length);
  if (length === 1 || (even.length === 1 && rows.length > 2 && isNumeral(rows.at(-1)!.cells[0]))) return 0;
  const cells = even.flatMap((row) => row.cells);
  const numbers = cells.filter(isNumeral).length / cells.length;
  const hasNames = rows.some((row) => row.cells.length > 1 && row.cells.some((cell) => isText(cell)));
  // Spaces are in any labels, and commas in a single column of decimals.
  if (delimiter === " " && (numbers === 0 || !hasNames || even.length < rows.length - 1)) return 0;
  if (
    delimiter === "," &&
    !hasNames &&
    isText(rows[0].cells[0]) &&
    rows.slice(1).every((row) => isNumeral(row.cells.join()))
  )
    return 0;
  return even.length / rows.length + numbers / 2;
}

function findDelimiter(text: string, options: DataOptions): { delimiter: string; rows: Row[] } {
  const declared = /^"?sep=([^\r\n"])"?[,;\t]*[\r\n]/i.exec(text)?.[1];
  const rowsBy = (delimiter: string): Row[] => firstRows(text, delimiter, options, declared !== undefined);
  const given = options.delimiter ?? declared;
  if (given !== undefined) return { delimiter: given, rows: rowsBy(given) };
  let best: { delimiter: string; rows: Row[]; fit: number } | undefined;
  let failure: unknown;
  const start = text.slice(0, 1 << 20);
  for (const delimiter of delimiters) {
    if (!start.includes(delimiter) || (delimiter === " " && (best || failure))) continue;
    try {
      const rows = rowsBy(delimiter);
      const fit = fitOf(rows, delimiter);
      if (fit > (best?.fit ?? 0)) best = { delimiter, rows, fit };
    } catch (error) {
      // Quotes make sense only with the right delimiter.
      if (delimiter !== " ") failure = error;
    }
  }
  if (failure && (best?.fit ?? 0) < 0.5) throw failure;
  // A single column is cut at a character that no text holds.
  return best ?? { delimiter: "\x1f", rows: rowsBy("\x1f") };
}

/** Years, or the 0, 1, 2 that pandas gives to columns with no names. */
function countsColumns({ cells }: Row): boolean {
  const numbers = cells.filter(isNumeral).map(Number);
  const isRun = numbers.length > 1 && numbers.every((n, i) => n === numbers[0] + i && Number.isInteger(n));
  return isRun && (cells[0] === "" ? numbers[0] === 0 : isText(cells[0]) && numbers[0] >= 1800 && numbers[0] < 2200);
}

/** The fullest of the rows that come before the first numbers. */
function findHeader(rows: readonly Row[]): Row {
  const length = usualLength(rows);
  const body = rows.filter(({ cells }) => cells.length === length).slice(-Math.ceil(rows.length / 2));
  const numeric = Array.from({ length }, (_, k) => k).filter((k) => {
    const numbers = body.filter(({ cells }) => isNumeral(cells[k])).length;
    return numbers > 0 && numbers >= body.filter(({ cells }) => isText(cells[k])).length;
  });
  const most = Math.max(...body.map(filled));
  const isData = (row: Row, i: number): boolean =>
    row.cells.length >= length &&
    filled(row) * 2 > most &&
    numeric.some((k) => isNumeral(row.cells[k])) &&
    // Names may be numbers in part, but then they have text above numbers.
    (rows.slice(0, i).some((above) => filled(above) >= most) ||
      !(countsColumns(row) || numeric.some((k) => isText(row.cells[k]))));
  const firstData = rows.findIndex(isData);
  if (firstData === 0) throw noHeader(rows[0]);
  const above = firstData < 0 ? rows : rows.slice(0, firstData);
  // A title may have more cells than the table, if it holds the delimiter.
  const rank = (row: Row): number =>
    (row.cells.slice(length).some(Boolean) ? 1 : filled(row) + Number(row.cells[0] === "")) -
    (isComment(row) ? 0.5 : 0);
  const highest = Math.max(...above.map(rank));
  const [first, ...others] = above.filter((row) => rank(row) === highest);
  if (firstData > 0 && filled(first) === 1 && most > 2) throw noHeader(rows[firstData]);
  // A row of units may leave some columns blank.
  const rivals = [
    ...others,
    ...above.filter(({ number, cells }) => number === first.number + 1 && cells.length === length),
  ];
  const rival = rivals.findLast(
    ({ cells }) =>
      numeric.some((k) => isText(cells[k])) &&
      !numeric.some((k) => isNumeral(cells[k] ?? "")) &&
      cells.join() !== first.cells.join(),
  );
  if (!rival) return first;
  const isSetOff = !rows.some(({ number }) => number === rival.number - 1);
  if ((isSetOff && rows.some(({ number }) => number === rival.number + 1)) || isComment(first)) return rival;
  const k = numeric.find((each) => isText(rival.cells[each]))!;
  throw new EffigyError(
    `rows ${first.number} and ${rival.number} could both be the header: in column ${columnLetter(k)} they hold ` +
      `${describeValue(first.cells[k])} and ${describeValue(rival.cells[k])}, above numbers. Choose one, as in ` +
      `${setting("headerRow", rival.number)}, or leave out a row of units with ${setting("skipRows", rival.number)}.`,
  );
}

function noHeader({ number, cells }: Row): EffigyError {
  const k = cells.findIndex(isNumeral);
  return new EffigyError(
    `row ${number} looks like data, since column ${columnLetter(k)} holds ${describeValue(cells[k])}, and no header is ` +
      `above it. If it is the header, use ${setting("headerRow", number)}. If there is none, use ` +
      `${setting("headerRow", 0)} with --names A B … (names: ["A", "B", …]).`,
  );
}

function namesOf(header: Row, below: readonly Row[], options: DataOptions): readonly string[] {
  const written = header.cells.map((cell) => cleanText(cell).replace(/\s+/g, " "));
  // NumPy writes its header as a comment.
  if (written.length > 0) written[0] = written[0].replace(/^# +(?!of )/, "");
  if (written[0] === "#" && below.every(({ cells }) => cells.length === written.length - 1)) written.shift();
  // R's write.table numbers the rows, and gives that column no cell in the header.
  const isNumbered = ({ cells }: Row, i: number): boolean =>
    cells.length === written.length + 1 && cells[0] === String(i + 1) && cells.at(-1) !== "";
  if (header.number > 0 && below.length > 1 && below.every(isNumbered)) written.unshift("");
  const { names = written } = options;
  if (header.number > 0 && (names.length > written.length || written.slice(names.length).some(Boolean)))
    throw new EffigyError(`"names" has ${names.length} entries, but row ${header.number} has ${written.length} cells.`);
  const seen = new Map<string, number>();
  names.forEach((name, k) => {
    if (name !== "" && seen.has(name)) {
      throw new EffigyError(
        `row ${header.number}: columns ${columnLetter(seen.get(name)!)} and ${columnLetter(k)} are both named ` +
          `${describeValue(name)}. Rename one, or name every column with --names A B … (names: ["A", "B", …]).`,
      );
    }
    seen.set(name, k);
  });
  return names;
}

export function findLayout(text: string, options: DataOptions): Layout {
  const { delimiter, rows } = findDelimiter(text, options);
  const { headerRow } = options;
  if (headerRow === 0 && !options.names)
    throw new EffigyError('a file with no header needs --names A B … (names: ["A", "B", …]).');
  if (headerRow && rows[0]?.number !== headerRow)
    throw new EffigyError(`row ${headerRow} cannot be the header: it is blank, left out, or past the end.`);
  if (rows.length === 0) throw new EffigyError("every row is blank.");
  const none = { number: Number(/^"?sep=/i.test(text)), cells: [] };
  const header = headerRow === 0 ? none : headerRow ? rows[0] : findHeader(rows);
  const below = rows.filter(({ number }) => number > header.number);
  return { delimiter, header, names: namesOf(headerRow === 0 ? { ...none, number: 0 } : header, below, options) };
}
