// The top of the page: advice, the main figures, and the short answers to the commonest questions.

import { againstUsual, unusualIn } from "../charts/activity.js";
import { between, byId, el, fill } from "../core/elements.js";
import { known } from "../core/known.js";
import { mention } from "../core/mentions.js";
import { show } from "../core/region.js";
import { counted, number, people, plain } from "../core/text.js";
import { weekdayFormat, when } from "../core/time.js";
import { source } from "../sources/source.js";
import { tiesOf } from "./teams.js";

export function showAdvice() {
  const { notes } = known.overview;
  fill(
    byId("advice"),
    notes.map((text) => el("p", plain(text))),
  ).hidden = !notes.length;
}

/** `oneOffs` of the step's people are a crowd of one-off correspondents, and are counted apart. */
export function showFigures(step, { counts }, oneOffs) {
  const crowd = oneOffs ? `, and ${number(oneOffs)} one-off` : "";
  const figures = [
    [step.people - oneOffs, "person", "people", `on ${when(step.time)}${crowd}`],
    [step.messages, "message", "messages", `in the ${known.overview.window} before`],
    [step.communities, "community", "communities", "then"],
    [
      counts["community.split"] + counts["community.merged"],
      "split or merge",
      "splits and merges",
      "in the period",
    ],
    [counts["person.moved"], "move", "moves", "between communities"],
    [counts["group.found"], "hidden group", "hidden groups", "found"],
    [counts["circle.found"], "circle", "circles", "found"],
  ];
  const figure = ([value, one, many, rest]) =>
    el("div", el("dt", `${value === 1 ? one : many} ${rest}`), el("dd", number(value)));
  fill(byId("figures"), figures.map(figure));
}

export function showBrief({ period, at }) {
  const load = async () => ({
    listing: await source.communities(at, 0),
    traffic: await source.traffic(at, "community"),
    brokers: await source.brokers(at),
    activity: await source.activity("", "", at),
  });
  return show("brief", [period, at], load, (holder, { listing, traffic, brokers, activity }) => {
    const fact = (title, ...words) => el("div", el("dt", title), el("dd", words));
    const aside = (text) => [" ", el("span.note.key", text)];
    const [[largest], [tie], days] = [listing.items, tiesOf(traffic), unusualIn(activity, period)];
    const none = listing.step.no_teams ? "None: the traffic shows no teams" : "None yet";
    const day = (one) =>
      el("div", `${weekdayFormat(new Date(one.day))}: `, el("span.note", againstUsual(one)), " ");
    const top = brokers.items.slice(0, 3).map((broker) => mention("person", broker.person));
    const facts = [
      fact(
        "Largest community",
        largest ? [mention("community", largest.id), aside(people(largest.size))] : none,
      ),
      tie &&
        fact(
          "Busiest tie",
          mention("community", tie.a),
          " and ",
          mention("community", tie.b),
          aside(counted(tie.messages, "message")),
        ),
      top.length && fact("Top brokers", between(", ", top)),
      days.length && fact("Most unusual days", days.slice(0, 2).map(day)),
    ];
    fill(holder, el("dl", facts));
  });
}
