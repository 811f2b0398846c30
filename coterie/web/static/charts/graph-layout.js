// Where people lie in the graph: each community has a disc, and forces arrange its people inside it.

/** Give each node `x` and `y` inside the box. The same graph always comes out the same. */
export function layOutGraph(nodes, links, width, height, centred) {
  const discs = placeDiscs(nodes, links, width / height, centred);
  nodes.forEach((node, i) => {
    node.disc = discs.get(node.community);
    const angle = i * 2.4;
    const distance = (node.disc?.r ?? 60) * Math.sqrt(((i * 0.618) % 1) + 0.01);
    node.x = (node.disc?.x ?? 0) + distance * Math.cos(angle);
    node.y = (node.disc?.y ?? 0) + distance * Math.sin(angle);
  });
  const degree = (node) => node.links.length;
  const strength = ({ source, target }) => {
    const apart = source.disc && target.disc && source.disc !== target.disc;
    return (apart ? 0.004 : 0.35) / Math.min(degree(source), degree(target));
  };
  const simulation = d3
    .forceSimulation(nodes)
    .stop()
    .alpha(0.1)
    .alphaDecay(0.01)
    .velocityDecay(0.1)
    .force("charge", d3.forceManyBody().strength(-55).distanceMax(70))
    .force("links", d3.forceLink(links).distance(30).strength(strength))
    .force("x", d3.forceX().strength(0.004))
    .force("y", d3.forceY().strength(0.004));
  for (let tick = 0; tick < 140; tick++) {
    simulation.tick();
    for (const node of nodes.filter((one) => one.disc)) pullInto(node, node.disc);
  }
  fitInto(nodes, width, height);
}

function pullInto(node, disc) {
  const [dx, dy] = [disc.x - node.x, disc.y - node.y];
  const pull = 0.004 + 0.2 * Math.max(0, 1 - disc.r / (Math.hypot(dx, dy) || 1));
  node.vx += dx * pull;
  node.vy += dy * pull;
}

/** Discs that do not overlap, near those that they have most edges with. Only `centred` gets one if given. */
function placeDiscs(nodes, links, aspect, centred) {
  const discs = new Map();
  for (const { community } of nodes.filter(
    (node) => node.community && (!centred || node.community === centred),
  )) {
    discs.set(community, { size: (discs.get(community)?.size ?? 0) + 1 });
  }
  for (const [id, disc] of discs) {
    // Starting from the id keeps a community in about the same place from step to step.
    const angle = Number(id.replace(/\D/g, "")) * 2.4;
    const distance = centred ? 0 : 14 * Math.sqrt(nodes.length);
    Object.assign(disc, {
      r: 11 * Math.sqrt(disc.size),
      x: distance * Math.cos(angle) * aspect,
      y: distance * Math.sin(angle),
    });
  }
  const all = [...discs.values()];
  const ties = links.map(({ source, target }) => [discs.get(source.community), discs.get(target.community)]);
  const between = ties.filter(([a, b]) => a && b && a !== b);
  for (let round = 0; round < 260; round++) {
    const cooling = Math.max(0, 1 - round / 220);
    for (const [a, b] of between)
      nudge(a, b, (0.02 * cooling * all.length) / (between.length + 10 * all.length));
    for (const disc of all) {
      disc.x *= 1 - (0.03 * cooling) / aspect ** 2;
      disc.y *= 1 - 0.03 * cooling;
    }
    for (const [i, a] of all.entries()) {
      for (const b of all.slice(0, i)) {
        const distance = Math.hypot(a.x - b.x, a.y - b.y) || 1;
        nudge(a, b, Math.min(0, (distance - a.r - b.r - 44) / distance / 2));
      }
    }
  }
  return discs;
}

/** Move two things towards each other by a share of their distance, or apart if it is negative. */
function nudge(a, b, share) {
  const [dx, dy] = [(b.x - a.x) * share, (b.y - a.y) * share];
  [a.x, a.y, b.x, b.y] = [a.x + dx, a.y + dy, b.x - dx, b.y - dy];
}

function fitInto(nodes, width, height) {
  const [across, down] = ["x", "y"].map((axis) => d3.extent(nodes, (node) => node[axis]));
  const zooms = [(width - 90) / (across[1] - across[0]), (height - 70) / (down[1] - down[0])];
  const zoom = Math.min(...zooms, 3.5);
  const [zoomX, zoomY] = zooms.map((most) => Math.min(most, zoom * 1.35));
  for (const node of nodes) {
    node.x = width / 2 + (node.x - d3.mean(across)) * zoomX;
    node.y = height / 2 + 8 + (node.y - d3.mean(down)) * zoomY;
  }
}
