// Hidden groups: the list, and one group's tree beside its waves.

import { drawTree } from "../charts/tree.js";
import { acted, drawWaves, startOf } from "../charts/waves.js";
import { between, byId, el, fill, keyed, note } from "../core/elements.js";
import { evidenceLink, mention } from "../core/mentions.js";
import { loadPages, paged } from "../core/paged.js";
import { show } from "../core/region.js";
import { chance, clipped, counted, people, short } from "../core/text.js";
import { delay, minuteFormat, when } from "../core/time.js";
import { link, view } from "../core/view.js";
import { source } from "../sources/source.js";

// The wave that the reader chose last, which stays chosen when a live page draws its group again.
let chosenWave = {};

export async function showGroups({ chosen: { group } }) {
  const load = () => loadPages("groups", null, source.groups);
  const listing = await show("groups", null, load, (holder, first) =>
    fill(
      holder,
      first.total ? paged(el("ul"), first, (page) => page.items.map(groupItem)) : note("None was found."),
    ),
  );
  const id = group || listing?.answer.items[0]?.id;
  if (!id || view().group !== group) return;
  for (const item of byId("groups").querySelectorAll("a")) item.ariaCurrent = item.dataset.key === id;
  await show("group", id, () => source.group(id), drawGroup);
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
    { group: group.id },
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
      `It was found on ${when(group.start)}`,
      group.end ? `, and stood out from chance until ${when(group.end)}. ` : ". ",
      `A change tells what was known on its day: on ${when(group.time)}, ${counted(horizon?.count ?? group.waves, "wave")} `,
      `${span}, where chance gives ${chance((horizon ?? group).expected)}.`,
      evidenceLink({ ...group, subject: { kind: "group", id: group.id } }),
    ),
    others.length &&
      note(
        "Members only at other times: ",
        between(
          ", ",
          others.map((name) => mention("person", name)),
        ),
        ".",
      ),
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
