// The comparison as a self-contained SVG: a row for each model, a mark for each sampler, on logarithmic axes.
import { peers } from "./cases.js";
import { leadsOf } from "./report.js";
import { type Row, type Score, scoresOf } from "./rows.js";

const [WIDTH, TOP, ROW] = [960, 104, 30];

// Okabe and Ito's colours, with a shape for each engine. A hollow mark is the plainer of an engine's two modes.
const shapes = {
  circle: "M-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0",
  square: "M-4-4h8v8h-8z",
  diamond: "M0-6l6 6l-6 6l-6-6z",
};
const styles: Record<string, [shape: string, colour: string, hollow?: boolean]> = {
  effigy: [shapes.circle, "#d55e00"],
  "stanli-fast": [shapes.square, "#0072b2"],
  stanli: [shapes.square, "#0072b2", true],
  "nutpie-low-rank": [shapes.diamond, "#009e73"],
  nutpie: [shapes.diamond, "#009e73", true],
  numpyro: ["M0-5l5 9h-10z", "#cc79a7"],
  stan: ["M-4-4l8 8m0-8l-8 8", "#333"],
};

const panels = [
  {
    title: "Effective draws per second, without compilation",
    hint: "more is better",
    left: 110,
    width: 370,
    value: (score: Score) => score.essPerSecond,
    lead: "rate",
  },
  {
    title: "Seconds from launch to 400 effective draws",
    hint: "less is better",
    left: 590,
    width: 290,
    value: (score: Score) => score.secondsTo400,
    lead: "start",
  },
] as const;

const text = (x: number, y: number, words: string, attributes = "") =>
  `<text x="${x.toFixed(1)}" y="${y}" ${attributes}>${words}</text>`;

function mark(sampler: string, x: number, y: number): string {
  const [shape, colour, hollow] = styles[sampler];
  const paint = `fill="${hollow ? "none" : colour}" stroke="${colour}" stroke-width="1.5"`;
  return `<path transform="translate(${x.toFixed(1)} ${y})" d="${shape}" ${paint}/>`;
}

const middleOf = (row: number) => TOP + ROW * (row + 0.5);

function drawPanel(panel: (typeof panels)[number], rows: readonly Row[], models: readonly string[]): string[] {
  const points = models.flatMap((model, row) =>
    scoresOf(rows, ["effigy", ...Object.keys(peers)], model)
      .map((score) => ({ sampler: score.sampler, row, power: Math.log10(panel.value(score)) }))
      .filter(({ power }) => Number.isFinite(power)),
  );
  const powers = points.length > 0 ? points.map(({ power }) => power) : [0];
  const [low, high] = [Math.floor(Math.min(...powers)), Math.floor(Math.max(...powers)) + 1];
  const x = (power: number) => panel.left + (panel.width * (power - low)) / (high - low);
  const [bottom, right] = [TOP + ROW * models.length, panel.left + panel.width + 62];
  const ticks = Array.from({ length: high - low + 1 }, (_, i) => low + i);
  const factorOf = (model: string) => {
    const factor = leadsOf(rows, model)?.[panel.lead] ?? NaN;
    return Number.isNaN(factor) ? "–" : factor === 0 ? "lost" : `${factor.toFixed(factor < 10 ? 1 : 0)}×`;
  };
  return [
    text(panel.left, TOP - 32, panel.title, 'font-weight="bold"'),
    text(panel.left, TOP - 12, panel.hint, 'fill="#666"'),
    text(right, TOP - 12, "lead over best peer", 'text-anchor="end" fill="#666"'),
    ...ticks.flatMap((power) => [
      `<path d="M${x(power).toFixed(1)} ${TOP}V${bottom}" stroke="#d4d4d4"/>`,
      text(x(power), bottom + 18, (10 ** power).toLocaleString("en"), 'text-anchor="middle" fill="#666"'),
    ]),
    ...points.map(({ sampler, row, power }) => mark(sampler, x(power), middleOf(row))),
    ...models.map((model, row) =>
      text(right, middleOf(row) + 4, factorOf(model), 'text-anchor="end" font-weight="bold"'),
    ),
  ];
}

export function chartOf(rows: readonly Row[], models: readonly string[], machine: string): string {
  const height = TOP + ROW * models.length + 60;
  let left = 0;
  const legend = Object.keys(styles)
    .filter((sampler) => rows.some((row) => row.sampler === sampler))
    .flatMap((sampler) => {
      const x = panels[0].left + left;
      left += 48 + 7 * sampler.length;
      return [mark(sampler, x + 7, 26), text(x + 20, 30, sampler)];
    });
  const note = `Bulk ESS of the worst variable, median over seeds. No mark: timed out or did not match. ${machine}.`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="#222">`,
    "<title>Effigy against its peers</title>",
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    ...legend,
    ...models.flatMap((model, row) => [
      ...(row % 2 ? [] : [`<rect x="8" y="${TOP + ROW * row}" width="${WIDTH - 12}" height="${ROW}" fill="#f4f4f4"/>`]),
      text(14, middleOf(row) + 4, model),
    ]),
    ...panels.flatMap((panel) => drawPanel(panel, rows, models)),
    text(14, height - 14, note, 'font-size="11" fill="#666"'),
    "</svg>\n",
  ].join("\n");
}
