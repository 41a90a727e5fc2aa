// The model as a directed graph, with a box for each plate. dagre places the nodes.
import { Graph, layout, type Point } from "@dagrejs/dagre";
import { count, formatCount } from "../common/phrases.js";
import type { GraphSite } from "../infer/checking/assessment.js";
import { colors } from "./colors.js";
import type { Figure, LegendEntry } from "./figure.js";
import { type Markup, markup } from "./markup.js";
import { fitted } from "./panel.js";
import { clip, shorten, textWidth } from "./text.js";

const mostEdges = 150;
const widestLabel = 170;

const styles: Record<GraphSite["kind"], { label: string; fill: string; round: boolean; dashed?: boolean }> = {
  sample: { label: "latent", fill: "white", round: true },
  observe: { label: "observed", fill: colors.pale, round: true },
  deterministic: { label: "deterministic", fill: "white", round: false },
  factor: { label: "factor", fill: colors.pale, round: false },
  param: { label: "parameter", fill: "white", round: false, dashed: true },
};

/** Its distribution, and its shape unless the plates tell that. */
function detailOf({ distribution, shape, plates }: GraphSite): string {
  return [distribution, shape.length > plates.length && `[${shape.join(", ")}]`].filter(Boolean).join(" ");
}

function plateLabel({ name, size }: GraphSite["plates"][number]): string {
  return `${shorten(name, 110)} (${formatCount(size)})`;
}

function outline(kind: GraphSite["kind"], x: number, y: number, width: number, height: number): Markup {
  const { fill, round, dashed } = styles[kind];
  return markup`<rect x="${x - width / 2}" y="${y - height / 2}" width="${width}" height="${height}"
    rx="${round ? height / 2 : 1}" fill="${fill}" stroke="currentColor"${dashed && markup` stroke-dasharray="3,2"`}/>`;
}

/** Rounds the corners of a route, and ends it in an arrowhead. */
function arrow(name: string, points: readonly Point[]): Markup {
  const [before, end] = points.slice(-2);
  const bends = points.slice(1, -1).map(({ x, y }, i) => {
    const next = points[i + 2];
    return markup`Q${x},${y} ${(x + next.x) / 2},${(y + next.y) / 2}`;
  });
  const angle = (Math.atan2(end.y - before.y, end.x - before.x) * 180) / Math.PI;
  return markup`<g class="edge" aria-label="${name}" fill="${colors.muted}"><path fill="none" stroke="${colors.muted}"
    d="M${points[0].x},${points[0].y}${bends}L${end.x},${end.y}"/><path d="M0,0l-8,3.5v-7z"
    transform="translate(${end.x},${end.y}) rotate(${angle})"/></g>`;
}

export function graphFigure(sites: readonly GraphSite[], limit: number = 60): Figure {
  const nodes = sites.slice(0, limit).map((site) => ({ ...site, detail: detailOf(site) }));
  // Users' names are never keys: dagre keeps its nodes in plain objects.
  const ids = new Map(nodes.map(({ name }, i) => [name, `site${i}`]));
  const plates = new Map<string, { id: string; label: string }>();
  const graph = new Graph({ compound: true }).setGraph({
    nodesep: 22,
    ranksep: 44,
    edgesep: 16,
    marginx: 10,
    marginy: 10,
  });
  for (const node of nodes) {
    const labels = node.plates.map(plateLabel);
    const widths = [node.name, node.detail].map((text) => 1.15 * textWidth(shorten(text, widestLabel)) + 26);
    graph.setNode(ids.get(node.name)!, {
      width: Math.max(...widths, ...labels.map(textWidth)),
      height: node.detail ? 40 : 28,
    });
    let inner = ids.get(node.name)!;
    for (let depth = node.plates.length; depth > 0; depth--) {
      const path = JSON.stringify(node.plates.slice(0, depth));
      if (!plates.has(path)) plates.set(path, { id: `plate${plates.size}`, label: labels[depth - 1] });
      const { id } = plates.get(path)!;
      graph.setNode(id, {}).setParent(inner, id);
      inner = id;
    }
  }
  const allEdges = nodes.flatMap(({ name, parents }) =>
    parents.filter((parent) => ids.has(parent)).map((from) => [from, name]),
  );
  const edges = allEdges.filter(([from, to]) => from !== to).slice(0, mostEdges);
  for (const [from, to] of edges) graph.setEdge(ids.get(from)!, ids.get(to)!, {});
  layout(graph);

  const boxes = [...plates.values()].map(({ id, label }) => {
    const { x, y, width, height } = graph.node(id);
    return markup`<g class="plate"><rect x="${x - width / 2}" y="${y - height / 2}" width="${width}" height="${height}"
      rx="4" fill="none" stroke="#999999"/><text x="${x + width / 2 - 6}" y="${y + height / 2 - 6}" text-anchor="end"
      fill="${colors.muted}" stroke="white" stroke-width="3" paint-order="stroke">${label}</text></g>`;
  });
  const arrows = edges.map(([from, to]) =>
    arrow(`${clip(from, 150)} to ${clip(to, 150)}`, graph.edge(ids.get(from)!, ids.get(to)!).points),
  );
  const shapes = nodes.map(({ name, kind, detail, parents }) => {
    const { x, y, width, height } = graph.node(ids.get(name)!);
    const loop = parents.includes(name) && markup`<text x="${x + width / 2 + 5}" y="${y - 10}" font-size="14">↺</text>`;
    return markup`<g class="site ${kind}" aria-label="${clip(name, 300)}">${outline(kind, x, y, width, height)}<text x="${x}"
      y="${y + (detail ? -3 : 4)}" font-weight="bold">${fitted(name, widestLabel)}</text>${
        detail && markup`<text x="${x}" y="${y + 12}" fill="#444444">${fitted(detail, widestLabel)}</text>`
      }${loop}</g>`;
  });
  const [width, height] = [graph.graph().width + 4, graph.graph().height].map(Math.ceil);
  const legend = [...new Set(nodes.map(({ kind }) => kind))].map((kind): LegendEntry => ({
    label: styles[kind].label,
    color: colors.ink,
    symbol: outline(kind, 15, 10, 18, 12),
  }));
  const notes = [
    nodes.some(({ name, parents }) => parents.includes(name)) && "↺ marks a site whose steps read earlier steps.",
    nodes.length < sites.length && `Showing the first ${nodes.length} of ${count(sites.length, "site")}.`,
    edges.length === mostEdges && `Showing the first ${mostEdges} arrows.`,
  ].filter((note) => note !== false);
  const panel = { name: "The model's graph", width, height, body: markup`${arrows}${boxes}${shapes}` };
  return { title: panel.name, panels: [panel], legend, notes };
}
