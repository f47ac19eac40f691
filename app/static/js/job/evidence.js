// @ts-check
// What was measured on a result, and a paragraph for a paper. Nothing is computed until asked for.

import * as api from "../base/api.js";
import { h, show } from "../base/dom.js";
import { count, number, sizesOf } from "../base/words.js";
import { card, facts } from "../widgets/blocks.js";
import { button, select } from "../widgets/buttons.js";
import { toast } from "../widgets/feedback.js";
import { manualLink } from "../widgets/manual.js";

/**
 * @typedef {object} Evidence
 * @property {{ method: string, before: number, after: number, spots: number,
 *   axial_before: number | null, axial_after: number | null } | null} resolution
 * @property {number | null} flux_kept
 * @property {{ verdict: keyof VERDICTS, level: number | null } | null} residual
 * @property {string[]} caveats
 * @property {Record<string, [number, number]>} region
 * @property {Record<string, number>} voxel_size
 * @property {string} methods
 * @property {string[]} references
 */

/** @typedef {{ size: number | undefined, unit: string }} Length */

const VERDICTS = {
  noise: "Only noise: the result explains the image.",
  structure: "More than noise: detail was smoothed away, or the PSF is off. See the Residual view.",
  overfitted: "Less than the noise: the result has taken some noise in. Try Smoother.",
  unknown:
    "Cannot be judged: the noise is not white, as after compression or resampling, or the scene " +
    "is too sharp to tell it from. See the Residual view.",
};
const UNKNOWN = "Cannot be measured on this image.";

/**
 * @param {{ id: string, image: { shape: number[], axes: string, channel_names: string[],
 *   modalities: string[] } }} job
 * @param {Length} pixel
 */
export function evidenceCard({ id, image }, pixel) {
  const channels = Array.from({ length: sizesOf(image).C ?? 1 }, (_, n) => [
    n,
    image.channel_names[n] || `Channel ${n + 1}`,
  ]);
  const channel = select(channels, { "aria-label": "What to measure" });
  channel.selectedIndex = Math.max(image.modalities.findIndex((kind) => kind !== "transmitted"), 0);
  const hint = "Resolution, flux and residual, and a methods paragraph with references.";
  const body = h(".stack", { "aria-live": "polite" }, h("p.hint", hint));
  const measure = button("Measure", async () => {
    const [index, name] = channels[channel.selectedIndex];
    const evidence = await api.get(`jobs/${id}/evidence`, { channel: index });
    const heading = channels.length > 1 && h("h3", name);
    show(body, heading, figures(evidence, pixel), paragraph(evidence));
    measure.hidden = channels.length === 1;
  });
  return card("Evidence", body, h(".row", channels.length > 1 && channel, measure));
}

/**
 * @param {Evidence} evidence
 * @param {Length} pixel
 */
function figures({ resolution, flux_kept, residual, caveats, region, voxel_size }, pixel) {
  /** @type {(before: number, after: number, steps: string, step: Length) => string} */
  const change = (before, after, steps, { size, unit }) =>
    `${number(before, 3)} → ${number(after, 3)} ${steps}` +
    (size && unit !== "px"
      ? ` (${number(before * size, 3)} → ${number(after * size, 3)} ${unit})`
      : "");
  const source = resolution?.spots
    ? `the median of ${count(resolution.spots, "star or spot", "stars or spots")}`
    : "from the spectrum";
  const lateral = resolution && change(resolution.before, resolution.after, "pixels", pixel);
  const { axial_before, axial_after } = resolution ?? {};
  const plane = { size: voxel_size.Z, unit: "µm" };
  const axial = axial_before && axial_after && change(axial_before, axial_after, "planes", plane);
  const level = residual?.level ? `Its RMS is ${residual.level.toFixed(2)} times the noise.` : "";
  const size = Object.values(region)
    .map(([start, stop]) => stop - start)
    .reverse();
  return [
    facts([
      ["Resolution (FWHM)", lateral ? `${lateral}, ${source}` : UNKNOWN],
      ["In depth", axial],
      ["Flux kept", flux_kept === null ? UNKNOWN : `${(100 * flux_kept).toFixed(1)}%`],
      ["Residual", residual ? `${VERDICTS[residual.verdict]} ${level}` : UNKNOWN],
    ]),
    h(
      "p.hint",
      [`Measured on the middle ${size.join(" × ")} pixels.`, ...caveats, ""].join(" "),
      manualLink("evidence", "How these are measured"),
    ),
  ];
}

/** @param {Evidence} evidence */
function paragraph({ methods, references }) {
  const text = h(
    ".stack.tight",
    h("p", methods),
    references.map((source, n) => h("p.hint", `[${n + 1}] ${source}.`)),
  );
  function copy() {
    // The newer clipboard interface is missing on plain HTTP.
    getSelection()?.selectAllChildren(text);
    toast(document.execCommand("copy") ? "Copied." : "It is selected: press Ctrl+C.");
  }
  return [h(".spread", h("h3", "Methods"), button("Copy the paragraph", copy, ".small")), text];
}
