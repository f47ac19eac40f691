// @ts-check
// The settings and the PSF of a job or a preset, in the words of the form.

import { labelOf, nameOf } from "./names.js";
import { count, given, number } from "./words.js";

/** @type {Record<string, string>} */
const UNITS = {
  sigma: "px",
  fwhm: "px",
  radius: "px",
  length: "px",
  size: "px",
  resolution: "px",
  wavelength: "nm",
  excitation_wavelength: "nm",
  depletion_wavelength: "nm",
  pixel_size: "µm",
  z_step: "µm",
  voxel_size: "µm",
  depth: "µm",
  stack_depth: "µm",
  pinhole_size: "µm",
  pinhole_spacing: "µm",
  sheet_thickness: "µm",
  lateral_fwhm: "µm",
  pinhole: "Airy units",
  angle: "degrees",
};

/** @param {number} strength */
export const strengthInWords = (strength) =>
  strength > 1 ? `${number(strength, 2)}× smoother` : `${number(1 / strength, 2)}× sharper`;

/**
 * One value of a parameter.
 * @param {string} name
 * @param {any} value
 * @returns {string}
 */
export function valueInWords(name, value) {
  if (Array.isArray(value)) {
    if (name === "per_channel") return value.map(channelInWords).join(" ");
    if (value.some(Array.isArray)) return count(value.length, "position");
    const texts = value.map((own) => number(Number(own)));
    return `${texts.join(name.endsWith("wavelength") ? " and " : " × ")} ${UNITS[name] ?? ""}`.trim();
  }
  if (value === null || value === undefined) return "none";
  if (typeof value === "object") return settingsLine(value) || "none";
  if (typeof value === "number") return `${number(value)} ${UNITS[name] ?? ""}`.trim();
  return nameOf(name, String(value));
}

/**
 * @param {Record<string, any>} params
 * @param {number} index
 */
function channelInWords(params, index) {
  const chosen = Object.entries(params).filter(([, value]) => value !== "auto");
  return `${index + 1} (${settingsLine(Object.fromEntries(chosen)) || "automatic"})`;
}

/**
 * The parameters that were set, in a line.
 * @param {Record<string, any>} params
 * @returns {string}
 */
export const settingsLine = (params) =>
  Object.entries(given(params))
    .map(([name, value]) => {
      if (name === "options") return settingsLine(value);
      if (name === "strength") return Number(value) !== 1 && strengthInWords(Number(value));
      if (name === "psf_model" && value === "blind") return null; // `psfSource` says so
      return `${labelOf(name)}: ${valueInWords(name, value)}`;
    })
    .filter(Boolean)
    .join(" · ");

/**
 * The files or descriptions that a PSF comes from; empty if there are none.
 * @param {{ name: string }[]} files
 * @param {any} specs
 */
export function psfLine(files, specs) {
  const made = [specs ?? []]
    .flat()
    .map(({ kind = "auto", ...rest }) =>
      [nameOf("kind", kind), settingsLine(rest)].filter(Boolean).join(" · "),
    );
  return [...files.map(({ name }) => name), ...made].join("; ");
}

/**
 * The same, or else what happens without one.
 * @param {{ name: string }[]} files
 * @param {{ make_psf: any, params: Record<string, any> }} owner A job or a preset.
 */
export const psfSource = (files, { make_psf, params }) =>
  psfLine(files, make_psf) || (params.psf_model === "blind" ? "Estimated from the image" : "None");
