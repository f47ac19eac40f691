import { h, uniqueId } from "../base/dom.js";
import { toast } from "./feedback.js";
import { icon } from "./icons.js";

/** A button that ignores clicks while its action runs, and reports the action's failure. */
export function button(label, action, kind = "") {
  const element = h(`button.button${kind}`, { type: "button" }, label);
  element.addEventListener("click", () => busy(element, action).catch((e) => toast(e.message)));
  return element;
}

/** The handler for a form whose button is `element`. */
export const submitting = (element, action) => (event) => {
  event.preventDefault();
  busy(element, action).catch((error) => toast(error.message));
};

async function busy(element, action) {
  if (element.ariaBusy) return;
  element.ariaBusy = "true";
  try {
    await action();
  } finally {
    element.ariaBusy = null;
  }
}

export function iconButton(name, label, action) {
  const element = button(icon(name), action, ".square");
  return Object.assign(element, { ariaLabel: label, title: label });
}

/** Radio buttons drawn as one bar. `choices` are [value, label]; `value` reads and sets it. */
export function segmented(label, choices, onChange = () => {}) {
  const name = uniqueId();
  const inputs = choices.map(([value]) =>
    h("input", { type: "radio", name, value, onchange: () => onChange(value) }),
  );
  inputs[0].checked = true;
  const element = h(
    ".segmented",
    { role: "radiogroup", "aria-label": label },
    choices.map(([, text], index) => h("label", inputs[index], h("span", text))),
  );
  return Object.defineProperty(element, "value", {
    get: () => choices[inputs.findIndex((input) => input.checked)]?.[0],
    set: (value) => inputs.forEach((input) => (input.checked = input.value === String(value))),
  });
}

export const select = (choices, attributes = {}) =>
  h(
    "select",
    attributes,
    choices.map(([value, text]) => h("option", { value }, text)),
  );

/** A button that opens a list of links and buttons. */
export function menu(label, symbol, kind, items) {
  const list = h(".menu-list", { onclick: () => (element.open = false) }, items);
  const summary = h(
    `summary.button.square${kind}`,
    { "aria-label": label, title: label },
    icon(symbol),
  );
  const element = h("details.menu", summary, list);
  const closeOutside = (event) => element.contains(event.target) || (element.open = false);
  element.addEventListener("toggle", () => {
    for (const type of ["pointerdown", "focusin"]) {
      document[element.open ? "addEventListener" : "removeEventListener"](type, closeOutside);
    }
  });
  element.addEventListener("keydown", (event) => {
    if (event.key !== "Escape") return;
    element.open = false;
    summary.focus();
  });
  return element;
}
