// @ts-check
// Running a job again with other settings, or with another PSF.

import * as api from "../base/api.js";
import { h } from "../base/dom.js";
import { psfSource } from "../base/recipe.js";
import { given } from "../base/words.js";
import { psfChoice } from "../form/psf-choice.js";
import { group, replacing, settingsForm } from "../form/settings.js";
import { dialog } from "../widgets/dialog.js";

/**
 * @param {any} job
 * @param {(params: object, psf: object) => Promise<void>} rerun
 */
export async function changeDialog(job, rerun) {
  const [catalogue, { optics }] = await Promise.all([
    api.catalogue(),
    api.get(`jobs/${job.id}/arrays`),
  ]);
  const settings = settingsForm(catalogue);
  settings.fill(job.params);
  settings.offerAxes(job.image.shape.length > 2);

  const wasBlind = job.params.psf_model === "blind";
  const current = psfSource(job.inputs.psf, job);
  const isBlind = () => psf.isBlind() || (wasBlind && psf.isKept());
  const image = { upload: { image: job.image, optics } };
  const follow = () => settings.offerPsfModel(!isBlind());
  const psf = psfChoice(catalogue.psfs, () => image, follow, { current, spec: job.make_psf });
  psf.followImage();

  async function run() {
    [psf, settings].forEach((part) => part.clear());
    if (psf.refuse() || settings.refuse()) throw new Marked();
    const params = { ...settings.read(), ...(isBlind() && { psf_model: "blind" }) };
    await rerun(replacing(given(job.params), params), await psf.read());
  }

  const content = [group("PSF", psf.element), group("Settings", settings.element)];
  const options = {
    wide: true,
    verb: "Run",
    place: (/** @type {any} */ error) =>
      error instanceof Marked || psf.place(error) || settings.place(error),
    action: run,
    kind: ".primary",
  };
  dialog("Run again with other settings", h(".stack", content), options);
}

/** A fault that is already shown beside its field. */
class Marked extends Error {}
