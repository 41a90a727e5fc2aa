// Numbers and lists as messages write them.

/** A whole number, with commas between thousands. `toLocaleString` is slow to start up. */
export function formatCount(number: number): string {
  return String(number).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function plural(number: number, noun: string): string {
  return number === 1 ? noun : `${noun}s`;
}

/** "1 draw", "4,000 draws". */
export function count(number: number, noun: string): string {
  return `${formatCount(number)} ${plural(number, noun)}`;
}

/** "a", "a and b", "a, b and c". */
export function joinWords(words: readonly (string | number)[]): string {
  return words.length < 2 ? words.join("") : `${words.slice(0, -1).join(", ")} and ${words.at(-1)}`;
}

/** "tau (1.21), mu (1.08), b (1.05) and 7 more", from a list that has the worst first. */
export function listWorst<T extends { readonly name: string }>(
  items: readonly T[],
  detail?: (item: T) => string,
): string {
  const shown = items.slice(0, 3).map((item) => (detail ? `${item.name} (${detail(item)})` : item.name));
  return joinWords(items.length > 3 ? [...shown, `${formatCount(items.length - 3)} more`] : shown);
}
