// The side panel: the chosen person or community, or else the period's turning points.

import { between, button, el, fill, heading, note, part, row } from "../core/elements.js";
import { evidenceLink, finding, mention, mentions, opening, swatchOf, told } from "../core/mentions.js";
import { loadPages, paged } from "../core/paged.js";
import { show } from "../core/region.js";
import { CONTACT_MEANS, counted, labelOf, number, people, percent, plain } from "../core/text.js";
import { during, when } from "../core/time.js";
import { choosing, go } from "../core/view.js";
import { source } from "../sources/source.js";
import { personPanel, personTitle } from "./person.js";

const HEADLINES = {
  "community.born": "New community",
  "community.died": "Community ended",
  "community.split": "Split",
  "community.merged": "Merge",
  "person.moved": "Move",
  "person.quiet": "Went quiet",
  "person.active": "Became active",
  "tie.grew": "Tie grew",
  "tie.faded": "Tie faded",
  "traffic.fell": "Traffic fell",
  "traffic.rose": "Traffic rose",
  "circle.found": "Circle",
  "group.found": "Hidden group",
};

const closeButton = () => button("Close", () => go(choosing("person", "")));

/** `story` resolves to the diagram's answer. */
export function showChosen({ period, at, chosen: { person, community } }, story) {
  if (person) {
    const load = async () => ({
      ...(await source.person(person, at)),
      successors: (await source.successors(person)).items,
      steps: (await story)?.answer.steps ?? [],
    });
    return show("panel", ["person", person, at, period], load, (holder, answer) =>
      fill(holder, heading(personTitle(answer), closeButton()), personPanel(answer, answer.steps, at)),
    );
  }
  if (community) {
    const load = async () => {
      const life = await loadPages("members", community, (offset) => source.community(community, at, offset));
      return { ...life, subteams: await source.subteams(community, life.time) };
    };
    return show("panel", ["community", community, at], load, (holder, life) =>
      fill(holder, communityPanel(life)),
    );
  }
  const load = async () =>
    (await story)?.answer ?? source.timeline({ start: period.start, end: period.end, offset: 0 });
  return show("panel", ["period", period], load, (holder, timeline) => fill(holder, turningPoints(timeline)));
}

function turningPoints({ turning_points: points, revisions }) {
  const item = (point, i) => {
    const open = () => go(opening(point), { scroll: true });
    const mark = button(i + 1, open, { title: "Open this finding", class: point.type.split(".")[0] });
    const headline = [when(point.time), HEADLINES[point.type]].filter(Boolean).join(" · ");
    return el("li", mark, el("p", el("span.when", headline), told(point), evidenceLink(point)));
  };
  return [
    heading("Turning points"),
    el("ol.points", points.map(item)),
    points.length ? note(CONTACT_MEANS) : note("Nothing lastingly changed in this period."),
    revisions &&
      el(
        "p.note.revisions",
        `${counted(revisions, "band")} began or ended only because more traffic corrected the estimate.`,
      ),
  ];
}

function communityPanel(life) {
  const traded = life.exchanges
    .slice(0, 6)
    .map((other) => row(mention("community", other.community), `${other.gave} in, ${other.took} out`));
  const lineage = life.lineage.slice(-6).map(finding);
  const subteam = ({ members, inside }) =>
    el(
      "li",
      note(`${people(members.length)}, with ${percent(inside)} of their contacts here among themselves`),
      mentions("person", members),
    );
  const { title, leaders = [] } = life.tags[life.id] ?? {};
  const unlisted = life.next === null && life.total - life.members.length;
  return [
    heading([swatchOf(life.id), el("bdi", labelOf(life.id))], closeButton()),
    note(`Community ${life.id}, ${during(life)}, ${people(life.peak)} at its largest`),
    el("h3", `${counted(life.total, "member")} on ${when(life.time)}`),
    title && note(el("bdi", plain(title))),
    leaders.length &&
      note(
        "Around ",
        between(
          ", ",
          leaders.map((name) => mention("person", name)),
        ),
      ),
    paged(el("div.names"), life, (page) => page.members.map((name) => mention("person", name))),
    unlisted && note(`and ${number(unlisted)} more`),
    part(
      `Sub-teams on ${when(life.subteams.time)}`,
      "ul.told.parts.subteams",
      life.subteams.items.map(subteam),
    ),
    part("Splits and merges", "ul.told", lineage),
    lineage.length && note(CONTACT_MEANS),
    part("People came from and went to", "ul.list", traded),
    source.live &&
      button("Show it with its kin", () => go({ around: life.id, pages: "" }), { class: "more" }),
  ];
}
