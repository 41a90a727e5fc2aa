// Text is laid out without being measured, since Node has no fonts. The widths suit the widest common sans-serif.
import { printable } from "./markup.js";

export const fontSize = 11;

function characterWidth(character: string): number {
  if (/\p{M}/u.test(character)) return 0;
  if (/[ijlft.,:;'|!()[\] ]/.test(character)) return 0.36;
  if (/[mwMW%@…]/.test(character) || character >= "\u2e80") return 1.05;
  return /[\p{Lu}<>=&#+]/u.test(character) ? 0.73 : 0.63;
}

export function textWidth(text: string): number {
  let width = 0;
  for (const character of text) width += characterWidth(character);
  return width * fontSize;
}

/** Cuts the middle out of a text that is too wide: names tend to differ at their ends. */
export function shorten(text: string, width: number): string {
  const characters = [...printable(text)];
  if (characters.length <= width && textWidth(characters.join("")) <= width) return characters.join("");
  for (let kept = Math.min(characters.length - 1, Math.floor(width / 4)); ; kept--) {
    const tail = Math.floor(kept * 0.4);
    const short = [...characters.slice(0, kept - tail), "…", ...characters.slice(characters.length - tail)].join("");
    if (kept <= 1 || textWidth(short) <= width) return short;
  }
}

export function wrapLines(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(" ").map((word) => shorten(word, width))) {
    if (lines.length > 0 && textWidth(`${lines.at(-1)} ${word}`) <= width) lines[lines.length - 1] += ` ${word}`;
    else lines.push(word);
  }
  return lines;
}

/** Cuts the middle out of a text of more than `most` characters. */
export function clip(text: string, most: number): string {
  return text.length <= most ? text : `${text.slice(0, most / 2)}…${text.slice(-most / 2)}`;
}
