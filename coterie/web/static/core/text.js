// Numbers and names in words.

import { known } from "./known.js";

export const CONTACT_MEANS =
  "A contact is two people's mail on one day, however much they wrote. A mail to four people is a quarter of a contact with each.";

export const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 1 });
export const compact = (value) => new Intl.NumberFormat("en", { notation: "compact" }).format(value);
export const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;
export const people = (count) => counted(count, "person", "people");
export const percent = (share) => `${(100 * share).toFixed(share > 0 && share < 0.0995 ? 1 : 0)}%`;
export const chance = (expected) => (expected < 0.1 ? "under 0.1" : expected.toFixed(1));
export const clipped = (text, most) =>
  text.length > most ? `${text.slice(0, Math.max(most - 1, 0))}…` : text;

/** Without the characters that would break a line or turn it round. */
export const plain = (name) => name.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "\ufffd");

/** The staff list's name, or the address without the organisation's own domain. */
export function short(name) {
  if (known.names.has(name)) return plain(known.names.get(name));
  const ending = `@${known.overview.domain}`;
  const own = known.overview.domain && name.endsWith(ending) && name !== ending;
  return plain(own ? name.slice(0, -ending.length) : name);
}

export const inFull = (name) => plain(known.names.has(name) ? `${known.names.get(name)} (${name})` : name);

/** The one name that a community has in every view. */
export const labelOf = (community) => clipped(plain(known.tags.get(community)?.label ?? community), 80);
