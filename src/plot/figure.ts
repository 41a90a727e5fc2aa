// A figure is panels, a legend and notes. Alone it is one SVG; a report lets the same panels reflow on the page.
import { checkInteger, checkOptions } from "../common/options.js";
import { colors } from "./colors.js";
import { type Markup, markup } from "./markup.js";
import { clip, fontSize, shorten, textWidth, wrapLines } from "./text.js";

/** The size of a picture, in pixels. */
export interface SizeOptions {
  /** Of the whole picture, at least 240. Panels go side by side as far as they fit. The default is 720. Pairs and a graph take more if they need it. */
  readonly width?: number;
  /** Of each panel, at least 80. The picture is as tall as its panels need. */
  readonly panelHeight?: number;
}

export interface Panel {
  /** For screen readers. */
  readonly name: string;
  readonly width: number;
  readonly height: number;
  readonly body: Markup;
  /** Keeps it from following another panel in a row. */
  readonly startsRow?: boolean;
}

export interface LegendEntry {
  readonly label: string;
  readonly color: string;
  readonly symbol: "line" | "dashes" | "band" | "dot" | "ring" | "diamond" | "tick" | Markup;
}

export interface Figure {
  readonly title: string;
  readonly panels: readonly Panel[];
  readonly legend: readonly LegendEntry[];
  /** Above all, what was left out. */
  readonly notes: readonly string[];
}

const leastPanelWidth = 300;
const lineHeight = 16;

export function checkSize(owner: string, options: SizeOptions, others: readonly string[]): void {
  checkOptions(owner, options, [...others, "width", "panelHeight"]);
  if (options.width !== undefined) checkInteger('The option "width"', options.width, 240, 10_000);
  if (options.panelHeight !== undefined) checkInteger('The option "panelHeight"', options.panelHeight, 80, 10_000);
}

/** The size of each of `count` panels. */
export function panelSize(options: SizeOptions, count: number, usualHeight: number): { width: number; height: number } {
  const { width = 720, panelHeight = usualHeight } = options;
  const columns = Math.max(1, Math.min(count, Math.floor(width / leastPanelWidth)));
  return { width: Math.floor(width / columns), height: panelHeight };
}

export function place({ name, body }: Panel, x: number, y: number): Markup {
  return markup`<g class="panel" aria-label="${clip(name, 300)}" transform="translate(${x},${y})">${body}</g>`;
}

/** Puts panels in rows, as words are put in lines. */
export function flow(name: string, panels: readonly Panel[], mostWidth: number): Panel {
  let [x, y, width, height] = [0, 0, 0, 0];
  const placed = panels.map((panel) => {
    if (x > 0 && (panel.startsRow || x + panel.width > mostWidth)) [x, y] = [0, height];
    const body = place(panel, x, y);
    x += panel.width;
    [width, height] = [Math.max(width, x), Math.max(height, y + panel.height)];
    return body;
  });
  return { name, width, height, body: markup`${placed}` };
}

export function legendPanel({ label, color, symbol }: LegendEntry): Panel {
  const shapes = {
    line: markup`<path d="M8,10h16" stroke="${color}" stroke-width="2"/>`,
    dashes: markup`<path d="M8,10h16" stroke="${color}" stroke-width="1.5" stroke-dasharray="4,2"/>`,
    band: markup`<path d="M8,10h16" stroke="${color}" stroke-width="8"/>`,
    tick: markup`<path d="M20,5v10" stroke="${color}" stroke-width="2"/>`,
    dot: markup`<circle cx="19" cy="10" r="3" fill="${color}"/>`,
    ring: markup`<circle cx="19" cy="10" r="4" fill="none" stroke="${color}"/>`,
    diamond: markup`<path d="M19,5l4,5l-4,5l-4,-5z" fill="${color}"/>`,
  };
  const shape = typeof symbol === "string" ? shapes[symbol] : symbol;
  const text = shorten(label, 205);
  const body = markup`${shape}<text x="28" y="14" text-anchor="start">${text}</text>`;
  return { name: `legend: ${label}`, width: Math.ceil(32 + textWidth(text)), height: 20, body };
}

function notePanel(note: string, width: number): Panel {
  const lines = wrapLines(note, width - 16);
  const texts = lines.map((line, i) => markup`<text x="8" y="${12 + i * lineHeight}">${line}</text>`);
  const body = markup`<g text-anchor="start" fill="${colors.muted}">${texts}</g>`;
  return { name: "note", width, height: lines.length * lineHeight + 2, body };
}

/** It brings its own white ground, so that it can be read on a dark page. */
export function svgOf({ name, width, height, body }: Panel): Markup {
  return markup`<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}"
    viewBox="0 0 ${width} ${height}" role="img" aria-label="${clip(name, 300)}" font-family="system-ui, sans-serif"
    font-size="${fontSize}" text-anchor="middle" direction="ltr" color="${colors.ink}" fill="currentColor"
    style="max-width:100%;height:auto"><rect width="${width}" height="${height}" fill="white"/>${body}</svg>`;
}

export function standalone({ title, panels, legend, notes }: Figure, { width = 720 }: SizeOptions): string {
  const drawn = flow("panels", panels, width);
  const whole = Math.max(width, drawn.width);
  const key = flow("legend", legend.map(legendPanel), whole);
  const rows = [key, drawn, ...notes.map((note) => notePanel(note, whole))];
  return svgOf({ ...flow(title, rows, 0), width: whole }).source;
}
