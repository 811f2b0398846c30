// One step: the choice of it, its graph and its communities.

import { drawGraph } from "../charts/graph.js";
import { colorOf } from "../core/colors.js";
import { setUpDateFields, showDate } from "../core/date-field.js";
import { button, byId, el, fill, heading, keyed, note } from "../core/elements.js";
import { known } from "../core/known.js";
import { mention } from "../core/mentions.js";
import { loadPages, paged } from "../core/paged.js";
import { show } from "../core/region.js";
import { counted, number, people, plain } from "../core/text.js";
import { isStepOf, nearestPlace, readTime, when } from "../core/time.js";
import { endGesture, go } from "../core/view.js";
import { source } from "../sources/source.js";

export function setUpMoment() {
  setUpDateFields("date", [byId("at")]);
  byId("step").onpointerdown = byId("step").onblur = endGesture;
  byId("latest").onclick = () => {
    const follows = source.live && known.overview.busy === known.overview.latest.time;
    go({ period: "", at: follows ? "" : known.overview.latest.time });
  };
}

/** Set the slider and the date field to the step that is shown, and say so if another was asked for. */
export function showStepper({ period, chosen }, time, timeline) {
  const [stops, asked] = [source.stops(timeline), readTime(chosen.at)];
  Object.assign(byId("step"), {
    max: stops.length - 1,
    value: nearestPlace(stops, time),
    ariaValueText: when(time),
    oninput: ({ target }) => go({ period: period.label, at: stops[target.value] }, { gesture: "slider" }),
  });
  showDate(byId("at"), asked ?? time, "date");
  byId("latest").disabled = time === known.overview.latest.time;
  const lacking = source.live ? "No retained step ends on" : "This report does not hold";
  const differs = asked && !isStepOf(asked, time);
  fill(byId("other-step"), differs && `${lacking} ${when(asked)}, so the page shows ${when(time)}.`).hidden =
    !differs;
}

export function showCommunities({ at }) {
  const load = () => loadPages("communities", null, (offset) => source.communities(at, offset));
  return show("communities", at, load, (holder, listing) => fill(holder, communitiesPanel(listing)));
}

/** `listing`, `panel` and `finding` resolve to the answers of those parts. */
export function showGraph({ at, chosen: { person, community, finding: seq } }, listing, panel, finding) {
  const load = async () => {
    let around = community;
    let graph = await source.graph(at, around);
    if (person && !graph.people.some((node) => node.name === person))
      around = (await panel)?.answer.community;
    const concerned = (await finding)?.answer.people ?? [];
    // A finding's people may lie in several communities, which only the whole graph shows together.
    if (community && concerned.length) {
      const whole = await source.graph(at);
      if (whole.people.length + whole.one_offs === whole.total_people) [graph, around] = [whole, ""];
    } else if (around !== community) graph = await source.graph(at, around);
    if (around && !graph.people.length) [graph, around] = [await source.graph(at), ""];
    return { graph, around, concerned, step: (await listing)?.answer.step };
  };
  return show("graph", [at, community, person, seq], load, (holder, { graph, around, concerned, step }) => {
    fill(
      byId("graph-title"),
      around ? ["Inside ", mention("community", around)] : "The graph",
      ` on ${when(graph.time)}`,
    );
    const hasTeams = Boolean(step?.communities);
    fill(
      byId("graph-note"),
      graphNotes(graph, around, hasTeams),
      around && community && button("Whole graph", () => go({ community: "" })),
    );
    if (graph.people.length)
      drawGraph(holder, graph, { centred: around, hasTeams, person, people: concerned });
    else fill(holder, note("Nobody has an edge in this window."));
  });
}

function graphNotes(graph, around, hasTeams) {
  const regulars = graph.total_people - graph.one_offs;
  return [
    hasTeams &&
      graph.people.some((node) => !node.community) &&
      "Grey people are in no community: a diamond touches several of SCAN's clusters, and a ring one or none. ",
    graph.one_offs &&
      `${people(graph.one_offs)} with at most two contacts, or days' mail with someone, are left out here and among the brokers. `,
    !around &&
      graph.people.length < regulars &&
      `Showing ${number(graph.people.length)} of ${people(regulars)}, from the largest communities: choose one to look inside. `,
    graph.edges.length < graph.total_edges &&
      `The ${number(graph.edges.length)} busiest of ${number(graph.total_edges)} edges are drawn.`,
  ];
}

function communitiesPanel(listing) {
  const { step, total, items } = listing;
  const item = ({ id, size }, { title }) => {
    const style = { width: `${(100 * size) / items[0].size}%`, background: colorOf(id) };
    const shared = title && title !== known.tags.get(id).label && el("bdi.note.shared", plain(title));
    return keyed(
      id,
      el(
        "li",
        el("span", mention("community", id), shared),
        el("span.note", number(size)),
        el("span.bar", { style }),
      ),
    );
  };
  const unlisted = listing.next === null && total - items.length;
  return [
    heading(
      counted(total, "community", "communities"),
      el("span.note", `modularity ${step.modularity.toFixed(2)}`),
    ),
    step.no_teams && note("The traffic shows no teams, so no community is published."),
    paged(el("ul.list.sized"), listing, (page) => page.items.map((one) => item(one, page.tags[one.id]))),
    unlisted && note(`and ${number(unlisted)} smaller`),
  ];
}
