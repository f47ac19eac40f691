// @ts-check
// The PSF that a job used, which it may have corrected, fitted or estimated.

import * as api from "../base/api.js";
import { h } from "../base/dom.js";
import { psfLine } from "../base/recipe.js";
import { number } from "../base/words.js";
import { presetDialog } from "../form/preset-dialog.js";
import { psfFigure } from "../viewer/psf-figure.js";
import { card } from "../widgets/blocks.js";
import { button } from "../widgets/buttons.js";
import { icon } from "../widgets/icons.js";

/** The PSF is final as it is stored: centred, and with no camera offset. */
const AS_IT_IS = { psf_model: "exact", psf_center: null, psf_background: 0 };

/**
 * @param {any} job
 * @param {any} array The entry "psf" of the job's arrays.
 */
export function psfCard(job, array) {
  const model = job.params.psf_model ?? "auto";
  if (!psfLine(job.inputs.psf, job.make_psf) && model !== "blind") return null;
  /** @type {any[]} */
  const findings = job.result.details.channels ?? [job.result.details];
  const fits = findings.flatMap((own) => own.psf_fit ?? []);
  const isByStars = model !== "exact" && findings.some((own) => own.star_fwhm);
  const isEstimated = ["blind", "noisy", "mixture"].includes(model);
  const state = isEstimated ? "estimated" : fits.length || isByStars ? "fitted" : "used";
  const widths = fits.flatMap(({ fwhm }) => (fwhm ? [widthsOf(fwhm)] : [])).join("; ");
  const href = api.url(`jobs/${job.id}/psf`);
  return card(
    `PSF as ${state}`,
    psfFigure(`jobs/${job.id}/arrays/psf`, array),
    h("p.hint", widths && `FWHM ${widths} pixels. `, "Shown with a square-root stretch."),
    h(
      ".row.even",
      h("a.button.small", { href, download: true }, icon("download"), "Download PSF"),
      state !== "used" && button("Keep in a preset", () => presetDialog(() => kept(job)), ".small"),
    ),
  );
}

/** As x × y × z. @param {number | number[]} fwhm */
const widthsOf = (fwhm) =>
  [fwhm]
    .flat()
    .map((width) => number(width, 3))
    .reverse()
    .join(" × ");

/**
 * The fields of a preset with the job's settings, and its PSF in place of the first guess.
 * @param {any} job
 */
async function kept(job) {
  const bytes = await api.bytes(`jobs/${job.id}/psf`, { format: "tiff" });
  const form = new FormData();
  form.append("file", new Blob([bytes]), `${job.name.replace(/\.\w+$/, "")}.fitted-psf.tif`);
  const upload = await api.upload(form, () => {}, new AbortController().signal);
  // These methods estimate a PSF, so they take none that is exact, and their weight is their own.
  const isSemiBlind = /seba$|^admm-/.test(job.params.method ?? "");
  const plain = isSemiBlind && { method: null, weight: null, options: null };
  return { job: job.id, psf_upload: [upload.id], params: { ...AS_IT_IS, ...plain } };
}
