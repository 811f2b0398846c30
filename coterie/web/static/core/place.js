// Keeping the reader's place while a part of the page is drawn again.

const SCROLLERS = ".scrolls";
const FOCUSABLE = "a, button, summary, [tabindex]";

/** Draw `holder` again, and put back its scrolling, its open details and its focus if it `isSame` view. */
export function keepingPlace(holder, isSame, draw) {
  const scrollers = () => [holder, ...holder.querySelectorAll(SCROLLERS)];
  const offsets = scrollers().map((node) => [node.scrollLeft, node.scrollTop]);
  const open = [...holder.querySelectorAll("details")].map((node) => node.open);
  const [anchor, focus] = [anchorOf(holder), focusIn(holder)];
  const result = draw();
  if (isSame) {
    holder.querySelectorAll("details").forEach((node, i) => {
      node.open = open[i] ?? node.open;
    });
    scrollers().forEach((node, i) => {
      node.scrollTo(...(offsets[i] ?? [0, 0]));
    });
  } else holder.scrollTo(0, 0);
  focus?.();
  anchor?.(isSame);
  return result;
}

/** Notes where the first thing in sight lies, and gives the function that scrolls it back there. */
function anchorOf(holder) {
  const edge = document.querySelector("header").offsetHeight;
  const topOf = (node) => node.getBoundingClientRect().top;
  const card = [...document.querySelectorAll("main .card")].find(
    (node) => node.getBoundingClientRect().bottom > edge,
  );
  if (!scrollY || !card) return null;
  // New events come in above the items of a list that runs off the top of the screen.
  const flows =
    card.contains(holder) && topOf(holder) < edge && getComputedStyle(holder).overflowY === "visible";
  const items = flows ? [...holder.querySelectorAll("[data-key]")] : [];
  const item = items.find((node) => topOf(node) >= edge && !node.closest(SCROLLERS));
  const [cardTop, itemTop] = [topOf(card), item && topOf(item)];
  return (isSame) => {
    const again = isSame && item && withKey(holder, item.dataset.key);
    scrollBy(0, again ? topOf(again) - itemTop : topOf(card) - cardTop);
  };
}

/** Notes what has the focus, and gives the function that hands it to the same thing drawn anew. */
function focusIn(holder) {
  const active = document.activeElement;
  if (!holder.contains(active)) return null;
  const item = active.closest("[data-key]");
  const place = [...(item ?? holder).querySelectorAll(FOCUSABLE)].indexOf(active);
  return () => {
    const again = item ? withKey(holder, item.dataset.key) : holder;
    (place < 0 ? again : again?.querySelectorAll(FOCUSABLE)[place])?.focus({ preventScroll: true });
  };
}

const withKey = (holder, key) => holder.querySelector(`[data-key="${CSS.escape(key)}"]`);
