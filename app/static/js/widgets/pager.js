import { h, write } from "../base/dom.js";
import { button } from "./buttons.js";

/** Steps through a list that comes by cursor. `load` fetches the page at `cursor()`. */
export function pager(load) {
  let [cursors, next] = [[], null];
  const turn = (to) => {
    cursors = to;
    return load().then(() => window.scrollTo(0, 0));
  };
  const newer = button("Newer", () => turn(cursors.slice(0, -1)));
  const older = button("Older", () => turn([...cursors, next]));
  const place = h("span.muted");
  const element = h("nav.row.pager", { "aria-label": "More of the list" }, newer, place, older);
  return {
    element,
    cursor: () => cursors.at(-1),
    reset: () => (cursors = []),
    update(following) {
      next = following;
      [newer.disabled, older.disabled, element.hidden] = [
        !cursors.length,
        !next,
        !cursors.length && !next,
      ];
      write(place, `Page ${cursors.length + 1}`);
    },
  };
}
