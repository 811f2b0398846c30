// Changes in plain sentences.

import { acted } from "../charts/waves.js";
import { button, byId, el, fill, keyed, note } from "../core/elements.js";
import { evidenceLink, told } from "../core/mentions.js";
import { loadPages, paged } from "../core/paged.js";
import { show } from "../core/region.js";
import { CONTACT_MEANS, people } from "../core/text.js";
import { when } from "../core/time.js";
import { endGesture, go, isUnderWay } from "../core/view.js";
import { source } from "../sources/source.js";

// The types of event that each choice lists. None stands for all.
const KINDS = {
  // People go quiet and come back far more often than anything else happens, so they have their own list.
  News: "community,person.moved,tie,traffic,group,circle,pattern",
  "Splits and merges": "community.split,community.merged",
  "Formed and ended": "community.born,community.died",
  Moves: "person.moved",
  "Quiet and active": "person.quiet,person.active",
  "Ties and traffic": "tie,traffic",
  "Joined and left": "community.changed",
  "Hidden groups": "group",
  Circles: "circle",
  Triples: "triple",
  Patterns: "pattern",
  All: "",
};

export function setUpFeed() {
  fill(
    byId("kinds"),
    Object.keys(KINDS).map((kind) => button(kind, () => go({ kind }))),
  );
  byId("filter").oninput = ({ target }) => go({ text: target.value.trim() }, { gesture: "filter" });
  byId("filter").onblur = () => isUnderWay("filter") && endGesture();
}

export function showFeed({ chosen: { kind, text = "" } }) {
  const label = Object.hasOwn(KINDS, kind) ? kind : "News";
  for (const choice of byId("kinds").children) choice.ariaPressed = choice.textContent === label;
  if (byId("filter").value.trim() !== text) byId("filter").value = text;
  // A search of the news looks in all of it.
  const types = label === "News" && text ? "" : KINDS[label];
  const ask = (next) => source.feed(types, text, next, label === "News");
  // A live page's `next` is a `seq`, which falls from page to page.
  const load = () => loadPages("feed", [label, text], ask, (next, before) => !source.live || next <= before);
  return show("feed", [label, text], load, (holder, feed) => fill(holder, feedList(feed)));
}

function feedList(feed) {
  if (!feed.items.length && feed.next === null) return note("No such changes.");
  let last = null;
  const item = (entry) => {
    const selector = entry.time === last ? "li.same-time" : "li";
    last = entry.time;
    const { group } = entry;
    const whole =
      group &&
      el(
        "span.note.whole",
        `That was known then. As a whole: ${people(group.members.length)}, ${acted(group)}.`,
      );
    return keyed(
      entry.seq,
      el(selector, el("span.note", when(entry.time)), el("p", told(entry), evidenceLink(entry), whole)),
    );
  };
  return [note(CONTACT_MEANS), paged(el("ol"), feed, (page) => page.items.map(item))];
}
