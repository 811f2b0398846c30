// Communities through time. Steps are evenly spaced, so a silence takes no room.

const ALLUVIAL = { markers: 28, lane: 9, volume: 26, axis: 36 };

/** Draw the diagram, and return the function that marks a step, a community and a person on it. */
function drawAlluvial(holder, timeline) {
  const width = widthOf(holder);
  const times = timeline.steps.map((step) => Date.parse(step.time));
  // A lone step is drawn as a short stretch.
  const places = times.length > 1 ? times.map((_, i) => (i * width) / (times.length - 1)) : [width / 2];
  const scale = d3.scale.linear().domain(times).range(places).clamp(true);
  const x = (time) => (times.length > 1 ? scale(+new Date(time)) : places[0]);
  const pointedAt = () =>
    times[Math.round((d3.mouse(holder)[0] / width) * (times.length - 1))] ?? times.at(-1);

  const lanes = inLanes(timeline.groups, x, width);
  const laneTop = ALLUVIAL.markers + Math.max(300, Math.min(innerHeight - 400, 600, width)) + 22;
  const volumeTop =
    laneTop + (lanes.length ? (d3.max(lanes, (lane) => lane.row) + 1) * ALLUVIAL.lane + 18 : 0);
  const bottom = volumeTop + ALLUVIAL.volume;
  const svg = drawing(holder, width, bottom + ALLUVIAL.axis, "Communities through time");
  svg.on("click", () => d3.event.defaultPrevented || go({ at: new Date(pointedAt()).toISOString() }));

  // As wide as the axis would be if silences took room.
  const stretched =
    (width * (times.at(-1) - times[0])) / (d3.median(d3.pairs(times), ([a, b]) => b - a) * times.length);
  const dates = timeTicks(times[0], times.at(-1), x, Math.min(stretched || width, 1000 * width));
  const ticks = svg.append("g").selectAll("g").data(dates).enter().append("g");
  ticks.attr("transform", (tick) => `translate(${tick.x},0)`);
  ticks.append("line").attr({ class: "rule", y1: ALLUVIAL.markers, y2: bottom + 14 });
  ticks
    .filter((tick) => tick.x < width - 36)
    .append("text")
    .attr({ class: "soft", x: 4, y: bottom + 14 })
    .text((tick) => tick.text);

  const layout = layOutAlluvial(timeline, laneTop - ALLUVIAL.markers - 22);
  const columns = timeline.columns.map(x);
  const field = svg.append("g").attr("transform", `translate(0,${ALLUVIAL.markers})`);
  const ribbons = drawRibbons(field, layout.flows, columns);
  const bands = drawBands(field, layout, columns);
  bands.on("click", (band) => go(choosing("community", band.community), { scroll: false }));
  tipped(bands, (band) => {
    const column = nearestPlace(timeline.columns, pointedAt());
    return [
      `${labelOf(band.community, 3)} (${band.community})`,
      `${people(band.sizes[column])} on ${when(timeline.columns[column])}`,
    ];
  });
  const trail = field.append("path").attr("class", "trail");
  drawSilences(svg, times, x, bottom);
  drawLanes(svg, lanes, laneTop);
  drawVolume(svg, timeline.steps, places, volumeTop);
  drawMarkers(svg, timeline.turning_points, x, width, laneTop - 22);
  const cursor = svg.append("g").attr("class", "cursor");
  cursor.append("line").attr({ y1: ALLUVIAL.markers - 4, y2: bottom + 20 });
  cursor.append("text").attr("y", bottom + 32);

  return function mark(time, community, person) {
    const place = Math.max(1, Math.min(x(time), width - 1));
    const anchor = place < 60 ? "start" : place > width - 60 ? "end" : "middle";
    cursor
      .attr("transform", `translate(${place},0)`)
      .select("text")
      .attr("text-anchor", anchor)
      .text(when(time));
    const lit = person ? person.stays.map((stay) => stay.community) : [community];
    const dark = (band) => lit.some((id) => layout.named.has(id)) && !lit.includes(band.community);
    bands.classed("dim", dark);
    ribbons.classed("dim", (flow) => dark(flow.source) && dark(flow.target));
    trail.attr("d", person ? trailOf(person, layout.named, timeline.columns, columns) : "");
  };
}

