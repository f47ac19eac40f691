import * as api from "../base/api.js";
import { h } from "../base/dom.js";
import { dialog } from "../widgets/dialog.js";
import { toast } from "../widgets/feedback.js";
import { field } from "./fields.js";

/** Ask for a name, and save a preset with the fields that `content()` gives. */
export function presetDialog(content, onSaved = () => {}) {
  const input = h("input", { autofocus: true, maxlength: 100, placeholder: "60× oil, GFP" });
  const name = field(
    "Name",
    input,
    "The settings and the PSF are kept, for the pages and for scripts.",
  );
  dialog("Save as a preset", name.element, {
    verb: "Save",
    place: (error) => error.field === "name" && name.fail(error.message),
    async action() {
      const preset = await api.post("presets", { ...(await content()), name: input.value });
      toast(`Saved the preset “${preset.name}”.`);
      onSaved(preset);
    },
  });
}
