// What the drawings share: making shapes, axes, tooltips, and choosing a shape by pointer or keyboard.

import { byId, el, fill } from "../core/elements.js";
import { DAY } from "../core/time.js";

const MOVES = { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1, Home: -Infinity, End: Infinity };

export const widthOf = (holder) => Math.max(holder.clientWidth, 260);

function set(selection, attributes) {
  for (const [name, value] of Object.entries(attributes)) selection.attr(name, value);
  return selection;
}

/** One shape inside each of `parent`. */
export const one = (parent, tag, attributes) => set(parent.append(tag), attributes);

/** A layer with a shape for each datum. */
export const add = (parent, tag, data, attributes = {}) =>
  set(parent.append("g").selectAll(tag).data(data).join(tag), attributes);

/** An empty drawing in place of whatever `holder` had. */
export function drawing(holder, width, height, description) {
  hideTip();
  return one(d3.select(fill(holder)), "svg", { width, height, role: "group", "aria-label": description });
}

function hideTip() {
  byId("tip").hidden = true;
}

function showTip(lines, x, y) {
  const tip = fill(
    byId("tip"),
    lines.filter(Boolean).map((line) => el("div", line)),
  );
  tip.hidden = false;
  tip.style.left = `${Math.max(4, Math.min(x + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${Math.min(y + 16, innerHeight - tip.offsetHeight - 8)}px`;
}

/** Give shapes a tooltip, whose lines are `describe(datum, event)`. */
export function tipped(selection, describe) {
  selection
    .on("mousemove.tip", (event, datum) => showTip(describe(datum, event), event.clientX, event.clientY))
    .on("mouseleave.tip", hideTip);
}

/** Shapes with a tooltip that can be chosen. Tab stops at one of them, and the arrow keys go to the rest. */
export function choosable(selection, describe, choose) {
  const nodes = selection.nodes();
  const pick = (event, datum) => {
    event.preventDefault();
    hideTip();
    choose(datum, event);
  };
  const label = (datum) =>
    describe(datum)
      .filter(Boolean)
      .map((line) => el("span", line).textContent)
      .join(". ");
  tipped(set(selection, { role: "button", tabindex: (_, i) => (i ? -1 : 0), "aria-label": label }), describe);
  selection
    .on("click", pick)
    .on("blur", hideTip)
    .on("focus", ({ target }, datum) => {
      for (const node of nodes) node.setAttribute("tabindex", node === target ? 0 : -1);
      const box = target.getBoundingClientRect();
      if (target.matches(":focus-visible")) showTip(describe(datum), box.left, box.top);
    })
    .on("keydown", (event, datum) => {
      if (event.key === "Enter" || event.key === " ") pick(event, datum);
      else if (Object.hasOwn(MOVES, event.key)) {
        event.preventDefault();
        const place = nodes.indexOf(event.currentTarget) + MOVES[event.key];
        nodes[Math.max(0, Math.min(place, nodes.length - 1))].focus();
      }
    });
}

function tickText(date) {
  if (date % DAY) return d3.utcFormat("%H:%M")(date);
  return d3.utcFormat(date.getUTCDate() !== 1 ? "%-d %b" : date.getUTCMonth() ? "%b" : "%Y")(date);
}

/** Dates for a time axis, where `x` places a time. Those that would touch are dropped. */
export function timeTicks(start, end, x, width) {
  const ticks = [];
  for (const date of d3.scaleUtc([start, end], [0, 1]).ticks(Math.max(2, Math.round(width / 80)))) {
    if (ticks.length && x(+date) - ticks.at(-1).x < 40) ticks.pop();
    ticks.push({ x: x(+date), text: tickText(date) });
  }
  return ticks;
}

/** Rules at the `levels` of `y`, each with its `text`, and the dates of `x` on the line `baseline`. */
export function drawAxes(svg, x, y, levels, text, baseline) {
  const [left, right] = x.range();
  add(svg, "line", levels, { class: "rule", x1: left, x2: right, y1: y, y2: y });
  add(svg, "text", levels, { class: "soft", x: left - 6, y, dy: "0.35em", "text-anchor": "end" }).text(text);
  const dates = timeTicks(...x.domain(), x, right - left).filter((tick) => tick.x < right - 10);
  const place = { class: "soft", x: (tick) => tick.x, y: baseline, "text-anchor": "middle" };
  add(svg, "text", dates, place).text((tick) => tick.text);
}
