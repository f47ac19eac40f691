// A PSF from above and, in 3-D, from the side, with a stretch that shows its faint rings.

import { h, show } from "../base/dom.js";
import { sizesOf } from "../base/words.js";
import { paint } from "./paint.js";
import { fetchSheet } from "./sheet.js";

const MOST_CHANNELS = 4;
const FAINTEST = 0.002;
const LEAST_REACH = 15;

/** `path` is a route that gives views of the array that `info` describes. */
export function psfFigure(path, info) {
  const { X, Y, Z = 1, C = 1 } = sizesOf(info);
  const channels = [...Array(Math.min(C, MOST_CHANNELS)).keys()];
  const sections = Z > 1 ? { xy: "from above", xz: "from the side" } : { xy: "" };
  const step = Math.ceil(Math.max(X, Y) / 512);
  const element = h(".psf-figure");

  async function view(channel, section) {
    const words = [C > 1 && `channel ${channel + 1}`, sections[section]].filter(Boolean);
    return { words, sheet: await fetchSheet(path, { section, project: true, step }, [channel]) };
  }

  function draw(views) {
    const reach = Math.max(LEAST_REACH, ...views.map(({ sheet }) => reachOf(sheet)));
    show(
      element,
      views.map((one) => picture(one, reach)),
    );
  }

  Promise.all(channels.flatMap((n) => Object.keys(sections).map((s) => view(n, s)))).then(
    draw,
    (error) => show(element, h("p.hint", error.message)),
  );
  return element;
}

/** Cut to `reach` around the middle, or a PSF with wide dark margins would be a dot. */
function picture({ words, sheet }, reach) {
  const whole = paint(sheet, [[0, peakOf(sheet)]], "sqrt");
  const [width, height] = [whole.width, whole.height].map((n) => Math.min(n, 2 * reach + 1));
  const caption = [...words, ...(width < whole.width ? ["central part"] : [])].join(", ");
  const canvas = h("canvas", { width, height, role: "img", "aria-label": `The PSF ${caption}` });
  const shift = (part, all) => (part >> 1) - (all >> 1);
  canvas.getContext("2d").drawImage(whole, shift(width, whole.width), shift(height, whole.height));
  return h("figure", canvas, caption && h("figcaption", caption));
}

const peakOf = ({ planes }) => planes[0].reduce((most, value) => Math.max(most, value), 1e-30);

/** How far from the middle there is anything to see. */
function reachOf(sheet) {
  const { rows, columns, planes } = sheet;
  const least = FAINTEST * peakOf(sheet);
  const distance = (n) =>
    Math.max(
      Math.abs((n % columns) - (columns >> 1)),
      Math.abs(Math.floor(n / columns) - (rows >> 1)),
    );
  return 2 + planes[0].reduce((far, v, n) => (v > least ? Math.max(far, distance(n)) : far), 0);
}
