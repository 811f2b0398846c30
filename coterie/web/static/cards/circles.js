// Circles: their list beside that of the relays, and one circle's members and findings.

import { el, fill, keyed, note } from "../core/elements.js";
import { finding, mention, mentions } from "../core/mentions.js";
import { clipped, counted, people, short } from "../core/text.js";
import { roughly, when } from "../core/time.js";
import { choosing, link } from "../core/view.js";

const wrote = ({ since, evidence }) =>
  `${counted(evidence.mails, "mail")} from ${roughly(since)} to ${roughly(evidence.last)}`;

export function circleItem(circle) {
  const { id, members, communities, evidence } = circle;
  const item = link(
    "a",
    choosing("circle", id),
    el("span.mention.circle", id),
    ` ${people(members.length)}, ${wrote(circle)}`,
    el("span.note", `across ${communities.length} communities, ${evidence.writers} writing`),
    el("span.note", el("bdi", clipped(members.map(short).join(", "), 34))),
  );
  return el("li", keyed(id, item));
}

export function drawCircle(holder, circle) {
  const { members, homes, findings, end } = circle;
  const team = ([home, names]) =>
    el("li", el("span", home ? mention("community", home) : "In no community"), mentions("person", names));
  fill(
    holder,
    el("p.acted", el("strong", `${people(members.length)}, ${wrote(circle)}`), "."),
    note(
      end ? "It has ended. " : "It still stands, and these are the counts of the day that it was found. ",
      "A project, a committee and a lunch group all look like this.",
    ),
    el("h3", `Members, by their community on ${when(findings[0].time)}`),
    el("ul.told.parts", d3.groups(members, (name) => homes[name]).map(team)),
    el("h3", "Findings"),
    el("ul.told", findings.map(finding)),
  );
}
