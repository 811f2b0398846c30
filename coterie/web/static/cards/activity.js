// The traffic of everyone, or of the chosen person or community, beside its unusual days.

import { againstUsual, drawActivity, unusualIn } from "../charts/activity.js";
import { byId, el, fill, heading, note, row } from "../core/elements.js";
import { mention } from "../core/mentions.js";
import { once, show } from "../core/region.js";
import { counted, number } from "../core/text.js";
import { DAY, iso, weekdayFormat, when } from "../core/time.js";
import { link } from "../core/view.js";
import { source } from "../sources/source.js";

const MOST_UNUSUAL = 30;

export function showActivity({ period, at, chosen: { person, community } }) {
  const ask = once(() => source.activity(person, !person && community, at));
  const inputs = [person, community, community && at, period];
  const unusual = show("unusual", inputs, ask, (holder, activity) =>
    fill(holder, unusualPanel(activity, period)),
  );
  const chart = show("activity", inputs, ask, (holder, activity) => {
    const subject = person
      ? mention("person", person)
      : community
        ? mention("community", community)
        : "everyone";
    fill(byId("activity-title"), "Activity of ", subject);
    fill(
      byId("activity-note"),
      `Messages ${activity.bin === "1d" ? "a day" : "an hour"}`,
      !person && community && ` of its ${counted(activity.people, "member")} on ${when(activity.time)}`,
      activity.people !== null && ": sent in blue, received in grey",
    );
    drawActivity(holder, activity, period);
  });
  return Promise.all([unusual, chart]);
}

function unusualPanel(activity, period) {
  const days = unusualIn(activity, period);
  const item = (day) =>
    row(
      link("a", { at: iso(Date.parse(day.day) + DAY) }, weekdayFormat(new Date(day.day))),
      againstUsual(day),
    );
  const isShort = Date.parse(activity.times.at(-1)) - Date.parse(activity.times[0]) < 21 * DAY;
  const none = isShort
    ? "Telling what is usual for a weekday takes over three weeks."
    : "No day stands out from its weekday.";
  return [
    heading("Unusual days"),
    days.length ? el("ul.list", days.slice(0, MOST_UNUSUAL).map(item)) : note(none),
    days.length > MOST_UNUSUAL && note(`and ${number(days.length - MOST_UNUSUAL)} more`),
  ];
}
