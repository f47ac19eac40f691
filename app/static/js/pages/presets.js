import * as api from "../base/api.js";
import { h } from "../base/dom.js";
import { psfSource, settingsLine } from "../base/recipe.js";
import { empty, heading, table } from "../widgets/blocks.js";
import { button } from "../widgets/buttons.js";
import { confirmDelete } from "../widgets/dialog.js";

export async function presetsPage({ reload }) {
  const { items } = await api.get("presets");
  const remove = ({ id, name }) =>
    confirmDelete(`Delete “${name}”?`, "Jobs that were made with it stay as they are.", () =>
      api.remove(`presets/${id}`).then(reload),
    );
  const row = (preset) => [
    h("strong", preset.name),
    psfSource(preset.psf, preset),
    settingsLine(preset.params) || "Automatic",
    h(
      ".row.end",
      h("a.button.small", { href: `#/?preset=${preset.id}` }, "Use"),
      button("Delete", () => remove(preset), ".small"),
    ),
  ];
  return [
    heading("Presets", "Settings and a PSF under one name, for an instrument that you use often."),
    items.length
      ? table(["Name", "PSF", "Settings", ""], items.map(row))
      : empty(
          "No presets yet",
          h("p", "Choose “Save as a preset” on the form, or on a job that you like."),
          h("a.button.primary", { href: "#/" }, "Go to the form"),
        ),
  ];
}
