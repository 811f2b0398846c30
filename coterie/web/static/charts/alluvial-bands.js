// The alluvial diagram's bands with their labels, the ribbons between them, and one person's way across.

import { colorOf } from "../core/colors.js";
import { labelOf, people } from "../core/text.js";
import { holds } from "../core/time.js";
import { add, one, tipped } from "./drawing.js";

export function drawRibbons(field, flows, columns) {
  const ribbons = add(
    field,
    "g",
    flows.filter((flow) => flow.major || flow.height >= 1.5),
  );
  const gradients = one(ribbons, "linearGradient", { id: (_, i) => `ribbon${i}` });
  one(gradients, "stop", { offset: 0.1, "stop-color": (flow) => colorOf(flow.source.community) });
  one(gradients, "stop", { offset: 0.9, "stop-color": (flow) => colorOf(flow.target.community) });
  one(ribbons, "path", {
    fill: (_, i) => `url(#ribbon${i})`,
    opacity: (flow) => (flow.major ? 0.85 : 0.35),
    d: ({ column, from, to, height }) => {
      const [left, right] = [columns[column] - 0.5, columns[column + 1] + 0.5];
      const middle = (left + right) / 2;
      return `M${left},${from}C${middle},${from} ${middle},${to} ${right},${to}v${height}
        C${middle},${to + height} ${middle},${from + height} ${left},${from + height}Z`;
    },
  });
  tipped(ribbons, (flow) => [
    people(flow.people),
    `from ${labelOf(flow.source.community)}`,
    `to ${labelOf(flow.target.community)}`,
  ]);
  return ribbons;
}

export function drawBands(field, { bands, flows }, columns) {
  const area = d3
    .area()
    .x((p) => p.x)
    .y0((p) => p.top + p.height)
    .y1((p) => p.top)
    .curve(d3.curveMonotoneX);
  const groups = add(field, "g", bands, { class: "band" });
  groups.each(function (band, i) {
    const runs = runsOf(band);
    const outlines = runs.map((run) => area(outlineOf(band, run, flows, columns)));
    one(d3.select(this), "path", { d: outlines.join(""), fill: colorOf(band.community) });
    labelBand(d3.select(this), band, runs, columns, `band${i}`);
  });
  return groups;
}

/** The stretches of columns in which a band has members. */
function runsOf(band) {
  const runs = [];
  band.sizes.forEach((size, column) => {
    if (size && !band.sizes[column - 1]) runs.push([]);
    if (size) runs.at(-1).push(column);
  });
  return runs;
}

/** An end that no ribbon carries on is drawn to a point. */
function outlineOf(band, run, flows, columns) {
  const point = (column) => ({ x: columns[column], top: band.top[column], height: band.height[column] });
  if (columns.length === 1) return [-60, 60].map((offset) => ({ ...point(0), x: columns[0] + offset }));
  const tip = (column, beyond, carries) => {
    const carried = d3.sum(
      flows.filter((flow) => flow.major && carries(flow)),
      (flow) => flow.people,
    );
    if (!(beyond in columns) || carried >= 0.6 * band.sizes[column]) return [];
    return [
      {
        x: (columns[column] + 2 * columns[beyond]) / 3,
        top: band.top[column] + band.height[column] / 2,
        height: 0,
      },
    ];
  };
  const [first, last] = [run[0], run.at(-1)];
  const points = [
    ...tip(first, first - 1, (flow) => flow.target === band && flow.column === first - 1),
    ...run.map(point),
    ...tip(last, last + 1, (flow) => flow.source === band && flow.column === last),
  ];
  return points.length > 1 ? points : [-1, 1].map((offset) => ({ ...points[0], x: points[0].x + offset }));
}

/** Write the label, or else its beginning, along the band, at the first place where it is thick and level enough. */
function labelBand(group, band, runs, columns, id) {
  const middle = (column) => band.top[column] + band.height[column] / 2;
  const text = group
    .append("text")
    .attr("dy", "0.35em")
    .classed("light", d3.lab(colorOf(band.community)).l < 56);
  const whole = labelOf(band.community);
  const begun = whole.replace(/ community$/, "…");
  for (const [label, thickness] of [
    [whole, 16],
    [whole, 9],
    [begun, 9],
    [band.community, 9],
  ]) {
    const length = text.text(label).node().getComputedTextLength() + 10;
    const stretches = runs.flatMap((run) =>
      run.map((first) => {
        const last = run.find((column) => columns[column] >= columns[first] + length);
        return run.filter((column) => first <= column && column <= last);
      }),
    );
    const level = ([a, b]) => Math.abs(middle(b) - middle(a)) <= 0.4 * (columns[b] - columns[a]);
    const stretch = stretches.find(
      (run) => d3.min(run, (column) => band.height[column]) >= thickness && d3.pairs(run).every(level),
    );
    if (!stretch) continue;
    const line = d3.line((column) => columns[column], middle).curve(d3.curveBasis);
    one(group.append("defs"), "path", { id, d: line(stretch) });
    return one(text.text(""), "textPath", { href: `#${id}`, startOffset: 6 }).text(label);
  }
  return text.remove();
}

/** A person's way from band to band, a little under the labels, and broken where they are in none. */
export function trailOf(person, named, times, columns) {
  const points = times.map((time, column) => {
    const band = named.get(person.stays.find((stay) => holds(stay, time))?.community);
    return band && [columns[column], band.top[column] + band.height[column] * 0.8];
  });
  return d3.line().defined(Boolean).curve(d3.curveMonotoneX)(points);
}
