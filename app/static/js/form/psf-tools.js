// Making a PSF from a description, and measuring one from beads or stars.

import * as api from "../base/api.js";
import { h, show, write } from "../base/dom.js";
import { KINDS } from "../base/names.js";
import { count, number } from "../base/words.js";
import { foldedNotes } from "../job/remarks.js";
import { psfFigure } from "../viewer/psf-figure.js";
import { button, select } from "../widgets/buttons.js";
import { warnings } from "../widgets/feedback.js";
import { icon } from "../widgets/icons.js";
import { errorSlot, field, fieldSet, folded, schemaFields } from "./fields.js";
import { filePicker } from "./files.js";
import { opticsPickers } from "./optics.js";

const SELDOM = [
  "size",
  "planes",
  "depth",
  "stack_depth",
  "coverslip_side",
  "model",
  "sheet_aperture",
  "saturation_factor",
  "axial_share",
  "sample_index",
  "pinhole_size",
  "sigma",
  "obscuration",
  "beta",
];

/** What an upload states of its first channel that has a PSF. */
export const fluorescentOptics = (upload) =>
  upload?.optics.find((_, n) => upload.image?.modalities?.[n] !== "transmitted") ?? {};

/** `image()` gives the item of the file that the PSF is for, if any. */
export function psfMaker(schemas, { image = () => null, actions } = {}) {
  const kinds = Object.keys({ ...KINDS, ...schemas }).map((name) => [name, KINDS[name] ?? name]);
  const kind = field(
    "Kind",
    select(kinds, { name: "kind", onchange: () => showFields(set.read()) }),
  );
  const [box, outcome] = [h(".stack"), h("div")];
  const error = errorSlot(box);
  let set, pickers, pickedFor;

  function showFields(values) {
    const { properties, description } = schemas[kind.read()];
    const { kind: _, ...own } = properties;
    const names = Object.keys(own);
    set = fieldSet(schemaFields(own));
    set.fill(values);
    error.clear();
    write(kind.hint, description);
    const more = folded("More", set.grid(names.filter((name) => SELDOM.includes(name))));
    more.open = Object.keys(set.read()).some((name) => SELDOM.includes(name));
    pickers = opticsPickers(kind.read(), set.fields, (pickedFor = image()?.upload));
    show(box, pickers.elements, set.grid(names.filter((name) => !SELDOM.includes(name))), more);
    showKnown();
  }

  function showKnown() {
    if (image()?.upload && image().upload !== pickedFor) return showFields(set.read());
    const optics = fluorescentOptics(image()?.upload);
    for (const [name, { control }] of Object.entries(set.fields)) {
      control.dataset.usual ??= control.placeholder;
      control.placeholder =
        name in optics ? `${number(optics[name])}, from the file` : control.dataset.usual;
    }
  }

  /** A refusal's field is the whole description, but its message names the values at fault. */
  function fail(message) {
    // Names such as size and depth are also plain words.
    const pattern = (name) => (name.includes("_") ? `\\b${name}\\b` : `PSF's ${name}\\b|\\b${name} \\(`);
    const said = message.replace(/\bpixel size\b/, "pixel_size");
    const named = Object.keys(set.fields).filter((name) => new RegExp(pattern(name)).test(said));
    // The fields have labels and explanations of their own.
    const plain = message.replace(/\b(\w+) \([^()]*\)/g, (whole, name) =>
      named.includes(name) ? `“${set.fields[name].control.labels[0].textContent}”` : whole,
    );
    if (named.length === 1 && !set.fields[named[0]].element.hidden)
      return set.fields[named[0]].fail(plain);
    const marked = named
      .filter((name) => !SELDOM.includes(name))
      .map((name) => set.fields[name].control);
    error.fail(plain);
    marked.forEach((control) => (control.ariaInvalid = "true"));
    marked[0]?.focus();
    return true;
  }

  const clear = () => [set, error].forEach((part) => part.clear());
  const refuse = () => pickers.refuse() || set.refuse();
  const read = () => ({ kind: kind.read(), ...set.read() });

  async function preview() {
    clear();
    if (refuse()) return;
    const { upload, selected } = image() ?? {};
    // A job's image is no upload, so what it states has to be sent along.
    const stated = Object.entries(upload?.id ? {} : fluorescentOptics(upload));
    const known = Object.fromEntries(stated.filter(([name]) => name in set.fields));
    const body = { make_psf: { ...known, ...read() }, image_upload: upload?.id, select: selected };
    await api.post("psfs/make", body).then(
      (made) => show(outcome, psfOutcome(made, actions)),
      ({ message }) => fail(message),
    );
  }

  showFields({});
  const element = h(
    ".stack",
    kind.element,
    error.element,
    box,
    h(".row", button("Show this PSF", preview)),
    outcome,
  );
  element.addEventListener("input", () => show(outcome));
  function fill(spec) {
    kind.fill(spec.kind);
    showFields(spec);
  }
  return { element, read, fill, fail, clear, refuse, showKnown };
}

