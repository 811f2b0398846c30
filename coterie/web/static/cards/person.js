// One person: where they stood, where they went, and whom they write with.

import { colorOf } from "../core/colors.js";
import { between, dated, el, note, part, row, warning } from "../core/elements.js";
import { evidenceLink, finding, mention, mentions, swatchOf } from "../core/mentions.js";
import { CONTACT_MEANS, clipped, counted, inFull, labelOf, number, percent, plain } from "../core/text.js";
import { dayFormat, during, when } from "../core/time.js";
import { choosing, link, NO_EVIDENCE } from "../core/view.js";
import { source } from "../sources/source.js";

const MOST_SHARES = 6;

export const personTitle = (person) => el("bdi", plain(person.staff?.name ?? person.name));

/** `steps` are the diagram's, and `at` is the step that the rest of the page shows. */
export function personPanel(person, steps, at) {
  const standing = person.community
    ? el("p.standing", `On ${when(person.time)}, in `, mention("community", person.community), ".")
    : el("p.standing.alone", `On ${when(person.time)}, in no community. `, person.reason);
  const stays = person.stays
    .toReversed()
    .map((stay) => dated(during(stay), mention("community", stay.community)));
  const moves = person.moves.toReversed().slice(0, 5);
  const move = (one) =>
    dated(
      when(one.time),
      [mention("community", one.source), " to ", mention("community", one.target)],
      el(
        "p.note.grounds",
        one.grounds,
        evidenceLink({ ...one, subject: { kind: "person", id: person.name } }),
      ),
    );
  const { name, department, details } = person.staff ?? {};
  const about = [
    name && person.name,
    department,
    ...Object.entries(details ?? {}).map((pair) => pair.join(": ")),
  ];
  return [
    el(
      "p.note.about",
      between(
        " · ",
        about.filter(Boolean).map((text) => el("bdi", plain(text))),
      ),
    ),
    !source.live &&
      person.time !== at &&
      warning(`This report has people's details for ${when(person.time)}, not ${when(at)}.`),
    standing,
    person.messages && note(messagesLink(person.name, "", person.time, person.messages), " in the window"),
    part("Possibly the same person", "ul.told.successors", person.successors.map(proposal)),
    correspondents(person),
    part("Share of contacts", "ul.list.sized.shares", person.shares.slice(0, MOST_SHARES).map(shareItem)),
    el("h3", "Communities over time"),
    stays.length
      ? [stayStrip(person.stays, steps), el("ul.told", stays.slice(0, 4))]
      : note("Never in a community."),
    stays.length > 4 &&
      el("details", el("summary.note", `${stays.length - 4} earlier`), el("ul.told", stays.slice(4))),
    part("Changes of home", "ul.told", moves.map(move)),
    moves.some((one) => one.grounds) && note(CONTACT_MEANS),
    part("Quiet and active", "ul.told.spells", person.findings.toReversed().slice(0, 5).map(finding)),
    person.groups.length && [el("h3", "Hidden groups"), mentions("group", person.groups)],
    person.circles.length && [el("h3", "Circles"), mentions("circle", person.circles)],
  ];
}

function messagesLink(who, whom, at, count) {
  const words = counted(count, "message");
  return source.live ? link("a.onward", { at, ...NO_EVIDENCE, who, whom }, words) : words;
}

/** Those with whom they exchanged most in this window or, if there is nobody, in their last one. */
function correspondents(person) {
  const { time, contacts } = person.contacts.length || !person.last ? person : person.last;
  const item = ({ name, community, messages }) =>
    row([swatchOf(community), mention("person", name)], messagesLink(person.name, name, time, messages));
  const title =
    time === person.time ? "Writes most with" : `Writes most with, in their last window, to ${when(time)}`;
  return part(title, "ul.list.contacts", contacts.map(item));
}

const shareItem = ({ community, contacts, share }) =>
  el(
    "li",
    el("span", community ? mention("community", community) : [swatchOf(null), "People in no community"]),
    el("span.note", { title: counted(contacts, "contact") }, percent(share)),
    el("span.bar", { style: { width: percent(share), background: colorOf(community) } }),
  );

function proposal(pair) {
  const address = (id) => link("a.mention", choosing("person", id), el("bdi", clipped(inFull(id), 120)));
  return el(
    "li",
    [address(pair.old), ` fell silent on ${dayFormat(new Date(pair.until))}, and `],
    [
      address(pair.new),
      ` appeared on ${dayFormat(new Date(pair.since))} with ${number(pair.shared)} of its `,
    ],
    `${counted(pair.old_contacts, "correspondent")} (overlap ${pair.overlap.toFixed(2)}).`,
    el("p.note", "A new person in an old job looks the same. If they are one, add them to input.aliases."),
  );
}

/** The stays on the alluvial diagram's axis of time. */
function stayStrip(stays, steps) {
  const times = steps.map((step) => Date.parse(step.time));
  const x = (time) => (100 * d3.bisectLeft(times, time)) / times.length;
  const piece = (stay) => {
    const [left, right] = [x(Date.parse(stay.start)), stay.end ? x(Date.parse(stay.end)) : 100];
    const style = { left: `${left}%`, width: `${right - left}%`, background: colorOf(stay.community) };
    return right > left && el("span", { style, title: `${labelOf(stay.community)}, ${during(stay)}` });
  };
  return el("div.strip", stays.map(piece));
}
