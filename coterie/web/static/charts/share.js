// The share that a finding measured, day by day, with the day of the change marked.

import { compact, counted, number, percent } from "../core/text.js";
import { lengthOf, weekdayFormat, when } from "../core/time.js";
import { add, choosable, drawAxes, drawing, one, widthOf } from "./drawing.js";

const shareOf = ({ counted: hits, of }) => (of ? hits / of : 0);

/** As in "83% (5 of 6 contacts)", or for a rate "41.5 contacts a day". */
export function shareInWords(tally, { is_rate: isRate, day }) {
  if (isRate) return `${counted(shareOf(tally), "contact")} ${day === "1d" ? "a day" : `in ${day}`}`;
  if (!tally.of) return "no contacts";
  return `${percent(shareOf(tally))} (${number(tally.counted)} of ${counted(tally.of, "contact")})`;
}

/** A dot for each day with contacts, as large as they are many, and a line for the share on each side. */
export function drawShare(holder, evidence) {
  const { days, day: length, start, since, end, before, after } = evidence;
  const [width, height, bottom] = [widthOf(holder), 190, 165];
  const [first, turn, last] = [start, since, end].map(Date.parse);
  const shown = days.filter((day) => day.of);
  const x = d3.scaleLinear([first, last], [44, width - 12]);
  const y = d3.scaleLinear([0, d3.max(shown, shareOf) || 1], [bottom, 28]).nice(4);
  const radius = d3.scaleSqrt(
    [0, d3.max(shown, (day) => day.of)],
    [1.5, evidence.is_rate || width < 600 ? 4 : 7],
  );
  const svg = drawing(holder, width, height, "The measured share by day");
  one(svg, "rect", { class: "since-span", x: x(turn), y: 18, width: x(last) - x(turn), height: bottom - 18 });
  drawAxes(svg, x, y, y.ticks(4), evidence.is_rate ? compact : percent, height - 4);

  const mark = one(svg, "g", { class: "cursor since", transform: `translate(${x(turn)},0)` });
  one(mark, "line", { y1: 16, y2: bottom });
  const anchor = x(turn) > width - 70 ? "end" : x(turn) < 70 ? "start" : "middle";
  one(mark, "text", { y: 11, "text-anchor": anchor }).text(`since ${when(since)}`);
  const sides = [
    { tally: before, from: first, to: turn },
    { tally: after, from: turn, to: last },
  ];
  add(
    svg,
    "line",
    sides.filter((side) => side.tally.of),
    {
      class: "level",
      x1: (side) => x(side.from),
      x2: (side) => x(side.to),
      y1: (side) => y(shareOf(side.tally)),
      y2: (side) => y(shareOf(side.tally)),
    },
  );
  const dots = add(svg, "circle", shown, {
    class: "day",
    cx: (day) => x(Date.parse(day.time) + lengthOf(length) / 2),
    cy: (day) => y(shareOf(day)),
    r: (day) => radius(day.of),
  });
  const date = (day) => (length === "1d" ? weekdayFormat(new Date(day.time)) : when(day.time));
  choosable(
    dots,
    (day) => [date(day), shareInWords(day, evidence)],
    () => {},
  );
}
