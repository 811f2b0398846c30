// Answers from a report, which holds the API's for some steps, people and findings. See `web/report.py`.

import { el } from "../core/elements.js";
import { learn } from "../core/known.js";
import { number, people } from "../core/text.js";
import { covers, holds, nearestPlace } from "../core/time.js";
import { sourceError } from "./errors.js";
import { hasWords, wordsOf } from "./matching.js";
import { csvAddress, storedMessages } from "./stored-messages.js";

function found(answer) {
  if (!answer) throw sourceError("This report has no room for that. Use coterie serve to see everything");
  return answer;
}

function page(items, offset, limit) {
  const next = offset + limit < items.length ? offset + limit : null;
  return { items: items.slice(offset, offset + limit), total: items.length, next };
}

export function storedSource(report) {
  learn(report);
  const stops = report.steps.map((step) => step.graph.time);
  const stepAt = (time) => report.steps[stops.indexOf(time)];
  const asOf = (time, answer) => ({ ...answer, tags: stepAt(time).tags });
  const findingOf = (seq) => report.findings.find((one) => one.evidence.entry.seq === Number(seq));

  /** A step has a row for each person in `report.people`, if there was room for that. */
  function standing(time, place) {
    const { texts, rows } = report.standings[time];
    const [community, reason, role, messages, contacts, shares] = rows[place];
    return {
      time,
      community: texts[community],
      reason: texts[reason],
      role: texts[role],
      messages,
      contacts: contacts.map(([name, messages, home]) => ({
        name: texts[name],
        messages,
        community: texts[home],
      })),
      shares: shares.map(([home, contacts, share]) => ({ community: texts[home], contacts, share })),
    };
  }

  function person(name, time) {
    const place = report.people.findIndex((one) => one.name === name);
    const held = Object.keys(report.standings);
    return { ...found(report.people[place]), ...standing(held[nearestPlace(held, time)], place) };
  }

  function community(id, time) {
    const life = { ...found(report.communities.find((one) => one.id === id)), next: null };
    const size = stepAt(time).communities.items.find((one) => one.id === id)?.size;
    if (!report.standings[time]) return life;
    const members = report.people.filter((_, place) => standing(time, place).community === id);
    if (members.length !== size) return life;
    return { ...asOf(time, life), time, members: members.map((one) => one.name).sort(), total: size };
  }

  function subteams(id, at) {
    const { time, items } = d3.least(report.subteams, (one) =>
      Math.abs(Date.parse(one.time) - Date.parse(at)),
    );
    return { time, items: items.filter((one) => one.community === id) };
  }

  function graph(time, id) {
    const whole = stepAt(time).graph;
    if (!id) return whole;
    if (time === report.focus && report.closer[id]) return report.closer[id];
    const inside = (place) => whole.people[place].community === id;
    const members = d3.range(whole.people.length).filter(inside);
    const ties = new Map();
    for (const [a, b, messages] of whole.edges.filter(([a, b]) => inside(a) !== inside(b))) {
      const outsider = inside(a) ? b : a;
      ties.set(outsider, (ties.get(outsider) ?? 0) + messages);
    }
    const closest = [...ties.keys()].sort((a, b) => ties.get(b) - ties.get(a));
    const places = new Map(
      [...members, ...closest.slice(0, Math.min(members.length, 40))].map((old, i) => [old, i]),
    );
    const edges = whole.edges
      .filter(([a, b]) => places.has(a) && places.has(b))
      .map(([a, b, messages]) => [places.get(a), places.get(b), messages]);
    return {
      ...whole,
      people: [...places.keys()].map((place) => whole.people[place]),
      edges,
      total_edges: edges.length,
    };
  }

  function search(text) {
    const words = wordsOf(text);
    const isLater = ({ search }) => !words.some((word) => search.includes(`\n${word}`));
    const matches = report.people.filter((one) => hasWords(one.search, words));
    const names = d3
      .sort(
        matches,
        (one) => one.oneOff,
        isLater,
        (one) => one.name,
      )
      .map((one) => one.name);
    const held = report.people.length;
    const caveat =
      held < report.everyone && `This report holds ${number(held)} of ${people(report.everyone)}.`;
    return { ...page(names, 0, 8), caveat };
  }

  function feed(type, text, offset, news) {
    const [types, words] = [type.split(","), wordsOf(text)];
    const isWanted = (entry) =>
      (!type || types.includes(entry.type) || types.includes(entry.type.split(".")[0])) &&
      (entry.news || !news);
    return page(
      report.events.filter((entry) => isWanted(entry) && hasWords(entry.search, words)),
      offset,
      25,
    );
  }

  function timeline({ start, end, offset }) {
    const asked = ({ question }) =>
      question.start === start && question.end === end && question.offset === offset;
    return found(report.timelines.find(asked)).timeline;
  }

  function diff(...asked) {
    const [start, end] = asked.map((time) => report.dates[nearestPlace(report.dates, time)]);
    const { items, counts } = report.diffs[`${start} ${end}`];
    const [first, last] = [start, end].map((time) => stepAt(time).communities.step);
    return { first, last, items: items.map((place) => report.changes[place]), counts };
  }

  function activity(name, community) {
    const asked = ({ question }) =>
      question.name === (name || "") && question.community === (community || "");
    return { ...found(report.activity.find(asked)).activity, times: report.activity[0].activity.times };
  }

  function pairs(time, by, a, b) {
    const isCell = (cell) =>
      cell.by === by && ((cell.a === a && cell.b === b) || (cell.a === b && cell.b === a));
    const cell = found(report.cells[time]?.find(isCell));
    return { ...cell, time, next: null, items: cell.items.map(([a, b, messages]) => ({ a, b, messages })) };
  }

  function messages(question, offset) {
    const stored = found(findingOf(question.seq)).messages;
    const cut = stored.total - stored.rows.length;
    const caveat =
      cut && `This report leaves out the ${number(cut)} messages that lie furthest from the change.`;
    return { ...page(storedMessages(stored, question), offset, 50), caveat };
  }

  return {
    live: false,
    overview: () => report.overview,
    stops: ({ steps }) =>
      stops.filter((time) => covers({ start: steps[0].time, end: steps.at(-1).time }, time)),
    opening: (period) => (holds(period, report.focus) ? report.focus : period.end),
    nearest: (time) => stops[nearestPlace(stops, time)],
    timeline,
    communities: (time) => asOf(time, { ...stepAt(time).communities, next: null }),
    community,
    subteams,
    graph,
    people: search,
    person,
    successors: (name) => ({
      items: report.successors.filter((pair) => [pair.old, pair.new].includes(name)),
    }),
    traffic: (time, by) => stepAt(time)[by],
    pairs,
    brokers: (time) => stepAt(time).brokers,
    departments: (time) => stepAt(time).departments,
    diff,
    activity,
    groups: (offset) => page(report.groups, offset, 30),
    group: (id) => found(report.groups.find((one) => one.id === id)),
    circles: (offset) => page(report.circles, offset, 30),
    circle: (id) => found(report.circles.find((one) => one.id === id)),
    feed,
    hasFinding: (seq) => Boolean(findingOf(seq)),
    finding: (seq) => ({ ...found(findingOf(seq)).evidence, next: null }),
    messages,
    download: (question) => csvAddress(storedMessages(findingOf(question.seq).messages, question)),
    footer: () => [
      "Times are UTC. ",
      report.leftOut.length && `To stay small, this report holds ${report.leftOut.join("; ")}. `,
      report.leftOut.length && ["Use ", el("code", "coterie serve"), " to see everything."],
    ],
  };
}
