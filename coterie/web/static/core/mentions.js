// People, communities, groups, circles and findings as links.

import { source } from "../sources/source.js";
import { colorOf } from "./colors.js";
import { dated, el } from "./elements.js";
import { CONTACT_MEANS, clipped, inFull, labelOf, plain, short } from "./text.js";
import { when } from "./time.js";
import { choosing, link, NO_EVIDENCE } from "./view.js";

export const swatchOf = (community) => el("span.swatch", { style: { background: colorOf(community) } });

export function mention(kind, id) {
  const text = {
    person: () => el("bdi", clipped(short(id), 80)),
    group: () => id,
    circle: () => id,
    community: () => [swatchOf(id), el("bdi", labelOf(id)), labelOf(id) !== id && el("small", id)],
  }[kind]();
  const node = link(`a.mention.${kind}`, choosing(kind, id), text);
  node.title = kind === "person" ? inFull(id) : plain(id);
  return node;
}

export const mentions = (kind, ids) =>
  el(
    "span.names",
    ids.map((id) => mention(kind, id)),
  );

/** Text with the meaning of the word "contacts" on it. */
const glossed = (text) =>
  text
    .split(/\b(contacts)\b/)
    .map((piece, i) => (i % 2 ? el("abbr", { title: CONTACT_MEANS }, piece) : piece));

export const told = ({ sentence }) =>
  sentence.map((part) => (part.kind ? mention(part.kind, part.id) : glossed(part)));

/** The view of an event: its date, whom it is about, and its evidence. */
export function opening({ seq, time, subject }) {
  const { finding: none, ...rest } = NO_EVIDENCE;
  const chosen = subject && choosing(subject.kind, subject.id);
  return { at: time, ...chosen, ...rest, finding: source.hasFinding(seq) ? seq : none };
}

/** An event as an item of a list: its date, its sentence, and the way to its messages. */
export const finding = (entry) => dated(when(entry.time), told(entry), evidenceLink(entry));

export const evidenceLink = (event) =>
  event.seq && source.hasFinding(event.seq) && [" ", link("a.onward", opening(event), "Messages")];
