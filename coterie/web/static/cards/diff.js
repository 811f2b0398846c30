// What changed between two dates.

import { setUpDateFields, showDate } from "../core/date-field.js";
import { byId, el, fill, note, warning } from "../core/elements.js";
import { known } from "../core/known.js";
import { finding, told } from "../core/mentions.js";
import { show } from "../core/region.js";
import { CONTACT_MEANS, counted, number } from "../core/text.js";
import { iso, isStepOf, lengthOf, readTime, retained, when } from "../core/time.js";
import { go } from "../core/view.js";
import { source } from "../sources/source.js";

export const CHOSEN_PERIOD = "Chosen dates";
const TITLES = {
  split: "Split",
  merged: "Merged",
  formed: "Formed",
  ended: "Ended",
  moved: "Moved",
  grew: "Ties that grew",
  faded: "Ties that faded",
  rose: "Traffic rose",
  fell: "Traffic fell",
  circle_found: "Circles found",
  circle_ended: "Circles ended",
  quiet: "Went quiet",
  active: "Became active",
  revised: "Corrections of the estimate",
};
// These are many or minor, so their lists start closed.
const FOLDED = ["circle_ended", "quiet", "active", "revised"];

export function setUpDiff() {
  setUpDateFields("dates", [byId("from"), byId("to")]);
  byId("as-period").onclick = () =>
    go({ period: CHOSEN_PERIOD, at: "", pages: "" }).then(() => byId("story").scrollIntoView());
}

/** The two dates in the address, or else those given, in order. */
export const chosenDates = ({ from, to }, start, end) =>
  d3.sort([readTime(from) ?? start, readTime(to) ?? end], Date.parse);

export async function showDiff({ period, at, chosen }) {
  // The first windows of a log are not yet full, which would pass for growth.
  const full = Date.parse(period.start) + lengthOf(known.overview.window);
  const dates = chosenDates(chosen, full < Date.parse(at) ? iso(full) : period.start, at);
  const typed = [chosen.from, chosen.to].map(readTime);
  byId("as-period").hidden = !source.live || !typed.some(Boolean);
  await show(
    "diff",
    [dates, typed],
    () => source.diff(...dates.map(retained)),
    (holder, diff) => {
      const shown = [diff.first.time, diff.last.time];
      // A date that was not typed is the one of the two that the typed one did not become.
      const others = typed[0] === dates[1] || typed[1] === dates[0] ? shown.toReversed() : shown;
      for (const [i, id] of ["from", "to"].entries()) showDate(byId(id), typed[i] ?? others[i], "dates");
      const lacking = dates.filter((date, i) => typed.includes(date) && !isStepOf(date, shown[i])).map(when);
      const why = source.live ? "No retained step ends on" : "This report has no comparison for";
      fill(
        holder,
        lacking.length &&
          warning(`${why} ${lacking.join(" or ")}, so this compares ${shown.map(when).join(" with ")}.`),
        diffView(diff),
      );
    },
  );
}

function diffView({ first, last, items, counts }) {
  const figure = (key, one, many) => `${number(first[key])} to ${counted(last[key], one, many)}`;
  const item = (change) => {
    const kind = ["person", "circle", "community"].find((field) => change[field]);
    return change.seq
      ? finding({ ...change, subject: kind && { kind, id: change[kind] } })
      : el("li", told(change));
  };
  const kind = ([name, title]) => {
    const changes = items.filter((change) => change.change === name);
    const unlisted = counts[name] - changes.length;
    const list = [
      el("ul.told", changes.map(item)),
      unlisted && note(`and ${number(unlisted)} more, which coterie diff lists`),
    ];
    const words = `${title}: ${number(counts[name])}`;
    if (!changes.length) return null;
    return FOLDED.includes(name)
      ? el(`details.${name}`, el("summary.note", words), list)
      : el(`div.${name}`, el("h3", words), list);
  };
  const figures = [
    figure("people", "person", "people"),
    figure("messages", "message"),
    figure("communities", "community", "communities"),
  ];
  return [
    note(`From ${when(first.time)} to ${when(last.time)} the window went from ${figures.join(", from ")}.`),
    items.length ? el("div.kinds", Object.entries(TITLES).map(kind)) : el("p", "Nothing changed."),
    items.some((change) => change.since) && note(CONTACT_MEANS),
  ];
}
