import type { Assessment } from "../../infer/checking/assessment.js";
import type { Fit } from "../../infer/fit/fit.js";
import { describeRun } from "../../infer/fit/report.js";
import { type Figure, legendPanel, svgOf } from "../figure.js";
import { type Markup, markup } from "../markup.js";
import { clip } from "../text.js";
import { type Section, sectionsOf } from "./sections.js";
import { style } from "./style.js";
import { summarySection } from "./summary.js";
import { verdict } from "./verdict.js";

const widestToShrink = 480;

function note(text: string): Markup {
  return markup`<p class="note">${clip(text, 1500)}</p>`;
}

/** Each panel is an SVG of its own, so that a narrow screen stacks them. One that is too wide to shrink scrolls. */
function figureMarkup({ panels, legend, notes }: Figure): Markup {
  const drawn = panels.map((panel) =>
    panel.width > widestToShrink
      ? markup`<div class="wide" style="--least:${0.7 * panel.width}px">${svgOf(panel)}</div>`
      : markup`${panel.startsRow && markup`<div class="break"></div>`}${svgOf(panel)}`,
  );
  return markup`<div class="panels legend">${legend.map(legendPanel).map(svgOf)}</div><div class="panels">${drawn}</div>${notes.map(note)}`;
}

/** A picture that fails costs the report only that picture. */
function sectionMarkup({ title, guide, open, draw }: Section): Markup {
  let body: Markup;
  try {
    body = markup`<p>${guide}</p>${figureMarkup(draw())}`;
  } catch (error) {
    body = markup`<p class="failure">This could not be drawn. ${error instanceof Error ? error.message : String(error)}</p>`;
  }
  return markup`<details${open && markup` open`}><summary><h2>${title}</h2></summary>${body}</details>`;
}

export function page(fit: Fit, assessment: Assessment | undefined, title: string): string {
  const aboutModel = (assessment?.loo?.warnings ?? []).filter(({ code }) => code === "loo-pareto-k");
  const { level, body } = verdict(fit, aboutModel);
  const omitted = assessment?.omitted ?? [
    "The predictive check, cross-validation and the model's graph need the model and its data, which this report was not given.",
  ];
  const html = markup`<!doctype html><html lang="en"><head><meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
    <title>${clip(title, 300)}</title><style>${style}</style></head>
    <body><header><h1><bdi>${clip(title, 300)}</bdi></h1>${note(describeRun(fit.contents))}</header>
    <main>${body}${summarySection(fit)}${sectionsOf(fit, assessment ?? {}, level).map(sectionMarkup)}${
      omitted.length > 0 && markup`<section><h2>Left out</h2>${omitted.slice(0, 20).map(note)}</section>`
    }</main></body></html>`;
  return `${html.source}\n`;
}
