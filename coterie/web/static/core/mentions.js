// People, communities, groups and findings as links.

import { source } from "../sources/source.js";
import { colorOf } from "./colors.js";
import { el } from "./elements.js";
import { CONTACT_MEANS, clipped, inFull, labelOf, plain, short } from "./text.js";
import { choosing, link, NO_EVIDENCE } from "./view.js";

export const swatchOf = (community) => el("span.swatch", { style: { background: colorOf(community) } });

export function mention(kind, id) {
  const text = {
    person: () => el("bdi", clipped(short(id), 80)),
    group: () => id,
    community: () => [swatchOf(id), el("bdi", labelOf(id)), labelOf(id) !== id && el("small", id)],
  }[kind]();
  const node = link(`a.mention.${kind}`, choosing(kind, id), text);
  node.title = kind === "person" ? inFull(id) : plain(id);
  return node;
}

/** Text with the meaning of the word "contacts" on it. */
const glossed = (text) =>
  text
    .split(/\b(contacts)\b/)
    .map((piece, i) => (i % 2 ? el("abbr", { title: CONTACT_MEANS }, piece) : piece));

export const told = ({ sentence }) =>
  sentence.map((part) => (part.kind ? mention(part.kind, part.id) : glossed(part)));

/** The view of an event: its date, whom it is about, and its evidence. */
export function opening({ seq, time, subject }) {
  const { finding, ...rest } = NO_EVIDENCE;
  const chosen = subject && choosing(subject.kind, subject.id);
  return { at: time, ...chosen, ...rest, finding: source.hasFinding(seq) ? seq : finding };
}

export const evidenceLink = (event) =>
  event.seq && source.hasFinding(event.seq) && [" ", link("a.onward", opening(event), "Messages")];
