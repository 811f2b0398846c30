// Where the communities and the staff list's departments disagree.

import { colorOf } from "../core/colors.js";
import { byId, el, fill, part } from "../core/elements.js";
import { known } from "../core/known.js";
import { mention } from "../core/mentions.js";
import { show } from "../core/region.js";
import { clipped, labelOf, number, people, plain } from "../core/text.js";
import { choosing, link } from "../core/view.js";
import { source } from "../sources/source.js";

export function showDepartments({ at }) {
  byId("organisation").hidden = !known.overview.staff?.departments;
  if (byId("organisation").hidden) return null;
  return show(
    "departments",
    at,
    () => source.departments(at),
    (holder, answer) => fill(holder, departmentsView(answer)),
  );
}

function departmentsView(answer) {
  if (!answer.people) return el("p.note", "Nobody has both a department and a community at this step.");
  const spread = ({ name, people: size, communities }) => {
    const piece = ([community, count]) =>
      link(
        "a",
        choosing("community", community),
        el(
          "span",
          { title: `${count} in ${labelOf(community)}`, style: { background: colorOf(community) } },
          number(count),
        ),
      );
    const pieces = communities.map(piece);
    for (const [i, node] of pieces.entries()) node.style.width = `${(100 * communities[i][1]) / size}%`;
    return el(
      "li",
      el("bdi", clipped(plain(name), 60)),
      el("span.spread", pieces),
      el("span.note", number(size)),
    );
  };
  const mismatch = ({ person, department, community, majority }) =>
    el(
      "li",
      mention("person", person),
      " of ",
      el("bdi", plain(department)),
      " is in ",
      mention("community", community),
      ", which is mostly ",
      el("bdi", plain(majority)),
      ".",
    );
  const rest = (shown, total) =>
    shown.length < total && el("p.note", `and ${number(total - shown.length)} more`);
  return [
    el(
      "p.note",
      `${number(answer.agreeing)} of ${people(answer.people)} are in a community where most share their department.`,
    ),
    el(
      "div.halves",
      el(
        "div",
        el("h3", "Departments by community, the most scattered first"),
        el("ul.departments", answer.departments.map(spread)),
        rest(answer.departments, answer.total_departments),
      ),
      el(
        "div",
        part("Among another department", "ul.told.mismatches", answer.mismatches.map(mismatch)),
        rest(answer.mismatches, answer.total_mismatches),
      ),
    ),
  ];
}
