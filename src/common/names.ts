/** Edits (insert, delete, replace, swap neighbours) that turn one word into another, ignoring case. */
function editDistance(first: string, second: string): number {
  const [a, b] = [first.toLowerCase(), second.toLowerCase()];
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = (rows[i] = [i]);
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(rows[i - 1][j] + 1, row[j - 1] + 1, rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) {
        row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
      }
    }
  }
  return rows[a.length][b.length];
}

/** The known name that `name` is most likely a misspelling of. */
export function nearestName(name: string, known: Iterable<string>): string | undefined {
  let nearest: string | undefined;
  let least = Math.max(2, Math.floor(name.length / 3)) + 1;
  for (const candidate of known) {
    const distance = editDistance(name, candidate);
    if (distance < least) [nearest, least] = [candidate, distance];
  }
  return nearest;
}

/** Quotes names for a message, cutting a long list short. */
export function listNames(names: Iterable<string>, most: number = 12): string {
  const all = [...names];
  const shown = all.slice(0, most).map((name) => `"${name}"`);
  return shown.join(", ") + (all.length > most ? ` and ${all.length - most} more` : "");
}

/** The sentence that follows "no such name": the nearest match, or else the choices. */
export function suggestName(name: string, known: Iterable<string>): string {
  const all = [...known];
  const nearest = nearestName(name, all);
  if (nearest !== undefined) return `Did you mean "${nearest}"?`;
  return all.length > 0 ? `The choices are ${listNames(all, 20)}.` : "There are none to choose from.";
}
