// A hidden group's tree, with a line for each person so that it can be read at any size.

import { colorOf } from "../core/colors.js";
import { el, fill } from "../core/elements.js";
import { mention } from "../core/mentions.js";
import { inFull, labelOf } from "../core/text.js";
import { tipped, widthOf } from "./drawing.js";

/** The members as nested nodes. Someone who is only in `links` hangs under a member that they are linked to. */
function grow(group) {
  const nodes = new Map(group.members.map((name) => [name, { name, children: [] }]));
  const placed = new Set([group.edges[0][0]]);
  const hang = (parent, name, place) => {
    nodes.get(parent).children.push(Object.assign(nodes.get(name), place));
    placed.add(name);
  };
  for (const [edge, [sender, receiver]] of group.edges.entries()) hang(sender, receiver, { edge });
  const reaching = ([a, b]) => placed.has(a) !== placed.has(b) && nodes.has(a) && nodes.has(b);
  for (let link = group.links.find(reaching); link; link = group.links.find(reaching)) {
    const receives = placed.has(link[0]);
    hang(...(receives ? link : link.toReversed()), {
      aside: receives ? "gets some waves" : "starts some waves",
    });
  }
  const loose = group.members.filter((name) => !placed.has(name));
  return [group.edges[0][0], ...loose].map((name) => nodes.get(name));
}

/** Draw the tree, and return the function that writes a text for each of its edges. */
export function drawTree(holder, group) {
  const texts = [];
  const homes = new Map(Object.entries(group.homes));
  const line = ({ name, children, edge, aside }) => {
    const dot = el("span.node", { style: { background: colorOf(homes.get(name)) } });
    const home = homes.get(name) ? `In ${labelOf(homes.get(name))} (${homes.get(name)})` : "In no community";
    tipped(d3.select(dot), () => [inFull(name), home]);
    const text = el("span.note", aside);
    if (edge !== undefined) texts[edge] = text;
    const own = el("div", dot, mention("person", name), text);
    return el(aside ? "li.extra" : "li", own, children.length && el("ul", children.map(line)));
  };
  const roots = grow(group);
  // Even a long chain leaves half the width for the names.
  const indent = Math.max(2, Math.min(24, widthOf(holder) / 2 / d3.hierarchy(roots[0]).height));
  fill(holder, el("ul", { style: { "--indent": `${indent}px` } }, roots.map(line)));
  return (delays) => {
    for (const [edge, text] of texts.entries()) text.textContent = delays[edge] ?? "";
  };
}
