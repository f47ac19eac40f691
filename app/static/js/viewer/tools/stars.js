// @ts-check
// Rings around the stars of a job's catalogue, and the figures of the one that is pointed at.

import * as api from "../../base/api.js";
import { h, write } from "../../base/dom.js";
import { count, number, sizesOf } from "../../base/words.js";
import { toast } from "../../widgets/feedback.js";
import { isPressed, toggle } from "./host.js";

/** @typedef {Record<string, number>} Star A row of the catalogue, in the result's pixels. */

const RING = "#6fe3a8";
/** In a crowd, the brightest stars in sight get rings until those cover this share of the image. */
const MOST_COVER = 0.15;
const FEWEST_RINGS = 30;

/**
 * @param {any} job
 * @returns {import("./host.js").ToolMaker}
 */
export const starMarks = (job) => (host) => {
  const { camera, stage, redraw, signal } = host;
  const zoom = job.resolved.upsample;
  const figures = h("span.tag.star");
  /** @type {Star[] | undefined} */
  let stars;
  /** @type {import("./host.js").Point | undefined} */
  let pointer;

  const control = toggle(count(job.result.details.stars, "star"), async () => {
    try {
      stars ??= parse(await api.bytes(`jobs/${job.id}/stars`, {}, signal)).sort(byFlux);
    } catch (error) {
      if (!signal.aborted) toast(/** @type {Error} */ (error).message);
    }
    redraw();
  });
  stage.append(figures);
  stage.querySelector("canvas")?.addEventListener("pointermove", ({ offsetX, offsetY }) => {
    pointer = { x: offsetX % camera.pane.width, y: offsetY };
  });

  /** @param {import("./host.js").Frame} frame */
  function draw({ context, offsets, position }) {
    write(figures, "");
    if (!stars || !isPressed(control) || position.section !== "xy") return;
    const radius = Math.max(5, ((job.resolved.resolution || 2) * 2 * camera.scale) / zoom || 5);
    const rings = new Path2D();
    const [width, height] = ["X", "Y"].map((axis) => sizesOf(job.image)[axis] * camera.scale);
    const area = Math.min(width, camera.pane.width) * Math.min(height, camera.pane.height);
    const most = Math.max(FEWEST_RINGS, Math.floor((MOST_COVER * area) / (Math.PI * radius ** 2)));
    let [nearest, inSight] = [radius, 0];
    for (const star of stars.filter((one) => isAt(one, position))) {
      const { x, y } = camera.toPane({ x: (star.x + 0.5) / zoom, y: (star.y + 0.5) / zoom });
      if (x < 0 || y < 0 || x > camera.pane.width || y > camera.pane.height) continue;
      for (const offset of ++inSight <= most ? offsets : []) {
        rings.moveTo(offset + x + radius, y);
        rings.arc(offset + x, y, radius, 0, 2 * Math.PI);
      }
      const distance = pointer ? Math.hypot(pointer.x - x, pointer.y - y) : Infinity;
      if (distance < nearest) write(figures, describe(star));
      nearest = Math.min(nearest, distance);
    }
    if (inSight > most && nearest === radius) write(figures, `The ${most} brightest. Zoom for more.`);
    Object.assign(context, { strokeStyle: RING, lineWidth: 1.25 });
    context.stroke(rings);
  }

  return { control, draw };
};

/**
 * A star has a row for each colour of a photo; the first stands for all.
 * @param {Star} star
 * @param {import("./host.js").Position} position
 */
const isAt = ({ t = 0, c = 0, s = 0, z }, { time, channels, plane, project }) =>
  t === time && channels.includes(c) && s === 0 && (project || Math.round(z ?? plane) === plane);

/** @type {(one: Star, other: Star) => number} */
const byFlux = (one, other) => other.flux - one.flux;

/** @param {Star} star */
function describe({ x, y, flux, flux_error: error }) {
  const spread = Number.isFinite(error) ? ` ± ${number(error, 2)}` : "";
  return `Star at (${x.toFixed(2)}, ${y.toFixed(2)}), flux ${number(flux)}${spread}`;
}

/**
 * @param {ArrayBuffer} csv Numbers under a row of names.
 * @returns {Star[]}
 */
function parse(csv) {
  const lines = new TextDecoder().decode(csv).trim().split(/\r?\n/);
  const [names, ...rows] = lines.map((line) => line.split(","));
  return rows.map((row) => Object.fromEntries(names.map((name, n) => [name, parseFloat(row[n])])));
}
