// Users' names and labels enter the page through these, as text.
type Tag = keyof HTMLElementTagNameMap;

export function element<Name extends Tag>(
  tag: Name,
  properties: Partial<HTMLElementTagNameMap[Name]> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Name] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** An element of index.html. */
export function find<Name extends Tag>(tag: Name, id: string): HTMLElementTagNameMap[Name] {
  const found = document.querySelector<HTMLElementTagNameMap[Name]>(`${tag}#${id}`);
  if (found === null) throw new Error(`The page has no ${tag} with the id "${id}".`);
  return found;
}

export function field(form: HTMLFormElement, name: string): HTMLInputElement {
  return form.elements.namedItem(name) as HTMLInputElement;
}

/** The first cell of each row is its heading. */
export function table(headings: readonly string[], rows: readonly string[][], caption?: string): HTMLTableElement {
  const row = ([name, ...cells]: string[]): HTMLElement =>
    element("tr", {}, element("th", { scope: "row" }, name), ...cells.map((cell) => element("td", {}, cell)));
  return element(
    "table",
    {},
    ...(caption ? [element("caption", {}, caption)] : []),
    element("thead", {}, element("tr", {}, ...headings.map((text) => element("th", { scope: "col" }, text)))),
    element("tbody", {}, ...rows.map(row)),
  );
}

/** The one place where markup enters. It comes from effigy-ppl/plot, which escapes every label. */
export function showPicture(holder: HTMLElement, svg: string = ""): void {
  holder.innerHTML = svg;
}

/** A disabled button drops the keyboard's focus, so it hands it on first. */
export function disable(button: HTMLButtonElement, heir: HTMLElement): void {
  if (document.activeElement === button) heir.focus();
  button.disabled = true;
}

export function download(name: string, html: string): void {
  const href = URL.createObjectURL(new Blob([html], { type: "text/html" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
