// Communities through time. Steps are evenly spaced, so a silence takes no room.

import { opening, told } from "../core/mentions.js";
import { labelOf, number, people } from "../core/text.js";
import { iso, nearestPlace, when } from "../core/time.js";
import { choosing, go } from "../core/view.js";
import { drawBands, drawRibbons, trailOf } from "./alluvial-bands.js";
import { layOutAlluvial } from "./alluvial-layout.js";
import { add, choosable, drawing, one, timeTicks, widthOf } from "./drawing.js";
import { acted } from "./waves.js";

const HEIGHTS = { markers: 28, lane: 9, volume: 26, axis: 36 };

/**
 * Draw the diagram, and return the function that marks a step, a community and a person on it.
 *
 * `goTo(time)` is called when a date is clicked.
 */
export function drawAlluvial(holder, timeline, goTo) {
  const width = widthOf(holder);
  const times = timeline.steps.map((step) => Date.parse(step.time));
  // A lone step is drawn as a short stretch.
  const places = times.length > 1 ? times.map((_, i) => (i * width) / (times.length - 1)) : [width / 2];
  const scale = d3.scaleLinear(times, places).clamp(true);
  const x = (time) => (times.length > 1 ? scale(+new Date(time)) : places[0]);
  const pointedAt = (event) =>
    times[Math.round((d3.pointer(event, holder)[0] / width) * (times.length - 1))] ?? times.at(-1);

  const lanes = inLanes(timeline.groups, x, width);
  const laneTop = HEIGHTS.markers + Math.max(300, Math.min(innerHeight - 400, 600, width)) + 22;
  const volumeTop =
    laneTop + (lanes.length ? (d3.max(lanes, (lane) => lane.row) + 1) * HEIGHTS.lane + 18 : 0);
  const bottom = volumeTop + HEIGHTS.volume;
  const svg = drawing(holder, width, bottom + HEIGHTS.axis, "Communities through time");
  svg.on("click", (event) => event.defaultPrevented || goTo(iso(pointedAt(event))));
  drawDates(svg, times, x, width, bottom);

  const layout = layOutAlluvial(timeline, laneTop - HEIGHTS.markers - 22);
  const columns = timeline.columns.map(x);
  const field = one(svg, "g", { transform: `translate(0,${HEIGHTS.markers})` });
  const ribbons = drawRibbons(field, layout.flows, columns);
  const bands = drawBands(field, layout, columns);
  // From the keyboard no date is pointed at, so a band is told and opened at its largest.
  const isPointer = (event) => event instanceof MouseEvent;
  const columnOf = (band, event) =>
    isPointer(event) ? nearestPlace(timeline.columns, pointedAt(event)) : d3.maxIndex(band.sizes);
  choosable(
    bands,
    (band, event) => [
      `${labelOf(band.community)} (${band.community})`,
      `${people(band.sizes[columnOf(band, event)])} on ${when(timeline.columns[columnOf(band, event)])}`,
    ],
    (band, event) => {
      const time = isPointer(event) ? iso(pointedAt(event)) : timeline.columns[columnOf(band, event)];
      goTo(time, choosing("community", band.community));
    },
  );
  const trail = one(field, "path", { class: "trail" });
  drawSilences(svg, times, x, bottom);
  drawLanes(svg, lanes, laneTop);
  drawVolume(svg, timeline.steps, places, volumeTop);
  drawMarkers(svg, timeline.turning_points, x, width, laneTop - 22);
  const cursor = one(svg, "g", { class: "cursor" });
  one(cursor, "line", { y1: HEIGHTS.markers - 4, y2: bottom + 20 });
  const date = one(cursor, "text", { y: bottom + 32 });

  return function mark(time, community, person) {
    const place = Math.max(1, Math.min(x(time), width - 1));
    cursor.attr("transform", `translate(${place},0)`);
    date.attr("text-anchor", place < 60 ? "start" : place > width - 60 ? "end" : "middle").text(when(time));
    const lit = person ? person.stays.map((stay) => stay.community) : [community];
    const dark = (band) => lit.some((id) => layout.named.has(id)) && !lit.includes(band.community);
    bands.classed("dim", dark);
    ribbons.classed("dim", (flow) => dark(flow.source) && dark(flow.target));
    trail.attr("d", person ? trailOf(person, layout.named, timeline.columns, columns) : null);
  };
}

