// @ts-check
// What the pages call the service's parameters and their values, in fields and in its messages.

import { title } from "./words.js";

/** @type {Record<string, string>} */
const LABELS = {
  axes: "Axis order",
  strength: "Smoothing",
  psf_model: "The PSF is",
  make_psf: "Make one",
  point_sources: "Stars",
  z_step: "Z step",
  fwhm: "Width (FWHM)",
  lateral_fwhm: "Resolution (FWHM)",
  wavelength: "Emission wavelength",
  nonnegative: "No negative values",
  max_iterations: "Most iterations",
  flicker: "Flicker and bleaching",
  outliers: "Leave out hot pixels",
  bayer: "Colour mosaic",
  use_header: "Use the FITS header",
  psf_center: "PSF centre",
};

/** @type {Record<string, Record<string, string>>} */
const VALUES = {
  method: {
    auto: "Automatic",
    admm: "ADMM, the default",
    wiener: "Wiener filter",
    "richardson-lucy": "Richardson-Lucy",
    "partial-admm": "Partial ADMM",
    condat: "Condat's primal-dual",
    "dual-l1tv": "Dual L1-TV, for impulse noise",
    sgp: "Scaled gradient projection",
    "em-tv": "Richardson-Lucy with TV",
    aem: "Alternating extragradient",
    "chambolle-pock": "Chambolle-Pock",
    spdhg: "Scaled primal-dual gradient",
    ssl: "Scaled subgradient level",
    seba: "Semi-blind ADMM, for a noisy PSF",
    cseba: "Fast semi-blind ADMM, for a noisy PSF",
    "admm-lap": "Joint steps, for a mixture of PSFs",
    "admm-bcd": "Alternating steps, for a mixture of PSFs",
  },
  regularizer: {
    auto: "Automatic",
    tv: "Total variation: sharp edges",
    "tv-anisotropic": "Total variation along the axes",
    hypersurface: "Hypersurface: edges and slopes",
    huber: "Huber: edges and slopes",
    hessian: "Second order: rounded shapes",
    "tikhonov-identity": "Tikhonov on the values",
    "tikhonov-gradient": "Tikhonov on the gradient",
    "tikhonov-laplacian": "Tikhonov on the Laplacian",
    patch: "Similar patches: textures",
    none: "None",
  },
  noise: { gaussian: "Gaussian", poisson: "Photon counts", impulse: "Hot and dead pixels" },
  boundary: {
    unknown: "The scene goes on",
    periodic: "It wraps round",
    reflexive: "It is mirrored",
    zero: "It is dark",
  },
  flicker: { auto: "Even them out", keep: "Keep them" },
  psf_center: { "as-given": "As given", peak: "Its peak", centroid: "Its centroid" },
  psf_model: {
    auto: "About right",
    fit: "A first guess",
    exact: "Exact",
    noisy: "Noisy",
    mixture: "Several that are mixed",
    blind: "Estimated",
  },
  kind: {
    auto: "As the file states",
    widefield: "Widefield microscope",
    confocal: "Confocal microscope",
    "spinning-disk": "Spinning-disk confocal",
    "two-photon": "Two-photon microscope",
    "light-sheet": "Light-sheet microscope",
    sted: "STED microscope",
    airy: "Lens or telescope (Airy)",
    gaussian: "Gaussian",
    moffat: "Star (Moffat)",
    disk: "Out of focus (disk)",
    motion: "Motion",
  },
};

/** @type {Record<string, string>} */
const ANYWHERE = { true: "yes", false: "no", auto: "automatic" };

/** The kinds of PSF that can be described, in the order in which they are offered. */
export const KINDS = Object.fromEntries(Object.entries(VALUES.kind).slice(1));

const ASSIGNMENT = /(?<![\w.'-])([a-z_]+)=([a-z][\w-]*|\d+(?:\.\d+)?)(?![\w'-]|\.\w)/g;

const known = new Set(["make_psf", "psf_model"]);

/** @param {string} name */
export const labelOf = (name) => LABELS[name] ?? title(name);

/**
 * A value's name, with the word that scripts use for it.
 * @param {string} parameter
 * @param {string} value
 */
export function valueName(parameter, value) {
  const name = VALUES[parameter]?.[value];
  if (!name || value === "auto") return name;
  const isEvident = name.toLowerCase().replaceAll(" ", "-").startsWith(value);
  return isEvident ? name : `${name} (${value})`;
}

/**
 * A value's name alone, without what it is good for.
 * @param {string} parameter
 * @param {string} value
 */
export const nameOf = (parameter, value) =>
  VALUES[parameter]?.[value]?.replace(/[:,] .*/, "") ?? ANYWHERE[value] ?? value;

/** Take note of the names that messages may hold. @param {any} catalogue */
export function learnNames(catalogue) {
  for (const schema of [catalogue.params, ...Object.values(catalogue.psfs)]) {
    Object.keys(schema.properties).forEach((name) => known.add(name));
  }
  return catalogue;
}

/**
 * A message of the service, with the form's labels for names such as pixel_size. Part of a file's
 * name stays as it is.
 * @param {string} message
 */
export const inPlainWords = (message) =>
  message
    .replaceAll("psf_model=blind", "“Estimate it”")
    .replace(ASSIGNMENT, (whole, name, value) =>
      known.has(name) ? `“${labelOf(name)}: ${nameOf(name, value)}”` : whole,
    )
    .replace(/(?<![\w.'-])([a-z]+(?:_[a-z]+)+)(?![\w'-]|\.\w)(=?)/g, (whole, name, equals) =>
      known.has(name) ? `“${labelOf(name)}”${equals && " = "}` : whole,
    );
