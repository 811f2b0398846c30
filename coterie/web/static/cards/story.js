// Communities through time, and the choice of period.

import { drawAlluvial } from "../charts/alluvial.js";
import { tellApart } from "../core/colors.js";
import { button, byId, el, fill } from "../core/elements.js";
import { known } from "../core/known.js";
import { show } from "../core/region.js";
import { labelOf, number } from "../core/text.js";
import { when } from "../core/time.js";
import { go } from "../core/view.js";
import { source } from "../sources/source.js";

export function setUpStory() {
  byId("period").onchange = (event) => go({ period: event.target.value, at: "", pages: "" });
}

/** Resolves to the timeline, with the function that marks a step on it. `recolor` draws the page again. */
export function showStory({ period, periods, chosen: { pages = "", around = "" } }, recolor) {
  showPeriods(periods, period);
  // `pages` has the offset of each page passed, since pages differ in length.
  const offsets = pages.split(",").filter(Boolean).map(Number);
  const question = { start: period.start, end: period.end, offset: offsets.at(-1) ?? 0, community: around };
  return show(
    "alluvial",
    question,
    () => source.timeline(question),
    (holder, timeline) => {
      const [first, last] = [question.offset + 1, question.offset + timeline.bands.length];
      const which = around ? `closest to ${labelOf(around)}` : "by size";
      fill(
        byId("alluvial-note"),
        "Each band is a community, as thick as it has people. Click to choose one, or a date. ",
        (around || timeline.bands.length < timeline.total) &&
          `Showing ${first} to ${last} of ${number(timeline.total)} ${which}.`,
        offsets.length && button("Previous", () => go({ pages: offsets.slice(0, -1).join() })),
        timeline.next && button("Next", () => go({ pages: [...offsets, timeline.next].join() })),
        around && button("Show all", () => go({ around: "", pages: "" })),
      );
      if (tellApart(timeline.bands)) queueMicrotask(recolor);
      return drawAlluvial(holder, timeline, (at, more) => go({ period: period.label, at, ...more }));
    },
  );
}

function showPeriods(periods, period) {
  const [select, labels] = [byId("period"), periods.map((one) => one.label)];
  // Making the options again would close the list under the reader's hand.
  if (select.textContent !== labels.join(""))
    fill(
      select,
      labels.map((label) => el("option", label)),
    );
  Object.assign(select, { value: period.label, hidden: labels.length < 2 });
  const { window, step } = known.overview;
  fill(byId("span"), `${when(period.start)} to ${when(period.end)} · ${window} window, ${step} steps`);
}