function drawRibbons(field, flows, columns) {
  const shown = flows.filter((flow) => flow.major || flow.height >= 1.5);
  const ribbons = field.append("g").selectAll("g").data(shown).enter().append("g");
  const gradients = ribbons.append("linearGradient").attr("id", (_, i) => `ribbon${i}`);
  gradients.append("stop").attr({ offset: 0.1, "stop-color": (flow) => colorOf(flow.source.community) });
  gradients.append("stop").attr({ offset: 0.9, "stop-color": (flow) => colorOf(flow.target.community) });
  ribbons.append("path").attr({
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

function drawBands(field, { bands, flows }, columns) {
  const area = d3.svg
    .area()
    .x((p) => p.x)
    .y0((p) => p.top + p.height)
    .y1((p) => p.top)
    .interpolate("monotone");
  const groups = field.append("g").selectAll("g").data(bands).enter().append("g").attr("class", "band");
  groups.each(function (band, i) {
    const runs = runsOf(band);
    const outlines = runs.map((run) => area(outlineOf(band, run, flows, columns)));
    d3.select(this)
      .append("path")
      .attr({ d: outlines.join(""), fill: colorOf(band.community) });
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

/** Write as many leaders as fit along the band, at the first place where it is thick and level enough. */
function labelBand(group, band, runs, columns, id) {
  const middle = (column) => band.top[column] + band.height[column] / 2;
  const text = group
    .append("text")
    .attr("dy", "0.35em")
    .classed("light", d3.lab(colorOf(band.community)).l < 56);
  for (const [names, thickness] of [
    [3, 18],
    [2, 16],
    [2, 10],
    [1, 9],
  ]) {
    const label = labelOf(band.community, names);
    const length = text.text(label).node().getComputedTextLength() + 10;
    const stretches = runs.flatMap((run) =>
      run.map((first) => {
        const last = run.find((column) => columns[column] >= columns[first] + length);
        return run.filter((column) => first <= column && column <= last);
      }),
    );
    const level = ([a, b]) => Math.abs(middle(b) - middle(a)) <= 0.4 * (columns[b] - columns[a]);
    const stretch = stretches.find(
      (one) => d3.min(one, (column) => band.height[column]) >= thickness && d3.pairs(one).every(level),
    );
    if (!stretch) continue;
    const line = d3.svg
      .line()
      .x((column) => columns[column])
      .y(middle)
      .interpolate("basis");
    group
      .append("defs")
      .append("path")
      .attr({ id, d: line(stretch) });
    return text
      .text("")
      .append("textPath")
      .attr({ href: `#${id}`, startOffset: 6 })
      .text(label);
  }
  return text.remove();
}

/** A person's way from band to band, a little under the labels, and broken where they are in none. */
function trailOf(person, named, times, columns) {
  const points = times.map((time, column) => {
    const band = named.get(person.stays.find((stay) => holds(stay, time))?.community);
    return band && [columns[column], band.top[column] + band.height[column] * 0.8];
  });
  return d3.svg.line().defined(Boolean).interpolate("monotone")(points);
}

/** A break in the axis wherever much time passed between two steps. */
function drawSilences(svg, times, x, bottom) {
  const usual = d3.median(d3.pairs(times), ([a, b]) => b - a);
  const silences = d3.pairs(times).filter(([a, b]) => b - a > 5 * usual);
  const breaks = svg.append("g").selectAll("g").data(silences).enter().append("g");
  breaks.attr("transform", ([a, b]) => `translate(${(x(a) + x(b)) / 2},${ALLUVIAL.markers}) rotate(90)`);
  breaks.append("rect").attr({ class: "silence", y: -7, width: bottom - ALLUVIAL.markers, height: 14 });
  breaks
    .append("text")
    .attr({ class: "soft", x: 8, dy: "0.35em" })
    .text(([a, b]) => `Silent from ${when(a)} to ${when(b)}`);
}

function inLanes(groups, x, width) {
  const ends = [];
  const spans = groups.map((group) => ({
    group,
    left: Math.min(x(group.start), width - 5),
    right: group.end ? x(group.end) : width,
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
  svg
    .append("text")
    .attr({ class: "soft halo", y: top - 5 })
    .text("Hidden groups");
  const bars = svg.append("g").selectAll("g").data(lanes).enter().append("g").attr("class", "lane");
  bars
    .append("rect")
    .attr({
      x: (lane) => lane.left,
      y: (lane) => top + lane.row * ALLUVIAL.lane,
      width: (lane) => lane.right - lane.left,
      height: ALLUVIAL.lane - 3,
      rx: 3,
    });
  bars.on("click", ({ group }) => {
    d3.event.preventDefault();
    go({ group: group.id });
  });
  tipped(bars, ({ group }) => [
    `Hidden group ${group.id}`,
    `${people(group.members.length)}, ${during(group)}`,
  ]);
}

function drawVolume(svg, steps, places, top) {
  const most = d3.max(steps, (step) => step.messages);
  const y = d3.scale
    .linear()
    .domain([0, most || 1])
    .range([top + ALLUVIAL.volume, top]);
  const area = d3.svg
    .area()
    .x((_, i) => places[i])
    .y0(y(0))
    .y1((step) => y(step.messages));
  svg.append("path").attr({ class: "volume", d: area(steps) });
  svg
    .append("text")
    .attr({ class: "soft halo", y: top - 4 })
    .text(`Messages in the window, up to ${number(most)}`);
}

function drawMarkers(svg, points, x, width, bottom) {
  const places = points.map((point) => x(point.time));
  places.forEach((place, i) => (places[i] = Math.max(place, i ? places[i - 1] + 21 : 10)));
  for (let i = places.length - 1; i >= 0; i--)
    places[i] = Math.min(places[i], (places[i + 1] ?? width + 11) - 21);
  const markers = svg.append("g").selectAll("g").data(points).enter().append("g");
  markers.attr("class", (point) => `marker ${point.type.split(".")[0]}`);
  markers
    .append("line")
    .attr({ x1: (point) => x(point.time), x2: (point) => x(point.time), y1: 20, y2: bottom });
  markers.append("circle").attr({ cx: (_, i) => places[i], cy: 11, r: 9.5 });
  markers
    .append("text")
    .attr({ x: (_, i) => places[i], y: 15, "text-anchor": "middle" })
    .text((_, i) => i + 1);
  markers.on("click", (point) => {
    d3.event.preventDefault();
    go({ at: point.time });
  });
  tipped(markers, (point) => [when(point.time), told(point)]);
}
