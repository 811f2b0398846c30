// The matrix of traffic between teams, and the pairs of people who carry one of its cells.

import { button, byId, el, fill, keyed, note, row } from "../core/elements.js";
import { known } from "../core/known.js";
import { mention, swatchOf } from "../core/mentions.js";
import { loadPages, paged } from "../core/paged.js";
import { show } from "../core/region.js";
import { clipped, compact, counted, labelOf, number, percent, plain } from "../core/text.js";
import { when } from "../core/time.js";
import { go, link, NO_EVIDENCE } from "../core/view.js";
import { source } from "../sources/source.js";

const nameOf = (by, team) => (by === "community" ? labelOf(team) : plain(team));
const titleOf = (by, team) =>
  by === "community" ? mention("community", team) : el("bdi", clipped(plain(team), 40));

/** Each two different teams of a matrix with their messages, the busiest first. */
export function tiesOf({ teams, messages }) {
  const ties = teams.flatMap((a, i) =>
    teams.slice(0, i).map((b, j) => ({ a: b, b: a, messages: messages[i][j] })),
  );
  return ties.filter((tie) => tie.messages).sort((p, q) => q.messages - p.messages);
}

export function setUpTeams() {
  for (const choice of byId("by").children) choice.onclick = () => go({ cell: "", by: choice.dataset.by });
}

export function showTeams({ at, chosen }) {
  byId("by").hidden = !known.overview.staff?.departments;
  const by = !byId("by").hidden && chosen.by === "department" ? chosen.by : "community";
  for (const choice of byId("by").children) choice.ariaPressed = choice.dataset.by === by;
  const matrix = show(
    "traffic",
    [at, by, chosen.community],
    () => source.traffic(at, by, chosen.community),
    (holder, traffic) => {
      fill(byId("traffic-title"), `Between teams on ${when(traffic.time)}`);
      fill(holder, trafficMatrix(traffic));
    },
  );
  return Promise.all([matrix.then(() => markCell(chosen.cell)), showPairs(at, by, chosen.cell)]);
}

// A department's name may hold anything but a line break.
const cellOf = (a, b) => `${a}\n${b}`;

function markCell(cell) {
  for (const node of byId("traffic").querySelectorAll("button")) node.ariaPressed = node.dataset.key === cell;
}

function trafficMatrix(traffic) {
  const { teams, sizes, messages, by, total } = traffic;
  if (teams.length < 2)
    return note(
      `There are not two ${by === "community" ? "communities" : "departments"} to compare at this step.`,
    );
  const busiest = tiesOf(traffic)[0]?.messages ?? 1;
  const cell = (count, i, j) => {
    const [a, b] = [teams[i], teams[j]];
    const where = i === j ? `within ${nameOf(by, a)}` : `between ${nameOf(by, a)} and ${nameOf(by, b)}`;
    const depth = i === j ? 0 : Math.round(85 * Math.sqrt(count / busiest));
    const style = i === j ? {} : { background: `color-mix(in srgb, var(--accent) ${depth}%, transparent)` };
    const open = () =>
      go({ cell: cellOf(a, b) }).then(() => byId("pairs").scrollIntoView({ block: "nearest" }));
    const choice = count && keyed(cellOf(a, b), button(compact(count), open));
    return el(
      i === j ? "td.within" : depth > 55 ? "td.deep" : "td",
      { style, title: `${counted(count, "message")} ${where}` },
      choice,
    );
  };
  const top = (team) =>
    el(
      "th",
      { scope: "col", title: nameOf(by, team) },
      by === "community" ? [swatchOf(team), team] : el("bdi", clipped(plain(team), 8)),
    );
  const line = (team, i) =>
    el(
      "tr",
      el("th", { scope: "row" }, titleOf(by, team)),
      el("td.note", number(sizes[i])),
      messages[i].map((count, j) => cell(count, i, j)),
    );
  const head = el("tr", el("td"), el("th.note", { scope: "col" }, "People"), teams.map(top));
  return [
    el("div.scrolls", el("table.matrix", head, teams.map(line))),
    note(
      "Messages in the window, either way. The diagonal has those within a team. Choose a cell to see who wrote them. ",
      teams.length < total && `Showing ${teams.length} of ${number(total)}.`,
    ),
  ];
}

function showPairs(at, by, cell) {
  byId("pairs").hidden = !cell;
  if (!cell) return null;
  const [a, b] = cell.split("\n");
  const load = () => loadPages("pairs", [by, cell], (offset) => source.pairs(at, by, a, b, offset));
  return show("pairs", [at, by, cell], load, (holder, answer) => {
    const item = (pair) => {
      const words = counted(pair.messages, "message");
      const count = source.live
        ? link("a.onward", { ...NO_EVIDENCE, who: pair.a, whom: pair.b }, words)
        : words;
      return row(
        [mention("person", pair.a), " and ", mention("person", pair.b)],
        [count, `, ${percent(pair.messages / answer.messages)}`],
      );
    };
    const where =
      a === b ? ["within ", titleOf(by, a)] : ["between ", titleOf(by, a), " and ", titleOf(by, b)];
    const unlisted = answer.next === null && answer.total - answer.items.length;
    fill(
      holder,
      el(
        "div.heading",
        el("p", `${counted(answer.total, "pair")} wrote the ${counted(answer.messages, "message")} `, where),
        button("Close", () => go({ cell: "" })),
      ),
      paged(el("ul.list"), answer, (page) => page.items.map(item)),
      unlisted && note(`and ${number(unlisted)} more`),
    );
  });
}
