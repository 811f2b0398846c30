// A community's colour comes from its id, so two that are drawn together may by chance look alike.

import { known } from "./known.js";

// The least distance in CIELAB at which two bands are told apart at a glance.
const DISTINCT = 15;
const SPARES = [50, 66, 82].flatMap((lightness) =>
  d3.range(0, 360, 15).map((hue) => d3.hcl(hue, 38, lightness).formatHex()),
);

export const colorOf = (community) =>
  known.spares.get(community) ?? known.tags.get(community)?.color ?? "#aab2bf";

function colorDistance(first, second) {
  const [p, q] = [d3.lab(first), d3.lab(second)];
  return Math.hypot(p.l - q.l, p.a - q.a, p.b - q.b);
}

/** Give a band that looks like a larger one of its time a spare colour, for good. Says whether any got one. */
export function tellApart(bands) {
  const before = known.spares.size;
  // One that begins where another ends would be taken for the same.
  const meet = (p, q) => p.sizes.some((size, i) => size && (q.sizes[i - 1] || q.sizes[i] || q.sizes[i + 1]));
  const room = (color, others) =>
    Math.min(...others.map((other) => colorDistance(color, colorOf(other.community))));
  bands.forEach((band, place) => {
    const larger = bands.slice(0, place).filter((other) => meet(band, other));
    if (known.spares.has(band.community) || room(colorOf(band.community), larger) >= DISTINCT) return;
    const others = bands.filter((other) => other !== band && meet(band, other));
    const rooms = SPARES.map((spare) => room(spare, others));
    known.spares.set(band.community, SPARES[rooms.indexOf(Math.max(...rooms))]);
  });
  return known.spares.size > before;
}
