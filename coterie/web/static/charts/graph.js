// The graph at one step.

import { colorOf } from "../core/colors.js";
import { clipped, counted, inFull, labelOf, short } from "../core/text.js";
import { choosing, go } from "../core/view.js";
import { add, choosable, drawing, one, widthOf } from "./drawing.js";
import { layOutGraph } from "./graph-layout.js";

/** Draw the graph, `centred` on a community if one is named, with a `person` or else some `people` marked. */
export function drawGraph(holder, graph, { centred, hasTeams, person, people }) {
  const width = widthOf(holder);
  const height = width < 600 ? 460 : 540;
  const svg = drawing(holder, width, height, "Who wrote to whom");
  // SCAN's role is drawn only where it explains why someone is in no community.
  const roleOf = (node) => (hasTeams && !node.community && node.role) || "";
  const nodes = graph.people.map((node) => ({ ...node, role: roleOf(node), links: [] }));
  const links = graph.edges.map(([a, b, messages]) => ({ source: nodes[a], target: nodes[b], messages }));
  for (const link of links) for (const node of [link.source, link.target]) node.links.push(link);
  layOutGraph(nodes, links, width, height, centred);

  const largest = Math.max(3.5, Math.min(10, 0.17 * Math.sqrt((width * height) / nodes.length)));
  const radius = d3.scaleSqrt([0, d3.max(nodes, (node) => node.messages) || 1], [largest * 0.42, largest]);
  const communities = d3.groups(
    nodes.filter((node) => node.disc),
    (node) => node.community,
  );
  drawHulls(svg, communities, largest);
  const edges = drawEdges(svg, links);
  const dots = drawPeople(svg, nodes, radius);

  const chosen = nodes.find((node) => node.name === person);
  const lit = new Set(
    chosen
      ? [chosen, ...chosen.links.flatMap((link) => [link.source, link.target])]
      : nodes.filter((node) => people.includes(node.name)),
  );
  const isLit = ({ source, target }) =>
    chosen ? source === chosen || target === chosen : lit.has(source) && lit.has(target);
  dots.classed("dim", (node) => lit.size && !lit.has(node));
  edges.classed("dim", (link) => lit.size && !isLit(link)).classed("lit", (link) => chosen && isLit(link));
  if (chosen)
    one(svg, "circle", { class: "ring", cx: chosen.x, cy: chosen.y, r: radius(chosen.messages) + 4 });

  const named = (node) => ({
    text: clipped(short(node.name), 22),
    x: node.x,
    y: node.y - radius(node.messages) - 4,
  });
  const busiest = nodes.toSorted((a, b) => Boolean(b.disc) - Boolean(a.disc) || b.messages - a.messages);
  const captions = communities
    .sort((a, b) => b[1].length - a[1].length)
    .map(([id, members]) => ({
      text: labelOf(id),
      x: d3.mean(members, (node) => node.x),
      y: d3.min(members, (node) => node.y) - largest - 9,
      strong: true,
    }));
  const persons = centred || nodes.length <= 25 ? busiest.slice(0, 70) : [];
  const first = chosen ? [{ ...named(chosen), y: named(chosen).y - 4, strong: true }] : [];
  writeLabels(svg, [...first, ...(centred ? [] : captions), ...persons.map(named)], width);
}

function drawEdges(svg, links) {
  const thickness = d3.scaleSqrt([0, d3.max(links, (link) => link.messages) || 1], [0.4, 2.8]);
  const inside = ({ source, target }) => source.community && source.community === target.community;
  return add(svg, "line", links, {
    class: "edge",
    x1: (link) => link.source.x,
    y1: (link) => link.source.y,
    x2: (link) => link.target.x,
    y2: (link) => link.target.y,
    "stroke-width": (link) => thickness(link.messages),
    opacity: (link) => (inside(link) ? 0.8 : 0.35),
    stroke: (link) => colorOf(inside(link) ? link.source.community : null),
  });
}

function drawPeople(svg, nodes, radius) {
  const dots = add(svg, "path", nodes, {
    class: (node) => `node ${node.role}`,
    d: (node) => shapeOf(node, radius(node.messages)),
    transform: (node) => `translate(${node.x},${node.y})`,
    fill: (node) => colorOf(node.community),
  }).style("stroke", (node) => (node.role === "outlier" ? colorOf(node.community) : null));
  const describe = (node) => [
    inFull(node.name),
    node.community ? `In ${labelOf(node.community)} (${node.community})` : "In no community",
    `${counted(node.messages, "message")}${node.role ? `, SCAN ${node.role}` : ""}`,
  ];
  choosable(dots, describe, (node) => go(choosing("person", node.name), { scroll: true }));
  return dots;
}

function shapeOf(node, r) {
  if (node.role !== "hub") return d3.symbol().size(Math.PI * (node.role === "outlier" ? r - 0.5 : r) ** 2)();
  const reach = r * 1.3;
  return `M0,${-reach}L${reach},0L0,${reach}L${-reach},0Z`;
}

function drawHulls(svg, communities, margin) {
  const outline = ([, members]) => {
    const points = members.map((node) => [node.x, node.y]);
    return `M${(d3.polygonHull(points) ?? points).join("L")}Z`;
  };
  const color = ([id]) => colorOf(id);
  const look = { class: "hull", d: outline, fill: color, stroke: color, "stroke-width": 2 * margin + 10 };
  choosable(
    add(svg, "path", communities, look),
    ([id]) => [`${labelOf(id)} (${id})`],
    ([id]) => go(choosing("community", id)),
  );
}

/** Write the labels in turn, passing over each that would cover an earlier one. */
function writeLabels(svg, labels, width) {
  const written = [];
  for (const label of labels) {
    const half = label.text.length * 3.3;
    const x = Math.max(half, Math.min(label.x, width - half));
    const covers = (other) =>
      Math.abs(other.x - x) < other.half + half + 4 && Math.abs(other.y - label.y) < 13;
    if (!written.some(covers)) written.push({ ...label, x, half });
  }
  add(svg, "text", written, {
    class: (label) => (label.strong ? "halo strong" : "halo"),
    x: (label) => label.x,
    y: (label) => label.y,
    "text-anchor": "middle",
  }).text((label) => label.text);
}
