// Traffic over time, and the days that were unusual for their weekday.

import { fill, note } from "../core/elements.js";
import { known } from "../core/known.js";
import { compact, counted, number } from "../core/text.js";
import { DAY, lengthOf, minuteFormat, weekdayFormat } from "../core/time.js";
import { add, drawAxes, drawing, tipped, widthOf } from "./drawing.js";

// A period's times are the ends of steps, so its traffic begins a step earlier.
const isWithin = ({ start, end }, time) =>
  time >= Date.parse(start) - lengthOf(known.overview.step) && time < Date.parse(end);

/** The unusual days of a period, the furthest from usual first. */
export function unusualIn({ unusual }, period) {
  const distance = (day) => Math.abs(Math.sqrt(day.messages) - Math.sqrt(day.usual));
  return unusual
    .filter((day) => isWithin(period, Date.parse(day.day)))
    .sort((a, b) => distance(b) - distance(a));
}

export const againstUsual = (day) =>
  `${counted(day.messages, "message")}, usually ${number(Math.round(day.usual))}`;

export function drawActivity(holder, activity, period) {
  const width = activity.bin === "1d" ? DAY : DAY / 24;
  const bins = activity.times
    .map((time, i) => ({ time: Date.parse(time), sent: activity.sent[i], received: activity.received[i] }))
    .filter(({ time }) => isWithin(period, time) || isWithin(period, time + width - 1));
  if (!bins.length) {
    fill(holder, note("No messages in this period."));
    return;
  }
  // Everyone's received messages are the sent ones again.
  const everyone = activity.people === null;
  const total = (bin) => bin.sent + (everyone ? 0 : bin.received);
  const [start, height, bottom] = [bins[0].time, 150, 130];
  const x = d3.scaleLinear([start, bins.at(-1).time + width], [40, widthOf(holder) - 12]);
  const y = d3.scaleLinear([0, d3.max(bins, total) || 1], [bottom, 12]);
  const svg = drawing(holder, widthOf(holder), height, "Messages over time");
  drawAxes(svg, x, y, y.ticks(3).filter(Number.isInteger), compact, height - 4);
  const format = width === DAY ? weekdayFormat : minuteFormat;
  for (const [name, value] of [
    ["received", total],
    ["sent", (bin) => bin.sent],
  ]) {
    const bars = add(svg, "rect", bins.filter(value), {
      class: name,
      x: (bin) => x(bin.time),
      y: (bin) => y(value(bin)),
      width: Math.max(0.85 * (x(start + width) - x(start)), 0.8),
      height: (bin) => bottom - y(value(bin)),
    });
    tipped(bars, (bin) => [
      format(new Date(bin.time)),
      `${number(bin.sent)} sent`,
      !everyone && `${number(bin.received)} received`,
    ]);
  }
  const marks = add(svg, "circle", unusualIn(activity, period), {
    class: (day) => (day.messages > day.usual ? "unusual" : "unusual quiet"),
    cx: (day) => x(Date.parse(day.day) + DAY / 2),
    cy: (day) => Math.max(y(day.messages) - 6, 5),
    r: 3.5,
  });
  tipped(marks, (day) => [weekdayFormat(new Date(day.day)), againstUsual(day)]);
}
