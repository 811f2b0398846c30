// A hidden group's waves through time.

import { counted, number } from "../core/text.js";
import { DAY, minuteFormat, roughly } from "../core/time.js";
import { add, choosable, drawAxes, drawing, one, widthOf } from "./drawing.js";

export const startOf = (wave) => d3.min(wave, (time) => Date.parse(time));

/** A group's waves and when they ran, in the words that every view uses. */
export function acted({ occurred, first_wave: first, last_wave: last }) {
  if (!occurred) return "no waves in the retained records";
  const span =
    roughly(first) === roughly(last) ? `on ${roughly(first)}` : `from ${roughly(first)} to ${roughly(last)}`;
  return `${counted(occurred, "wave")} ${span}`;
}

/** Seen and expected counts over a tick for each wave. Returns the function that marks one of them. */
export function drawWaves(holder, group, choose) {
  const [width, left, top, bottom] = [widthOf(holder), 30, 24, 130];
  const svg = drawing(holder, width, bottom + 56, `The waves of ${group.id} through time`);
  const [starts, rows] = [group.occurrences.map(startOf), group.evidence];
  const end = Date.parse(rows.at(-1)?.time ?? group.time);
  const start = Math.min(starts[0] ?? end - DAY, Date.parse(group.start));
  const x = d3.scaleLinear([start, end], [left + 4, width - 6]).clamp(true);
  const y = d3
    .scaleLinear([0, d3.max(rows, (row) => Math.max(row.waves, row.expected)) || 1], [bottom, top])
    .nice(4);
  drawAxes(svg, x, y, y.ticks(4).filter(Number.isInteger), number, bottom + 50);

  const line = (key) =>
    d3
      .line(
        (row) => x(Date.parse(row.time)),
        (row) => y(row[key]),
      )
      .defined((row) => row[key] !== null);
  one(svg, "path", { class: "expected", d: line("expected")(rows) });
  one(svg, "path", { class: "seen", d: line("waves")(rows) });
  one(svg, "text", { class: "seen-label", x: left, y: 10 }).text("— seen");
  one(svg, "text", { class: "soft", x: left + 56, y: 10 }).text("- - expected by chance");

  const places = d3.range(starts.length);
  const ticks = add(svg, "rect", places, {
    class: "wave",
    x: (i) => x(starts[i]) - 1.5,
    y: bottom + 12,
    width: 3,
    height: 22,
  });
  choosable(ticks, (i) => [`The wave of ${minuteFormat(new Date(starts[i]))}`], choose);
  ticks.on("mouseenter focus.choose", (_, i) => choose(i));
  return (chosen) => ticks.classed("chosen", (i) => i === chosen);
}
