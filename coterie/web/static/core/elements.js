// Making elements. Names reach the page only as text nodes and attribute values, never as markup.

export const byId = (id) => document.getElementById(id);

/** `el("p.note", {title: "…"}, "text", child)`. Attributes are optional, and `on…` ones are listeners. */
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(children.shift())) {
      if (key === "style")
        for (const [name, rule] of Object.entries(value)) node.style.setProperty(name, rule);
      else if (key.startsWith("on")) node[key] = value;
      else node.setAttribute(key, value);
    }
  }
  return fill(node, children);
}

/** Replace a node's children. Nested lists are opened, and what is false or zero is left out. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return node;
}

export const button = (text, onclick, more = {}) => el("button", { type: "button", onclick, ...more }, text);
export const note = (...words) => el("p.note", words);
export const warning = (...words) => el("p.warning", { role: "status" }, words);
export const heading = (title, ...rest) => el("div.heading", el("h2", title), rest);
export const row = (main, aside) => el("li", el("span", main), el("span.note", aside));
export const dated = (date, ...words) => el("li", el("span.when", date), words);
export const part = (title, selector, items) => items.length && [el("h3", title), el(selector, items)];
export const between = (separator, items) => items.map((item, i) => [i > 0 && separator, item]);

/** Name an item of a list, so that it is known again when the list is drawn anew. */
export function keyed(key, node) {
  node.dataset.key = key;
  return node;
}
