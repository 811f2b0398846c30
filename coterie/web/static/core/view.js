// What the page shows is in its address, after the #, so that Back works and a view can be shared.

import { byId, el } from "./elements.js";

// The part of the page that shows each choice. The address has the latest choice last.
const PART_OF = new Map(
  Object.entries({
    person: "chosen",
    community: "chosen",
    finding: "evidence",
    who: "messages",
    whom: "messages",
    side: "messages",
    by: "between",
    cell: "between",
    from: "dates",
    to: "dates",
    group: "hidden",
    circle: "hidden",
    kind: "changes",
    text: "changes",
  }),
);

// In a notebook's frame the page has no address of its own to change.
let framed = location.protocol === "about:" ? "#" : null;
let gesture = null;
let draw = async () => {};

export const view = () => Object.fromEntries(new URLSearchParams((framed ?? location.hash).slice(1)));

function addressOf(changes) {
  const kept = Object.entries(view()).filter(([key]) => !Object.hasOwn(changes, key));
  return `#${new URLSearchParams([...kept, ...Object.entries(changes)].filter(([, value]) => value))}`;
}

/**
 * Change the view, as one step of the browser's history.
 *
 * The changes of one `gesture`, such as a drag or the typing of a date, make one step together.
 */
export async function go(changes, { scroll = false, gesture: current = null } = {}) {
  const before = view();
  const isNew = Object.entries(changes).some(([key, value]) => (before[key] ?? "") !== String(value || ""));
  const goesOn = current !== null && current === gesture;
  if (framed) framed = addressOf(changes);
  else history[isNew && !goesOn ? "pushState" : "replaceState"]({ seen: true }, "", addressOf(changes));
  if (isNew) gesture = current;
  const drawn = draw();
  if (scroll) await reveal(changes, drawn);
}

export const isUnderWay = (name) => gesture === name;

export function endGesture() {
  gesture = null;
}

export function startOver() {
  go(Object.fromEntries(Object.keys(view()).map((key) => [key, ""])));
}

/** Bring the part for the last of some choices into view: at once, and again when all above it is drawn. */
export async function reveal(choices, drawn) {
  const key = Object.keys(choices).findLast((one) => choices[one] && PART_OF.has(one));
  if (!key) return;
  const card = byId(PART_OF.get(key));
  const show = () =>
    card.scrollIntoView({ block: ["chosen", "messages"].includes(card.id) ? "nearest" : "start" });
  const [address, hands] = [addressOf({}), new AbortController()];
  // A reader who has begun to look elsewhere is left there.
  for (const type of ["wheel", "touchmove", "keydown", "pointerdown"])
    addEventListener(type, () => hands.abort(), { signal: hands.signal });
  show();
  await drawn;
  if (!hands.signal.aborted && addressOf({}) === address) {
    show();
    card.focus({ preventScroll: true });
  }
  hands.abort();
}

/** Have `render` draw each view. It resolves when it has. */
export function drawViewsWith(render) {
  draw = render;
  if (!framed) history.replaceState({ seen: true }, "");
  addEventListener("popstate", ({ state }) => {
    endGesture();
    const drawn = draw();
    // The browser restores the place in a view that was seen before, and a pasted address has none.
    if (!state) reveal(view(), drawn);
    history.replaceState({ seen: true }, "");
  });
}

/** A link that changes what the page shows. */
export function link(selector, changes, ...children) {
  const onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(changes, { scroll: true });
  };
  // The rest of the view may have changed since the link was made.
  const refresh = ({ currentTarget }) => currentTarget.setAttribute("href", addressOf(changes));
  return el(
    selector,
    { href: addressOf(changes), onclick, onpointerenter: refresh, onfocus: refresh },
    ...children,
  );
}

export const NO_EVIDENCE = { finding: "", who: "", whom: "", side: "" };

export const choosing = (kind, id) =>
  kind === "group" || kind === "circle"
    ? { group: "", circle: "", [kind]: id }
    : { person: "", community: "", [kind]: id };
