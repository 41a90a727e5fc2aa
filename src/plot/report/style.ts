import { colors } from "../colors.js";
import { Markup } from "../markup.js";

export const style = new Markup(`
body { font: 15px/1.5 system-ui, sans-serif; color: ${colors.ink}; background: white; max-width: 1080px;
  margin: 0 auto; padding: 16px 12px 48px; overflow-wrap: anywhere; }
h1 { font-size: 1.6em; line-height: 1.25; margin: 8px 0 0; }
h2 { font-size: 1.15em; margin: 0; }
p, li { max-width: 60em; margin: 6px 0; }
main > section, main > details { margin-top: 16px; padding-top: 12px; border-top: 1px solid ${colors.faint}; }
summary { cursor: pointer; }
summary h2 { display: inline; }
code { font-size: 0.85em; color: ${colors.muted}; white-space: nowrap; }
.note { color: ${colors.muted}; font-size: 0.9em; margin: 4px 0; }
main > .verdict { border: 0; border-left: 6px solid; padding: 12px 16px; }
.verdict h2 { font-size: 1.35em; }
.verdict ol, .verdict ul { padding-left: 1.4em; margin: 0; }
.verdict strong { font-weight: 600; }
.verdict.good { border-color: ${colors.main}; background: #eef6fb; }
.verdict.doubtful { border-color: ${colors.second}; background: #fdf6e5; }
.verdict.bad { border-color: ${colors.alarm}; background: #fcefe6; }
.verdict.good h2::before { content: "✓ "; }
.verdict.doubtful h2::before { content: "▲ "; }
.verdict.bad h2::before { content: "✕ "; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; font-size: 0.9em; font-variant-numeric: tabular-nums; margin: 6px 0; }
td, th { padding: 2px 10px; text-align: right; white-space: nowrap; }
thead th { border-bottom: 1px solid #999; }
tbody th { text-align: left; font-weight: normal; position: sticky; left: 0; background: inherit; }
tbody bdi { display: inline-block; width: max-content; max-width: min(24em, 42vw); white-space: normal; vertical-align: top; }
tbody tr { background: white; }
tbody tr:nth-child(even) { background: #f5f5f5; }
.blamed bdi::after { content: " ▲"; color: ${colors.alarm}; }
.panels { display: flex; flex-wrap: wrap; align-items: flex-start; }
.break { flex-basis: 100%; }
.wide svg { min-width: var(--least); }
@media print {
  body { font-size: 11px; padding: 0; }
  svg, tr, .verdict { break-inside: avoid; }
  h2, summary, summary + p, .legend { break-after: avoid; }
  .panels { zoom: 0.9; }
  .wide svg { min-width: 0; }
  main > details::details-content { content-visibility: visible; }
}
`);
