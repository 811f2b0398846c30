// Hidden groups: the lists of relays and of circles, and one relay's tree beside its waves.

import { drawTree } from "../charts/tree.js";
import { acted, drawWaves, startOf } from "../charts/waves.js";
import { byId, el, fill, keyed, note } from "../core/elements.js";
import { evidenceLink, mentions } from "../core/mentions.js";
import { loadPages, paged } from "../core/paged.js";
import { show } from "../core/region.js";
import { chance, clipped, counted, people, short } from "../core/text.js";
import { delay, during, minuteFormat, when } from "../core/time.js";
import { choosing, link, view } from "../core/view.js";
import { source } from "../sources/source.js";
import { circleItem, drawCircle } from "./circles.js";

// The wave that the reader chose last, which stays chosen when a live page draws its group again.
let chosenWave = {};

export async function showGroups({ chosen: { group, circle } }) {
  const list = async (name, item) => {
    const load = () => loadPages(name, null, source[name]);
    const listing = await show(name, null, load, (holder, first) =>
      fill(
        holder,
        first.total ? paged(el("ul"), first, (page) => page.items.map(item)) : note("None was found."),
      ),
    );
    return listing?.answer.items[0]?.id;
  };
  const [firstGroup, firstCircle] = await Promise.all([
    list("groups", groupItem),
    list("circles", circleItem),
  ]);
  const isCircle = Boolean(circle) || !(group || firstGroup);
  const id = isCircle ? circle || firstCircle : group || firstGroup;
  if (!id || view().group !== group || view().circle !== circle) return;
  for (const item of byId("hidden").querySelectorAll(".ranked a")) item.ariaCurrent = item.dataset.key === id;
  const [load, draw] = isCircle ? [source.circle, drawCircle] : [source.group, drawGroup];
  await show("group", id, () => load(id), draw);
}

/** What an analyst ranks by: the teams crossed, the strength, the span and the typical delay. */
function traits(group) {
  return [
    group.communities > 1
      ? `across ${group.communities} communities`
      : group.communities && "in one community",
    group.strength && `strength ${group.strength}`,
    group.days >= 1 && `over ${counted(Math.round(group.days), "day")}`,
    group.delay && `passed on in ${delay(group.delay * 1000)}`,
  ].filter(Boolean);
}

function groupItem(group) {
  const item = link(
    "a",
    choosing("group", group.id),
    el("span.mention.group", group.id),
    ` ${people(group.members.length)}, ${acted(group)}`,
    el("span.note", traits(group).join(", ")),
    el("span.note", el("bdi", clipped(group.members.map(short).join(", "), 34))),
  );
  return el("li", keyed(group.id, item));
}

/** The group in the list's words, and then why the changes give other figures. */
function account(group) {
  const { horizon, communities, others } = group;
  const span = horizon ? `since ${when(horizon.start)}` : "in its window";
  return [
    el(
      "p.acted",
      el("strong", `${people(group.members.length)}, ${acted(group)}`),
      communities > 1 && `, across ${communities} communities`,
      ".",
    ),
    note(
      `It stood out from chance ${group.spells.map(([start, end]) => (end ? "from " : "") + during({ start, end })).join(", and ")}. `,
      `A change tells what was known on its day: on ${when(group.time)}, ${counted(horizon?.count ?? group.waves, "wave")} `,
      `${span}, where chance gives ${chance((horizon ?? group).expected)}.`,
      evidenceLink({ ...group, subject: { kind: "group", id: group.id } }),
    ),
    others.length && note("Members only at other times:", mentions("person", others)),
  ];
}

function drawGroup(holder, group) {
  const [tree, chart, caption] = [el("div.tree.scrolls"), el("div"), el("h3")];
  const waves = group.occurrences;
  const option = (wave) =>
    el(
      "option",
      `${minuteFormat(new Date(startOf(wave)))}, taking ${delay(d3.max(wave, Date.parse) - startOf(wave))}`,
    );
  const onchange = ({ target }) => choose(target.selectedIndex);
  const list = el(
    "select.waves",
    { size: 6, "aria-label": "Waves", tabindex: 0, onchange },
    waves.map(option),
  );
  const which = waves.length < group.occurred ? `The latest ${waves.length} waves` : "Its waves";
  fill(
    holder,
    account(group),
    el(
      "div.beside",
      el("div", caption, tree),
      el(
        "div",
        el("h3", "Waves in each window"),
        chart,
        waves.length && [el("h3", `${which}: choose one to see it in the tree`), list],
      ),
    ),
  );
  const showDelays = drawTree(tree, group);
  const markWave = drawWaves(chart, group, choose);

  function showWave(place) {
    const start = waves[place] && startOf(waves[place]);
    caption.textContent = waves[place]
      ? `The wave of ${minuteFormat(new Date(start))}`
      : "Who passes to whom";
    showDelays(waves[place]?.map((time) => `+${delay(Date.parse(time) - start)}`) ?? []);
    markWave(place);
    list.selectedIndex = place;
  }
  function choose(place) {
    chosenWave = { id: group.id, start: startOf(waves[place]) };
    showWave(place);
  }
  const kept = waves.findIndex((wave) => chosenWave.id === group.id && startOf(wave) === chosenWave.start);
  showWave(kept < 0 ? waves.length - 1 : kept);
}
