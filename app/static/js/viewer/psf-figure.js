// A PSF from above and, in 3-D, from the side, with a stretch that shows its faint rings.

import { h } from "../base/dom.js";
import { sizesOf } from "../base/words.js";
import { paint } from "./paint.js";
import { fetchSheet } from "./sheet.js";

const MOST_CHANNELS = 4;

/** `path` is a route that gives views of the array that `info` describes. */
export function psfFigure(path, info) {
  const { X, Y, Z = 1, C = 1 } = sizesOf(info);
  const channels = [...Array(Math.min(C, MOST_CHANNELS)).keys()];
  const sections = Z > 1 ? { xy: "from above", xz: "from the side" } : { xy: "" };
  const step = Math.ceil(Math.max(X, Y) / 256);

  function picture(channel, section) {
    const caption = [C > 1 && `channel ${channel + 1}`, sections[section]]
      .filter(Boolean)
      .join(", ");
    const canvas = h("canvas", { role: "img", "aria-label": `The PSF ${caption}` });
    fetchSheet(path, { section, project: true, step }, [channel]).then(
      (sheet) => paint(sheet, sheet.planes.map(range), "sqrt", { canvas }),
      () => canvas.remove(),
    );
    return h("figure", canvas, caption && h("figcaption", caption));
  }

  return h(
    ".psf-figure",
    channels.map((n) => Object.keys(sections).map((s) => picture(n, s))),
  );
}

const range = (plane) => [0, plane.reduce((most, value) => (value > most ? value : most), 1e-30)];
