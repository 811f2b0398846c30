// Where the bands and ribbons of the alluvial diagram lie. Bands keep one order, so only ribbons cross.

// A long ribbon is harder to follow than a band that bends.
const RIBBON_COST = 3;

/** Each band gets `top` and `height` at each column, and each flow the places where it leaves and lands. */
export function layOutAlluvial(timeline, height) {
  const named = new Map(timeline.bands.map((band) => [band.community, { ...band, top: [] }]));
  const flows = timeline.flows.map((flow) => {
    const [source, target] = [named.get(flow.source), named.get(flow.target)];
    const share = flow.people / Math.min(source.sizes[flow.column], target.sizes[flow.column + 1]);
    return { ...flow, source, target, major: flow.people > 1 && share >= 0.3 };
  });
  const major = flows.filter((flow) => flow.major);
  const bands = inCalmOrder([...named.values()], major);
  const stacks = timeline.columns.map((_, column) => bands.filter((band) => band.sizes[column]));

  const gap = Math.min(14, (height * 0.2) / d3.max(stacks, (stack) => stack.length));
  const room = (stack, column) =>
    (height * 0.94 - gap * stack.length) / d3.sum(stack, (band) => band.sizes[column]);
  const scale = Math.min(d3.min(stacks, room), (height * 0.4) / d3.max(bands, (band) => d3.max(band.sizes)));
  for (const band of bands) band.height = band.sizes.map((size) => size && Math.max(size * scale, 1));
  for (const flow of flows) flow.height = flow.people * scale;
  straighten(stacks, major, gap, height);
  dock(flows, bands);
  return { bands, named, flows };
}

/** Put each band in turn where people travel least up and down, whether they stay in a band or change. */
function inCalmOrder(bands, flows) {
  let order = [];
  for (const band of [...bands, ...bands]) {
    const others = order.filter((other) => other !== band);
    const tries = d3.range(others.length, -1, -1).map((place) => others.toSpliced(place, 0, band));
    const costs = tries.map((one) => travel(one, flows));
    order = tries[costs.indexOf(d3.min(costs))];
  }
  return order;
}

/** How far people move if each column is stacked about its middle. */
function travel(order, flows) {
  const middles = new Map(order.map((band) => [band, []]));
  let distance = 0;
  order[0].sizes.forEach((_, column) => {
    const stack = order.filter((band) => band.sizes[column]);
    let top = -d3.sum(stack, (band) => band.sizes[column]) / 2;
    for (const band of stack) {
      const [size, middle] = [band.sizes[column], middles.get(band)];
      middle[column] = top + size / 2;
      top += size;
      if (band.sizes[column - 1]) distance += size * Math.abs(middle[column] - middle[column - 1]);
    }
  });
  for (const { source, target, column, people } of flows) {
    const apart = middles.get(source)?.[column] - middles.get(target)?.[column + 1];
    if (apart) distance += RIBBON_COST * people * Math.abs(apart);
  }
  return distance;
}

/** Pull each band towards where it, or its people, lie in the neighbouring columns. */
function straighten(stacks, flows, gap, height) {
  const middle = (band, column) => band.top[column] + band.height[column] / 2;
  const flowsAfter = stacks.map((_, column) => flows.filter((flow) => flow.column === column));
  const wanted = (band, column) => {
    const pulls = [
      ...[column - 1, column + 1]
        .filter((next) => band.sizes[next])
        .map((next) => [band, next, band.sizes[next]]),
      ...flowsAfter[column]
        .filter((flow) => flow.source === band)
        .map((flow) => [flow.target, column + 1, flow.people / 3]),
      ...(flowsAfter[column - 1] ?? [])
        .filter((flow) => flow.target === band)
        .map((flow) => [flow.source, column - 1, flow.people / 3]),
    ];
    const weight = d3.sum(pulls, (pull) => pull[2]);
    return weight
      ? d3.sum(pulls, ([other, at, pull]) => middle(other, at) * pull) / weight
      : middle(band, column);
  };
  for (const [column, stack] of stacks.entries()) settle(stack, column, () => height / 2, gap, height);
  const columns = d3.range(stacks.length);
  for (let round = 0; round < 24; round++) {
    for (const column of columns.reverse()) settle(stacks[column], column, wanted, gap, height);
  }
}

/** Place a column's bands as near as they can be to where they want to be, by pooling those that overlap. */
function settle(stack, column, wanted, gap, height) {
  const pools = [];
  for (const band of stack) {
    const size = band.height[column];
    let pool = { bands: [band], size: size + gap, weight: size, top: wanted(band, column) - size / 2 };
    for (;;) {
      pool.top = Math.max(0, Math.min(pool.top, height + gap - pool.size));
      const above = pools.at(-1);
      if (!above || above.top + above.size <= pool.top) break;
      const weight = above.weight + pool.weight;
      const top = (above.top * above.weight + (pool.top - above.size) * pool.weight) / weight;
      pool = { bands: [...pools.pop().bands, ...pool.bands], size: above.size + pool.size, weight, top };
    }
    pools.push(pool);
  }
  for (let { bands, top } of pools) {
    for (const band of bands) {
      band.top[column] = top;
      top += band.height[column] + gap;
    }
  }
}

/** A ribbon leaves and lands on the side of a band that faces the other. */
function dock(flows, bands) {
  const used = new Map();
  const berth = (band, column, end, onTop, height) => {
    const key = `${band.community} ${column} ${end} ${onTop}`;
    const before = used.get(key) ?? 0;
    used.set(key, before + height);
    return band.top[column] + (onTop ? before : band.height[column] - before - height);
  };
  const reach = (flow) => bands.indexOf(flow.target) - bands.indexOf(flow.source);
  for (const flow of flows.toSorted((a, b) => Math.abs(reach(b)) - Math.abs(reach(a)))) {
    flow.from = berth(flow.source, flow.column, "out", reach(flow) < 0, flow.height);
    flow.to = berth(flow.target, flow.column + 1, "in", reach(flow) > 0, flow.height);
  }
}
