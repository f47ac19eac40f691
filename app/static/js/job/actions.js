// What can be done with a job: stop it, run it again, download it, keep its settings, delete it.

import * as api from "../base/api.js";
import { h } from "../base/dom.js";
import { number, sizesOf } from "../base/words.js";
import { sameSettingsButtons } from "../batch/same-settings.js";
import { presetDialog } from "../form/preset-dialog.js";
import { button, menu } from "../widgets/buttons.js";
import { confirmDelete } from "../widgets/dialog.js";
import { icon } from "../widgets/icons.js";
import { callDialog } from "./calls.js";
import { changeDialog } from "./change-dialog.js";

const NUDGE = 2;
const EXTRAS = { outliers: "Map of the pixels left out", diffuse: "Result without its stars" };

async function rerun(job, params, psf = {}) {
  const { id } = await api.post(`jobs/${job.id}/rerun`, { ...psf, params });
  location.hash = `#/jobs/${id}${job.status === "succeeded" ? `?previous=${job.id}` : ""}`;
}

/** The parameters for a result that is `factor` times as smooth. */
function nudged({ params, result }, factor) {
  const scaled = (value) => Number(number(value * factor, 6));
  const fewer = (steps) => Math.max(1, Math[factor > 1 ? "floor" : "ceil"](steps / factor));
  // Where it is stopping early that keeps a result smooth, fewer steps are smoother.
  const { iterations, steps = (result.details.channels?.[0] ?? result.details).outer_steps } =
    params.options ?? {};
  if (iterations) return { options: { ...params.options, iterations: fewer(iterations) } };
  if (params.weight === "bregman") return { options: { ...params.options, steps: fewer(steps) } };
  const isUnweighted = ![result.weight].flat().some(Boolean);
  const stopsItself = params.method === "richardson-lucy" && Number(params.tolerance ?? 1) !== 0;
  if (isUnweighted && !stopsItself) {
    return { max_iterations: fewer(result.iterations), tolerance: 0 };
  }
  if (Number(params.weight) > 0) return { weight: scaled(params.weight) };
  return { strength: scaled(params.strength ?? 1) };
}

export const applyStrength = (job, factor) => rerun(job, nudged(job, factor));

export const nudgeButtons = (job) => [
  button("Smoother", () => rerun(job, nudged(job, NUDGE))),
  button("Sharper", () => rerun(job, nudged(job, 1 / NUDGE))),
];

export const againButton = (job, kind) => button("Run again", () => rerun(job, {}), kind);

export function changeButton(job, kind) {
  const change = () => changeDialog(job, (params, psf) => rerun(job, params, psf));
  return button("Change settings…", change, kind);
}

export function downloadMenu(job) {
  const link = (label, path, query, name = true) =>
    h("a", { href: api.url(`jobs/${job.id}/${path}`, query), download: name }, label);
  const { T = 1, C = 1, Z = 1 } = sizesOf(job.output);
  const stem = job.name.replace(/(\.ome)?\.\w+$/, "");
  return h(
    ".joined",
    h(
      "a.button.primary",
      { href: api.url(`jobs/${job.id}/result`), download: true },
      icon("download"),
      "Download",
    ),
    menu("Other downloads", "down", ".primary", [
      h("h3", "The result"),
      link("TIFF for ImageJ", "result", { format: "tiff" }),
      link("OME-TIFF", "result", { format: "ome-tiff" }),
      link("OME-Zarr, zipped", "result", { format: "ome-zarr" }),
      link("TIFF, scaled to 16 bits", "result", { format: "tiff", dtype: "uint16" }),
      link("FITS", "result", { format: "fits" }),
      T * C * Z === 1 && link("PNG", "result", { format: "png" }),
      link("NumPy", "result", { format: "npy" }),
      h("h3", "How it was made"),
      link("Report (JSON)", "report", {}, `${stem}.report.json`),
      link("Trace (CSV)", "trace", { format: "csv" }, `${stem}.trace.csv`),
      link("Trace (plot)", "trace", { format: "svg" }, `${stem}.trace.svg`),
      link("PSF as used", "psf"),
      job.result.details.stars > 0 && link("Catalogue of stars (CSV)", "stars"),
      job.result.extras.map((name) => link(EXTRAS[name] ?? name, `extras/${name}`)),
    ]),
  );
}

export function moreMenu(job) {
  const remove = () => api.remove(`jobs/${job.id}`).then(() => (location.hash = "#/history"));
  return menu("More actions", "more", "", [
    button("Copy as a curl or Python call", async () =>
      callDialog(job, (await api.get("session")).token_required),
    ),
    button("Save as a preset", () => presetDialog(() => ({ job: job.id }))),
    sameSettingsButtons(job),
    button("Delete", () =>
      confirmDelete(
        "Delete this job?",
        `${job.name} and its result are removed from the service.`,
        remove,
      ),
    ),
  ]);
}
