// A job that has succeeded: the viewer, what was chosen, the PSF and the trace.

import * as api from "../base/api.js";
import { h } from "../base/dom.js";
import { psfSource, settingsLine } from "../base/recipe.js";
import { moment, title } from "../base/words.js";
import { valueName } from "../base/names.js";
import { Layer } from "../viewer/layer.js";
import { orthogonalViews } from "../viewer/tools/orthogonal.js";
import { snapshot } from "../viewer/tools/snapshot.js";
import { starMarks } from "../viewer/tools/stars.js";
import { strengthTrials } from "../viewer/tools/trials.js";
import { viewer } from "../viewer/viewer.js";
import { card, facts } from "../widgets/blocks.js";
import { applyStrength, changeButton, nudgeButtons } from "./actions.js";
import { convergence } from "./convergence.js";
import { evidenceCard } from "./evidence.js";
import { psfCard } from "./fitted-psf.js";
import { foldedNotes, warningsApart } from "./remarks.js";
import { story, valuesUsed, weightOf } from "./wording.js";

const LABELS = { input: "Before", result: "After", diffuse: "Without stars", outliers: "Left out" };

/** A job's arrays by name, and a function that makes the viewer's layer for one. */
export async function arraysOf(job) {
  const { items, arcseconds, has_trials } = await api.get(`jobs/${job.id}/arrays`);
  const arrays = Object.fromEntries(items.map((array) => [array.name, array]));
  const layer = (name, label = LABELS[name] ?? title(name)) =>
    new Layer(label, `jobs/${job.id}/arrays/${name}`, arrays[name], arrays.input, arcseconds);
  return { arrays, layer, hasTrials: has_trials };
}

/** The sky's range of brightness is too wide for a linear stretch. */
export const lookOf = (job) => ({
  channelNames: job.image.channel_names,
  modalities: job.image.modalities,
  stretch: ["fits", "xisf"].includes(job.image.format) ? "sky" : "linear",
  image: JSON.stringify([job.inputs.image.sha256, job.select, job.image.axes]),
});

export async function resultView(job, previous, signal) {
  const [{ arrays, layer, hasTrials }, trace] = await Promise.all([
    arraysOf(job),
    api.get(`jobs/${job.id}/trace`),
  ]);
  const others = ["result", "residual", ...job.result.extras].map((name) => layer(name));
  const plots = convergence();
  plots.update(trace.rows);
  const comparison =
    previous &&
    h("a.button", { href: `#/compare/${previous}/${job.id}` }, "Compare with the previous");
  const toolMakers = [
    hasTrials && strengthTrials(job.id, (strength) => applyStrength(job, strength)),
    layer("input").sizes.Z > 1 && orthogonalViews,
    job.result.details.stars > 0 && starMarks(job),
    snapshot(job.name.replace(/(\.ome)?\.\w+$/, "")),
  ].filter(Boolean);
  const toCheck = warningsApart(job.warnings);
  return [
    toCheck.pointer,
    h(
      ".result",
      viewer(layer("input"), others, { ...lookOf(job), toolMakers, signal }),
      h(
        "aside.stack",
        toCheck.card,
        card(
          "What was done",
          h("p", story(job)),
          job.result.stop_reason !== "constant" && h(".row.even", nudgeButtons(job)),
          h(".row.even", changeButton(job), comparison),
        ),
        psfCard(job, arrays.psf),
      ),
      evidenceCard(job, layer("input").pixel),
    ),
    card("Convergence", plots),
    card("Record", recordOf(job), foldedNotes(job.notes, "on what was read and decided")),
  ];
}

export function recordOf(job) {
  const used = (name) =>
    job.result &&
    valuesUsed(job, name)
      .map((value) => valueName(name, value) ?? value)
      .join(", ");
  return facts([
    ["PSF", psfSource(job.inputs.psf, job)],
    ["Mask", job.inputs.mask?.name],
    ["Variance", job.inputs.variance?.name],
    ["Asked for", settingsLine(job.params) || "Everything automatic"],
    ["Method", used("method")],
    ["Noise", used("noise")],
    ["Regularizer", used("regularizer")],
    ["Weight", job.result && weightOf(job)],
    ["Resolution", job.resolved?.resolution > 0 && `${job.resolved.resolution} pixels (FWHM)`],
    ["Submitted", moment(job.created_at)],
    ["Job", h("code", job.id)],
  ]);
}
