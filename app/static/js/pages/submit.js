import * as api from "../base/api.js";
import { h } from "../base/dom.js";
import { jobForm } from "../form/job-form.js";
import { button } from "../widgets/buttons.js";
import { heading } from "../widgets/blocks.js";

// The form outlives its page: uploads go on, and nothing entered is lost by looking elsewhere.
let form = null;

export async function submitPage({ query }) {
  const [catalogue, presets, examples] = await Promise.all([
    api.catalogue(),
    api.get("presets"),
    api.get("examples"),
  ]);
  form ??= jobForm(catalogue);
  form.offerPresets(presets.items, query.get("preset") ?? undefined);
  return [
    heading(
      "Restore an image",
      "Remove blur and noise. The result keeps its units and its metadata.",
    ),
    form.element,
    h(
      "section.stack.examples",
      h("h2", "No image at hand? Try an example"),
      h(".example-grid", examples.items.map(exampleCard)),
    ),
  ];
}

function exampleCard({ name, title, summary }) {
  const run = async () =>
    (location.hash = `#/jobs/${(await api.post(`examples/${name}/jobs`)).id}`);
  const picture = h("img", { src: api.url(`examples/${name}/preview`), alt: "", loading: "lazy" });
  return button([picture, h("span", h("strong", title), h("span.hint", summary))], run, ".example");
}
