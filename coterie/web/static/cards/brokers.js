// The people who stand between communities.

import { el, fill, heading, note } from "../core/elements.js";
import { mention, swatchOf } from "../core/mentions.js";
import { show } from "../core/region.js";
import { counted, labelOf, number, people, percent } from "../core/text.js";
import { choosing, link } from "../core/view.js";
import { source } from "../sources/source.js";

export const showBrokers = ({ at }) =>
  show(
    "brokers",
    at,
    () => source.brokers(at),
    (holder, brokers) => fill(holder, brokersPanel(brokers)),
  );

function brokersPanel({ items, exact }) {
  const joined = ({ community, contacts, messages }) =>
    link(
      "a.reach",
      choosing("community", community),
      el(
        "span",
        { title: `${labelOf(community)}: ${people(contacts)}, ${counted(messages, "message")}` },
        swatchOf(community),
        `${community} `,
        el("b", number(contacts)),
      ),
    );
  const item = (broker) =>
    el(
      "li",
      el("span", swatchOf(broker.community), mention("person", broker.person)),
      el("span.note", percent(broker.betweenness)),
      el(
        "span.reaches",
        broker.joins.map(joined),
        broker.reach > broker.joins.length &&
          el("span.note", `and ${number(broker.reach - broker.joins.length)} more`),
        broker.unattached && el("span.reach", swatchOf(null), "none ", el("b", number(broker.unattached))),
      ),
    );
  return [
    heading("Brokers"),
    el(
      "p.note",
      `The share of shortest paths that pass through each${exact ? "" : ", estimated from a sample"}, and how many people they write with in each community. Mass mail and lists do not count.`,
    ),
    items.length
      ? el("ol.list.sized", items.map(item))
      : note("Nobody stands between others in this window."),
  ];
}
