import * as api from "../base/api.js";
import { h } from "../base/dom.js";
import { presetDialog } from "../form/preset-dialog.js";
import { psfMaker, psfMeasurer } from "../form/psf-tools.js";
import { card, heading } from "../widgets/blocks.js";
import { button } from "../widgets/buttons.js";

const actions = (made) =>
  button("Save as a preset", () => presetDialog(() => ({ psf_upload: [made.id] })), ".small");

export async function psfPage() {
  const { psfs } = await api.catalogue();
  return [
    heading(
      "PSFs",
      "A point spread function is the image of a single point. It tells Restora what the blur is.",
    ),
    h(
      ".columns.top",
      card("Make one from the optics", psfMaker(psfs, { actions }).element),
      card("Measure one", psfMeasurer({ actions }).element),
    ),
  ];
}
