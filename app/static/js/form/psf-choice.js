// Where a job's PSF comes from: a file, a description, a field of beads, a preset, or the image.

import { Problem } from "../base/api.js";
import { h, show } from "../base/dom.js";
import { psfLine } from "../base/recipe.js";
import { segmented } from "../widgets/buttons.js";
import { notice } from "../widgets/feedback.js";
import { manualLink } from "../widgets/manual.js";
import { filePicker } from "./files.js";
import { psfMaker, psfMeasurer } from "./psf-tools.js";
import { usualPsf } from "./usual-psf.js";

const WAYS = [
  ["blind", "Estimate it"],
  ["file", "I have a file"],
  ["make", "Make one"],
  ["measure", "Measure one"],
];

/** For a job that is run again, `earlier` has its PSF in words as `current`, and its `spec`. */
export function psfChoice(schemas, image, onChange, earlier) {
  const hint =
    "An image of one bead or star, or a table of numbers. One for all channels, or one each.";
  const tools = {
    file: filePicker("psf", "Drop a PSF, or browse", hint, { many: true, onChange: followFiles }),
    make: psfMaker(schemas, { image }),
    measure: psfMeasurer(),
  };
  const ways = earlier ? [["keep", "Keep it"], ...WAYS] : [...WAYS, ["none", "None"]];
  const way = segmented("Where the PSF comes from", ways, () => update((isTouched = true)));
  const saved = h("div");
  const blind = h(
    "p.muted",
    "Restora estimates the PSF from the image alone: from its stars or beads, " +
      "as the blur of a lens, or as camera shake. A measured PSF is better, if you can get one. ",
    manualLink("psf", "About PSFs"),
  );
  const other = h(
    "p.muted",
    earlier ? `Now: ${earlier.current}.` : "The image is only denoised. Its blur stays.",
  );
  let [preset, isTouched, isEdited, fileCount] = [null, false, false, 0];

  const usesPreset = () => preset && way.value === "file" && !tools.file.items.length;

  function followFiles() {
    if (tools.file.items.length > fileCount) way.value = "file";
    fileCount = tools.file.items.length;
    update();
  }

  function update() {
    for (const [name, tool] of Object.entries(tools)) tool.element.hidden = name !== way.value;
    blind.hidden = way.value !== "blind";
    other.hidden = !["keep", "none"].includes(way.value);
    // Whoever has a PSF can drop it without choosing first.
    if (way.value === "blind" && !tools.file.items.length) tools.file.element.hidden = false;
    const line = usesPreset() && psfLine(preset.psf, preset.make_psf);
    show(
      saved,
      line && notice("info", `From the preset: ${line}. A file dropped here takes its place.`),
    );
    onChange();
  }

  /** The fields of a submission that say which PSF to use. */
  async function read() {
    if (!tools[way.value]) return {};
    if (way.value === "make") return { make_psf: tools.make.read() };
    if (way.value === "measure") {
      const measured = await tools.measure.result();
      if (measured) return { psf_upload: [measured.id] };
      throw new Problem(422, {
        field: "psf",
        detail: "No PSF has been measured yet. Add an image of beads or stars.",
      });
    }
    const items = await tools.file.whole();
    if (!items.length && earlier) throw new Problem(422, { field: "psf", detail: "Add a PSF." });
    if (!items.length) return usesPreset() ? { preset: preset.id } : {};
    const psf_select = items.find((item) => item.selected)?.selected;
    return { psf_upload: items.map((item) => item.upload.id), psf_select };
  }

  function usePreset(chosen) {
    preset = chosen && psfLine(chosen.psf, chosen.make_psf) ? chosen : null;
    if (preset) {
      isTouched = true;
      tools.file.items.forEach((item) => item.remove());
      way.value = preset.make_psf?.kind ? "make" : "file";
      isEdited ||= way.value === "make";
      if (way.value === "make") tools.make.fill(preset.make_psf);
    } else if (chosen?.params.psf_model === "blind") {
      isTouched = true;
      way.value = "blind";
    } else if (chosen && way.value === "blind") {
      isTouched = true;
      way.value = "none";
    }
    update();
  }

  /** If the image states its optics and the user has chosen nothing, make the PSF from them. */
  function followImage() {
    const { kind, isStated } = usualPsf(image()?.upload, schemas);
    if (!isEdited) tools.make.fill(earlier?.spec?.kind in schemas ? earlier.spec : { kind });
    if (!isTouched && !earlier && !tools.file.items.length) way.value = isStated ? "make" : "blind";
    tools.make.showKnown();
    update();
  }
  tools.make.element.addEventListener("input", () => (isTouched = isEdited = true));

  return {
    element: h(
      ".stack",
      h(".row", way),
      saved,
      blind,
      other,
      Object.values(tools).map((tool) => tool.element),
    ),
    read,
    usePreset,
    followImage,
    isAbsent: () =>
      way.value === "none" || (way.value === "file" && !tools.file.items.length && !preset),
    isKept: () => way.value === "keep",
    refuse: () => way.value === "make" && tools.make.refuse(),
    isBlind: () => way.value === "blind",
    place: ({ field, message }) =>
      /^(make_psf|psf|psf_upload|psf_select)$/.test(field)
        ? tools[way.value]?.fail(message)
        : field === "psf_model" && way.value === "blind" && tools.file.fail(message),
    clear: () => Object.values(tools).forEach((tool) => tool.clear()),
  };
}