const usualStep = (times) => d3.median(d3.pairs(times), ([a, b]) => b - a);

function drawDates(svg, times, x, width, bottom) {
  // As wide as the axis would be if silences took room.
  const stretched = (width * (times.at(-1) - times[0])) / (usualStep(times) * times.length);
  const dates = timeTicks(times[0], times.at(-1), x, Math.min(stretched || width, 1000 * width));
  const ticks = add(svg, "g", dates, { transform: (tick) => `translate(${tick.x},0)` });
  one(ticks, "line", { class: "rule", y1: HEIGHTS.markers, y2: bottom + 14 });
  const roomy = ticks.filter((tick) => tick.x < width - 36);
  one(roomy, "text", { class: "soft", x: 4, y: bottom + 14 }).text((tick) => tick.text);
}

/** A break in the axis wherever much time passed between two steps. */
function drawSilences(svg, times, x, bottom) {
  const usual = usualStep(times);
  const silences = d3.pairs(times).filter(([a, b]) => b - a > 5 * usual);
  const breaks = add(svg, "g", silences, {
    transform: ([a, b]) => `translate(${(x(a) + x(b)) / 2},${HEIGHTS.markers}) rotate(90)`,
  });
  one(breaks, "rect", { class: "silence", y: -7, width: bottom - HEIGHTS.markers, height: 14 });
  one(breaks, "text", { class: "soft", x: 8, dy: "0.35em" }).text(
    ([a, b]) => `Silent from ${when(a)} to ${when(b)}`,
  );
}

/** Each group from its first wave to its last, in the first row that has room. */
function inLanes(groups, x, width) {
  const ends = [];
  const spans = groups.map((group) => ({
    group,
    left: Math.min(x(group.first_wave ?? group.start), width - 5),
    right: x(group.last_wave ?? group.start),
  }));
  return spans
    .sort((a, b) => a.left - b.left)
    .map((span) => {
      const free = ends.findIndex((end) => end + 3 < span.left);
      const row = free < 0 ? ends.length : free;
      ends[row] = Math.max(span.right, span.left + 5);
      return { ...span, right: ends[row], row };
    });
}

function drawLanes(svg, lanes, top) {
  if (!lanes.length) return;
  one(svg, "text", { class: "soft halo", y: top - 5 }).text("Hidden groups");
  const bars = add(svg, "g", lanes, { class: "lane" });
  one(bars, "rect", {
    x: (lane) => lane.left,
    y: (lane) => top + lane.row * HEIGHTS.lane,
    width: (lane) => lane.right - lane.left,
    height: HEIGHTS.lane - 3,
    rx: 3,
  });
  choosable(
    bars,
    ({ group }) => [`Hidden group ${group.id}`, `${people(group.members.length)}, ${acted(group)}`],
    ({ group }) => go(choosing("group", group.id), { scroll: true }),
  );
}

function drawVolume(svg, steps, places, top) {
  const most = d3.max(steps, (step) => step.messages);
  const y = d3.scaleLinear([0, most || 1], [top + HEIGHTS.volume, top]);
  const area = d3.area(
    (_, i) => places[i],
    y(0),
    (step) => y(step.messages),
  );
  one(svg, "path", { class: "volume", d: area(steps) });
  one(svg, "text", { class: "soft halo", y: top - 4 }).text(`Messages in the window, up to ${number(most)}`);
}

function drawMarkers(svg, points, x, width, bottom) {
  const places = points.map((point) => x(point.time));
  for (const i of places.keys()) places[i] = Math.max(places[i], i ? places[i - 1] + 21 : 10);
  for (let i = places.length - 1; i >= 0; i--)
    places[i] = Math.min(places[i], (places[i + 1] ?? width + 11) - 21);
  const markers = add(svg, "g", points, { class: (point) => `marker ${point.type.split(".")[0]}` });
  one(markers, "line", { x1: (point) => x(point.time), x2: (point) => x(point.time), y1: 20, y2: bottom });
  one(markers, "circle", { cx: (_, i) => places[i], cy: 11, r: 9.5 });
  one(markers, "text", { x: (_, i) => places[i], y: 15, "text-anchor": "middle" }).text((_, i) => i + 1);
  choosable(
    markers,
    (point) => [when(point.time), told(point)],
    (point) => go(opening(point), { scroll: true }),
  );
}