export function psfMeasurer({ actions } = {}) {
  const outcome = h("div");
  const set = fieldSet(
    schemaFields({
      channel: { description: "Counted from 1", default: 1 },
      saturation: { type: "number", description: "Spots that reach this value are left out" },
      size: { description: "Width in pixels; by default six times the FWHM" },
      bead_size: {
        type: "number",
        description: "The beads' diameter in µm, to take out of the PSF",
      },
      voxel_size: { description: "In µm, y,x or z,y,x; by default the file's" },
      regions: { description: "If the blur varies: rows and columns of PSFs, such as 3 or 2,4" },
    }),
  );
  const hint = "Isolated, unsaturated spots are aligned and averaged.";
  const beads = filePicker("beads", "Drop an image of beads or stars", hint, { onChange: start });
  let [measuring, latest] = [Promise.resolve(null), 0];

  function start() {
    measuring = measure(++latest);
  }

  async function measure(number) {
    const item = beads.items[0];
    [set, beads].forEach((part) => part.clear());
    show(outcome, item?.upload?.image && h("p.muted", "Measuring…"));
    if (!item?.upload?.image) return null;
    if (set.refuse()) return show(outcome) && null;
    const { channel = 1, ...rest } = set.read();
    const body = { ...rest, image_upload: item.upload.id, select: item.selected };
    try {
      const made = await api.post("psfs/measure", {
        ...body,
        channel: Number.isInteger(channel) ? channel - 1 : channel,
      });
      if (number === latest) show(outcome, psfOutcome(made, actions));
      return made;
    } catch (error) {
      if (number === latest)
        show(outcome) && (set.fields[error.field] ?? beads).fail(error.message);
      return null;
    }
  }

  const more = folded("More", set.grid());
  more.addEventListener("change", start);
  return {
    element: h(".stack", beads.element, more, outcome),
    fail: beads.fail,
    clear: beads.clear,
    /** The upload that holds the measured PSF, or null. */
    result: () => beads.ready().then(() => measuring),
  };
}

/** The widths in pixels, laid out as the regions are. */
function widthMap(rows, letters) {
  const cell = (widths) => h("td", widths.map((width) => width.toFixed(2)).join(" / "));
  return h(
    "table",
    h("caption", `FWHM by region, in pixels along ${letters.join(" / ")}`),
    rows.map((row) => h("tr", row.map(cell))),
  );
}

function psfOutcome(made, actions) {
  const letters = [..."ZYX".slice(-made.fwhm.length)];
  const widths = letters.map((axis, n) => {
    const step = made.fwhm[n] && made.image.voxel_size[axis];
    return `${axis} ${step ? `${number(made.fwhm[n] * step, 3)} µm` : `${number(made.fwhm[n], 3)} px`}`;
  });
  const download = h("a.button.small", {
    href: api.url(`uploads/${made.id}/file`),
    download: true,
  });
  return h(
    ".psf-outcome",
    psfFigure(`uploads/${made.id}/array`, made.image),
    h(
      ".stack.tight",
      h(
        "strong",
        `FWHM: ${widths.reverse().join(", ")}`,
        made.count && `, from ${count(made.count, "spot")}`,
      ),
      made.fwhm_map && widthMap(made.fwhm_map, letters),
      warnings(made.warnings),
      foldedNotes(made.notes, "on how it was made"),
      h(".row", show(download, icon("download"), "Download"), actions?.(made)),
    ),
  );
}
