// The messages behind a finding, or those of a person or a pair in the chosen step's window.

import { button, el, fill, note, warning } from "../core/elements.js";
import { known } from "../core/known.js";
import { mention } from "../core/mentions.js";
import { loadPages, paged } from "../core/paged.js";
import { show } from "../core/region.js";
import { counted, number, plain } from "../core/text.js";
import { iso, lengthOf, secondFormat, when } from "../core/time.js";
import { go } from "../core/view.js";
import { source } from "../sources/source.js";

/** `listing` and `finding` resolve to the answers of those parts. */
export function showMessages(
  { at, chosen: { finding: seq, who: name, whom: other, side } },
  listing,
  finding,
) {
  if (!seq && !name) return null;
  const load = async () => {
    const evidence = (await finding)?.answer;
    const whole = { seq, name, other, ...(!seq && windowOf((await listing)?.answer.step.time ?? at)) };
    const since = evidence?.since;
    // A community that ended has nothing to show from the day that it did.
    const shown = since && (side ?? (evidence.after.messages ? "since" : "before"));
    const question = { ...whole, ...(shown && { [shown === "before" ? "end" : "start"]: since }) };
    const pages = await loadPages("messages", [seq, name, other, shown], (offset) =>
      source.messages(question, offset),
    );
    return { ...pages, whole, since, shown };
  };
  return show("messages", [seq || at, name, other, side], load, (holder, answer) =>
    fill(holder, messagesView(answer)),
  );
}

const windowOf = (end) => ({ start: iso(Date.parse(end) - lengthOf(known.overview.window)), end });

function messagesView(answer) {
  const { whole, since, shown, total } = answer;
  const line = ({ time, sender, receiver, op, share, tie }) =>
    el(
      "tr",
      el("td.time", secondFormat(new Date(time))),
      el("td", mention("person", sender)),
      el("td", mention("person", receiver)),
      el(
        "td.note",
        [op && `edge ${op === "add" ? "added" : "removed"}`, tie, share < 1 && `one of ${copies(share)}`]
          .filter(Boolean)
          .join(", "),
      ),
    );
  const head = el(
    "tr",
    ["Time", "From", "To", ""].map((title) => el("th", title)),
  );
  const [table, more] = paged(el("table.rows", head), answer, (page) => page.items.map(line));
  const choice = (side, text) =>
    button(`${text} ${when(since)}`, () => go({ side }), { "aria-pressed": side === shown });
  const download = el("a.onward", { href: source.download(whole), download: "messages.csv" }, "Download CSV");
  return [
    el("h3", counted(total, "message")),
    el(
      "div.heading",
      el("div.choices", since && [choice("before", "Before"), choice("since", "Since")]),
      download,
    ),
    whole.name &&
      note(
        whole.other
          ? ["Between ", mention("person", whole.name), " and ", mention("person", whole.other)]
          : ["To and from ", mention("person", whole.name)],
        whole.seq
          ? button("All pairs", () => go({ whom: "", who: "" }))
          : `, from ${when(whole.start)} to ${when(whole.end)}`,
      ),
    !whole.seq && answer.notes.map((text) => warning(plain(text))),
    answer.caveat && warning(answer.caveat),
    total && el("div.scrolls", table, more),
  ];
}

/** A share is kept in 64ths, which tells the number of receivers exactly only while they are few. */
const copies = (share) => (share >= 1 / 9 ? `${number(Math.round(1 / share))} copies` : "many copies");
