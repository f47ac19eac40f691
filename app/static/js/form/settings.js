// The parameters of a job: plain choices first, and the service's whole table folded away.

import { h, show, write } from "../base/dom.js";
import { strengthInWords } from "../base/recipe.js";
import { number } from "../base/words.js";
import { select } from "../widgets/buttons.js";
import { manualLink } from "../widgets/manual.js";
import { field, fieldSet, folded, schemaFields } from "./fields.js";

const NOISES = [
  ["", "Find out from the image"],
  ["poisson", "Photon counts: fluorescence, telescopes"],
  ["gaussian", "Even grain: photos, bright scenes"],
  ["impulse", "Hot and dead pixels"],
];
const PSF_MODELS = [
  ["", "About right: check it"],
  ["fit", "A first guess: fit its width"],
  ["exact", "Exact: never change it"],
  ["noisy", "Noisy: refine it on the way"],
  ["mixture", "Several that are mixed: weigh them"],
];
// A parameter that no group names goes in the last.
const GROUPS = {
  Model: ["method", "regularizer", "weight", "boundary", "nonnegative", "conserve_flux"],
  "Bounds and channels": ["lower_bound", "upper_bound", "per_channel"],
  Camera: ["background", "offset", "gain", "read_noise", "saturation", "outliers", "bayer", "flicker"],
  "PSF and grid": [
    "psf_center",
    "psf_background",
    "psf_positions",
    "upsample",
    "voxel_size",
  ],
  "Stars and resolution": ["point_sources", "resolution"],
  "File and mask": ["use_header", "invert_mask"],
  Computation: [],
};

/** `extra` is further content for the expert's part. */
export function settingsForm({ params, methods }, extra) {
  const { strength, noise, psf_model, axes, options: _, ...expert } = params.properties;
  const plain = {
    strength: strengthField(),
    noise: choiceField("Noise", "noise", NOISES),
    psf_model: choiceField("The PSF is", "psf_model", PSF_MODELS),
    ...schemaFields({ axes }),
  };
  plain.axes.control.placeholder = "as the file says";
  const all = fieldSet({ ...plain, ...schemaFields(expert) });
  const { method, weight, regularizer } = all.fields;
  const optionsBox = h("div");
  let options = fieldSet({});

  function showOptions(values = options.read()) {
    const chosen = methods.find(({ name }) => name === method.read());
    write(method.hint, chosen ? `${chosen.summary} ${chosen.source}` : expert.method.description);
    const candidates = chosen ? [chosen] : methods;
    const schemas = [
      chosen?.options,
      candidates.flatMap((row) => row.weight_rules).find(({ name }) => name === weight.read())
        ?.options,
      candidates.map((row) => row.regularizer_options[regularizer.read()]).find(Boolean),
    ];
    // Options that were given stay, also if the service picks the method that has them.
    const kept = chosen ? {} : Object.fromEntries(Object.keys(values).map((name) => [name, {}]));
    const properties = Object.assign(kept, ...schemas.map((schema) => schema?.properties));
    options = fieldSet(schemaFields(properties));
    options.fill(values);
    show(
      optionsBox,
      Object.keys(properties).length > 0 && group("Options of these choices", options.grid()),
    );
  }
  for (const { control } of [method, weight, regularizer]) {
    control.addEventListener("change", () =>
      showOptions(control === method.control ? {} : undefined),
    );
  }

  const grouped = Object.values(GROUPS).flat();
  const groups = Object.entries(GROUPS).map(([heading, names]) => {
    const own = names.length
      ? names
      : Object.keys(expert).filter((name) => !grouped.includes(name));
    return group(heading, all.grid(own.filter((name) => name in expert)));
  });
  const manual = h("p.hint", manualLink("parameters", "What each setting does"));
  const details = folded("Expert settings", manual, groups[0], optionsBox, groups.slice(1), extra);

  return {
    element: h(".stack", all.grid(Object.keys(plain)), details),
    read() {
      const own = options.read();
      return { ...all.read(), ...(Object.keys(own).length > 0 && { options: own }) };
    },
    fill(values) {
      all.fill(values);
      showOptions(values.options ?? {});
      details.open ||= Object.keys(this.read()).some((name) => !(name in plain));
    },
    /** Show a refusal beside its field, if that is one of these. */
    place({ field: name, message }) {
      const [head, option] = (name ?? "").split(".");
      const at = head === "options" ? (options.fields[option] ?? method) : all.fields[head];
      // The field has a label of its own, so its name need not be said again.
      return at?.fail(message.replace(`${name} cannot`, "This cannot"));
    },
    clear: () => [all, options].forEach((set) => set.clear()),
    refuse: () => all.refuse() || options.refuse(),
    offerPsfModel: (isOffered) => (plain.psf_model.element.hidden = !isOffered),
    offerAxes: (isOffered) => (plain.axes.element.hidden = !isOffered && !plain.axes.read()),
  };
}

/** `params` as a change to `old`, in which null takes a value back to its default. */
export const replacing = (old, params) => ({
  ...Object.fromEntries(Object.keys(old).map((name) => [name, null])),
  ...params,
});

export const group = (heading, content) => h("fieldset", h("legend", heading), content);

function choiceField(label, name, choices) {
  const made = field(label, select(choices, { name }));
  return { ...made, fill: (value) => made.fill(choices.find(([word]) => word === value)?.[0]) };
}

function strengthField() {
  const slider = h("input", { type: "range", name: "strength", min: -3, max: 3, step: 0.5 });
  const made = field("Smoothing", slider);
  const said = h("output");
  let strength;
  function set(value) {
    strength = Number(value ?? 1);
    slider.value = Math.log2(strength);
    const words = strengthInWords(strength);
    write(said, (slider.ariaValueText = strength === 1 ? "Automatic" : words));
  }
  slider.addEventListener("input", () => set(number(2 ** slider.value, 3)));
  show(made.hint, h("span.spread", h("span", "Sharper"), said, h("span", "Smoother")));
  set(1);
  return { ...made, read: () => (strength === 1 ? null : strength), fill: set };
}
