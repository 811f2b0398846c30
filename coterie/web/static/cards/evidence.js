// A finding's evidence: the share that was measured, and the correspondents who carry it.

import { drawShare, shareInWords } from "../charts/share.js";
import { byId, el, fill, keyed, note, warning } from "../core/elements.js";
import { mention, told } from "../core/mentions.js";
import { loadPages, paged } from "../core/paged.js";
import { show } from "../core/region.js";
import { CONTACT_MEANS, counted, number, plain } from "../core/text.js";
import { when } from "../core/time.js";
import { go, link, NO_EVIDENCE } from "../core/view.js";
import { source } from "../sources/source.js";

export function setUpEvidence() {
  byId("close-evidence").onclick = () => go(NO_EVIDENCE);
}

/** Resolves to the chosen finding's evidence, if one is chosen. */
export function showEvidence({ chosen: { finding, who } }) {
  byId("evidence").hidden = !finding && !who;
  byId("finding").hidden = byId("carriers").hidden = !finding;
  fill(byId("evidence-title"), finding ? "The evidence" : "Messages");
  if (!finding) return null;
  const load = () => loadPages("carriers", finding, (offset) => source.finding(finding, offset));
  const shown = show("carriers", finding, load, (holder, evidence) => fill(holder, carriers(evidence)));
  const share = show("finding", finding, async () => (await shown)?.answer ?? load(), drawFinding);
  return share.then(() => shown);
}

function drawFinding(holder, evidence) {
  const { entry, measure, before, after, start, since, end } = evidence;
  const chart = el("div.share");
  const side = (title, tally) =>
    el(
      "div",
      el("dt", title),
      el("dd", shareInWords(tally, evidence)),
      el("dd.note", `from ${counted(tally.messages, "message")} of ${counted(tally.pairs, "pair")}`),
    );
  fill(
    holder,
    el("p.sentence", el("span.when", when(entry.time)), told(entry)),
    evidence.notes.map((text) => warning(plain(text))),
    measure && [
      el("h3", measure),
      el(
        "div.measured",
        chart,
        el(
          "dl",
          side(`${when(start)} to ${when(since)}`, before),
          side(`${when(since)} to ${when(end)}`, after),
        ),
      ),
      note(`Each dot is a day${evidence.is_rate ? "" : ", as large as it has contacts"}. `, CONTACT_MEANS),
    ],
  );
  if (measure) drawShare(chart, evidence);
}

function carriers(evidence) {
  const { since, total, items } = evidence;
  const count = (pair, side, messages) =>
    el("td", messages ? link("a.onward", { who: pair.a, whom: pair.b, side }, number(messages)) : "0");
  const line = (pair) =>
    keyed(
      `${pair.a}\n${pair.b}`,
      el(
        "tr",
        el("td", mention("person", pair.a), " and ", mention("person", pair.b)),
        el("td.note", pair.tie),
        since && count(pair, "before", pair.before),
        count(pair, since ? "since" : "", pair.after),
      ),
    );
  const head = el(
    "tr",
    ["Pair", "", ...(since ? ["Before", "Since"] : ["Messages"])].map((title) => el("th", title)),
  );
  const unlisted = evidence.next === null && total - items.length;
  const [table, more] = paged(el("table.rows.pairs", head), evidence, (page) => page.items.map(line));
  return [
    el("h3", `Who carries it: the messages of ${counted(total, "pair")}`),
    el("div.scrolls", table, more, unlisted && note(`and ${number(unlisted)} more`)),
  ];
}
