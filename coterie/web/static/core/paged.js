// Lists that come a page at a time, and stay as long as the reader made them.

import { button } from "./elements.js";

// By the name of each list: what it was a list of, how many pages were shown, and the `next` after them.
const opened = new Map();

/**
 * The first page of a list, or as many as the reader opened when it last had this `subject`.
 *
 * `ask(next)` gives a page. A list that grows at its head gives `reaches(next, before)`, which says whether
 * the pages so far go as far as they did.
 */
export async function loadPages(name, subject, ask, reaches = () => true) {
  const about = JSON.stringify(subject);
  const before = opened.get(name)?.about === about ? opened.get(name) : null;
  const pages = [await ask(0)];
  const isShort = () =>
    pages.length < before.count ||
    (pages.length < 2 * before.count && !reaches(pages.at(-1).next, before.next));
  while (before && pages.at(-1).next !== null && isShort()) pages.push(await ask(pages.at(-1).next));
  const remember = (next) => opened.set(name, { about, count: pages.length, next });
  return { ...pages[0], pages, ask, remember };
}

/** A list filled from `loadPages`, and a button for as long as there is more. */
export function paged(list, { pages, ask, remember }, itemsOf) {
  const more = button("Show more", null, { class: "more" });
  const add = (page) => {
    list.append(...itemsOf(page));
    more.hidden = page.next === null;
  };
  more.onclick = async () => {
    if (more.ariaBusy === "true") return;
    more.ariaBusy = "true";
    try {
      pages.push(await ask(pages.at(-1).next));
      remember(pages.at(-1).next);
      add(pages.at(-1));
      more.textContent = "Show more";
    } catch (error) {
      more.textContent = `${error.message}. Try again`;
    }
    more.ariaBusy = "false";
  };
  pages.forEach(add);
  return [list, more];
}
