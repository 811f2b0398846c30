// The box that finds a person.

import { byId, el, fill } from "../core/elements.js";
import { inFull, number } from "../core/text.js";
import { choosing, go } from "../core/view.js";
import { source } from "../sources/source.js";

export function setUpSearch() {
  const [input, list] = [byId("search"), byId("matches")];
  let names = [];
  let place = 0;
  let searched = Promise.resolve();

  function open(isOpen) {
    list.hidden = !isOpen;
    input.setAttribute("aria-expanded", isOpen);
  }

  function choose(name) {
    input.value = "";
    open(false);
    go(choosing("person", name), { scroll: true });
  }

  function highlight(next) {
    place = (next + names.length) % names.length || 0;
    for (const [i, option] of list.querySelectorAll("[role=option]").entries())
      option.setAttribute("aria-selected", i === place);
    input.setAttribute("aria-activedescendant", `match${place}`);
  }

  // Each search waits for the last, so fast typing asks only for the newest text.
  async function search(text) {
    if (text !== input.value.trim()) return;
    const answer = await (async () => source.people(text))().catch((error) => ({
      items: [],
      caveat: error.message,
    }));
    names = answer.items;
    const option = (name, i) =>
      el("li", { id: `match${i}`, role: "option", onclick: () => choose(name) }, inFull(name));
    const notes = [
      answer.total === 0 && "Nobody by that name.",
      answer.total > names.length && `${number(answer.total - names.length)} more.`,
      answer.caveat,
    ].filter(Boolean);
    fill(list, names.map(option), notes.length && el("li.note", notes.join(" ")));
    highlight(0);
    open(input.value.trim() !== "");
  }

  input.oninput = () => {
    const text = input.value.trim();
    if (text) searched = searched.then(() => search(text));
    else open(false);
  };
  input.onkeydown = async (event) => {
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      event.preventDefault();
      highlight(place + (event.key === "ArrowDown" ? 1 : -1));
    } else if (event.key === "Enter") {
      await searched;
      if (!list.hidden && names.length) choose(names[place]);
    }
  };
  input.onblur = () => open(false);
  // Keep the focus in the box, or the list would close before the click.
  list.onmousedown = (event) => event.preventDefault();
}
