// One chart by Observable Plot, written out as markup that is the same in Node and in browsers.
import { dom } from "#dom";
import * as Plot from "@observablehq/plot";
import { EffigyError } from "../common/errors.js";
import { type Axis, formatTick, ticksOf, widen, widestTick } from "./axes.js";
import { colors } from "./colors.js";
import type { Panel } from "./figure.js";
import { type Markup, markup, printable } from "./markup.js";
import { clip, shorten, textWidth } from "./text.js";

export interface Chart {
  readonly name: string;
  readonly width: number;
  readonly height: number;
  /** Shown opposite the name. */
  readonly aside?: string;
  /** Leaves out the line with the name. */
  readonly untitled?: boolean;
  readonly x: Axis;
  /** An axis, or the labels of rows that lie at 0, 1, … from the top. */
  readonly y: Axis | { readonly rows: readonly string[] };
  readonly margins?: { readonly left?: number; readonly right?: number; readonly bottom?: number };
  readonly marks: readonly Plot.Markish[];
}

/** The height of a titled chart, less that of its data, if the x axis has no label. */
export const chartTrim = 50;
export const labelHeight = 16;

const geometry = /^(d|transform|c[xy]|[xy][12]?|r|width|height)$/;

/** The DOM's own serializers differ, and neither refuses the characters that XML forbids. */
function serialize(node: Node): Markup {
  if (node.nodeType !== node.ELEMENT_NODE) return markup`${node.textContent ?? ""}`;
  const { localName, attributes, childNodes } = node as Element;
  if (localName === "style") return markup``;
  const round = (text: string): string =>
    text.replace(/-?\d+\.\d+(e-\d+)?(?![\de])/g, (number) => String(Math.round(Number(number) * 10) / 10));
  const written = [...attributes]
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map(({ name, value }) => markup` ${name}="${geometry.test(name) ? round(value) : value}"`);
  if (childNodes.length === 0) return markup`<${localName}${written}/>`;
  return markup`<${localName}${written}>${[...childNodes].map(serialize)}</${localName}>`;
}

function scaleOf({ domain, log }: Axis): Plot.ScaleOptions {
  return { type: log ? "log" : "linear", domain: widen(domain), axis: null, clamp: true };
}

/** A name cut to fit, which a pointer resting on it shows whole. */
export function fitted(name: string, width: number): Markup {
  const short = shorten(name, width);
  return markup`${short}${short !== printable(name) && markup`<title>${clip(name, 300)}</title>`}`;
}

function heading({ name, aside, width }: Chart): Markup {
  const note = aside && shorten(aside, width * 0.68);
  // Bold type is wider.
  const room = (width - 28 - textWidth(note ?? "")) / 1.15;
  return markup`<text x="8" y="16" text-anchor="start" font-weight="bold">${fitted(name, room)}</text>${
    note && markup`<text x="${width - 12}" y="16" text-anchor="end" fill="${colors.muted}">${note}</text>`
  }`;
}

/** The left margin that the labels of rows need, in a chart of that width. */
export function rowMargin(rows: readonly string[], width: number): number {
  return Math.ceil(14 + Math.min(width * 0.45, Math.max(...rows.map((row) => textWidth(shorten(row, width))))));
}

export function chart(spec: Chart): Panel {
  if (dom === undefined) throw new EffigyError("Pictures need a document, and a worker has none. Draw on the page.");
  const { name, width, height, x, margins } = spec;
  const rows = "rows" in spec.y ? spec.y.rows : undefined;
  const y: Axis = "rows" in spec.y ? { domain: [spec.y.rows.length - 0.5, -0.5], hidden: true } : spec.y;
  const top = spec.untitled ? 6 : 26;
  const bottom = margins?.bottom ?? chartTrim - 26 + (x.label ? labelHeight : 0);
  const yTicks = y.hidden ? [] : ticksOf(y, height - top - bottom, "y");
  const tickRoom = y.hidden ? 0 : Math.max(24, widestTick(yTicks)) + (y.label ? labelHeight : 0);
  const left = margins?.left ?? (rows ? rowMargin(rows, width) : Math.ceil(14 + tickRoom));
  const right = margins?.right ?? 18;
  const xTicks = x.hidden ? [] : ticksOf(x, width - left - right, "x");
  const style = { text: formatTick, tickSize: 3, label: null, color: colors.muted };
  const svg = Plot.plot({
    ...{ document: dom, width, height, marginTop: top, marginRight: right, marginBottom: bottom, marginLeft: left },
    x: { ...scaleOf(x), inset: 4 },
    y: rows ? { type: "linear", domain: y.domain, axis: null } : { ...scaleOf(y), insetBottom: y.hidden ? 0 : 5 },
    marks: [
      Plot.frame({ anchor: "bottom", stroke: "#999999" }),
      yTicks.length > 0 ? Plot.axisY(yTicks, style) : null,
      yTicks.length > 0 && y.grid !== false ? Plot.gridY(yTicks, { strokeOpacity: 0.08 }) : null,
      xTicks.length > 0 ? Plot.axisX(xTicks, style) : null,
      x.grid ? Plot.gridX(xTicks, { strokeOpacity: 0.08 }) : null,
      ...spec.marks,
    ],
  });
  const [across, down] = [width - left - right, height - top - bottom];
  const labels = [
    !spec.untitled && heading(spec),
    rows?.map((row, i) => {
      const at = top + ((i + 0.5) * down) / rows.length + 4;
      return markup`<text class="row" x="${left - 6}" y="${at}" text-anchor="end">${fitted(row, left - 14)}</text>`;
    }),
    x.label && !x.hidden && markup`<text x="${left + across / 2}" y="${height - 8}">${fitted(x.label, across)}</text>`,
    y.label &&
      !y.hidden &&
      markup`<text transform="translate(14,${top + down / 2}) rotate(-90)">${fitted(y.label, down)}</text>`,
  ];
  return { name, width, height, body: markup`${[...svg.childNodes].map(serialize)}${labels}` };
}

/** Words in the middle of a chart that has nothing to draw. */
export function blankChart(frame: Pick<Chart, "name" | "width" | "height" | "untitled">, reason: string): Panel {
  const nothing: Axis = { domain: [0, 1], hidden: true };
  const words = Plot.text([reason], { frameAnchor: "middle", fill: colors.muted });
  return chart({ ...frame, x: nothing, y: nothing, marks: [words] });
}
