// Building elements. Strings always become text nodes, so nothing a user wrote can become markup.

/** h("a.button.primary", { href, onclick }, "Text", child, [more], condition && child) */
export function h(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElement(tag || "div"), classes, content);
}

/** The same for SVG. */
export function svg(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, content);
}

/** Replace the children of `parent`, by the rules of `h`. */
export function show(parent, ...children) {
  parent.replaceChildren(...present(children));
  return parent;
}

/** Set an element's text without disturbing a selection or a screen reader when it is the same. */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

let count = 0;
export const uniqueId = () => `id-${++count}`;

function fill(element, classes, content) {
  if (classes.length) element.classList.add(...classes);
  const attributes = content[0]?.constructor === Object ? content.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  return show(element, content);
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);
