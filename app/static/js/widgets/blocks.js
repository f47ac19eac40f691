// The blocks that pages are laid out from.

import { h, show } from "../base/dom.js";

export const empty = (heading, ...content) => h(".empty", h("h2", heading), content);

/** The top of a page. */
export const heading = (title, subtitle, ...actions) =>
  h("header.page-head", h("div", h("h1", title), h("p.muted", subtitle)), h(".row", actions));

/** Names and values; a row with no value is left out. */
export const facts = (rows) =>
  h(
    "dl.facts",
    rows.map(([name, value]) => value && [h("dt", name), h("dd", value)]),
  );

export const card = (title, ...content) => h("section.card.stack", h("h2", title), content);

export const table = (columns, rows) =>
  h(
    ".card.table",
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          columns.map((name) => h("th", { scope: "col" }, name)),
        ),
      ),
      h(
        "tbody",
        rows.map((cells) =>
          h(
            "tr",
            cells.map((cell, n) => h("td", { "data-label": columns[n] }, cell)),
          ),
        ),
      ),
    ),
  );

/** A box whose `update(data)` draws it again only if the data has changed, to spare the focus. */
export function steady(draw) {
  const element = h(".stack");
  let shown;
  element.update = (data) => shown === (shown = JSON.stringify(data)) || show(element, draw(data));
  return element;
}
