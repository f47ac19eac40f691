import * as api from "../base/api.js";
import { h } from "../base/dom.js";
import { labelOf } from "../base/names.js";
import { psfSource, strengthInWords, valueInWords } from "../base/recipe.js";
import { duration, typed } from "../base/words.js";
import { arraysOf, lookOf } from "../job/result.js";
import { valuesUsed, weightOf } from "../job/wording.js";
import { snapshot } from "../viewer/tools/snapshot.js";
import { viewer } from "../viewer/viewer.js";
import { empty, heading, table } from "../widgets/blocks.js";

export async function comparePage({ parts, signal }) {
  const jobs = await Promise.all([0, 1].map((n) => api.get(`jobs/${parts[n] || "-"}`, {}, signal)));
  if (!jobs.every((job) => job.result)) {
    return empty("Nothing to compare yet", h("p", "Both jobs need a result."));
  }
  const [first, second] = await Promise.all(
    jobs.map(async (job, n) => (await arraysOf(job)).layer("result", "AB"[n])),
  );
  const [a, b] = jobs.map(summaryOf);
  const rows = Object.keys(a).filter((name) => a[name] !== b[name]);
  return [
    heading("Compare", "Both sides share their zoom, position and contrast."),
    viewer(first, [second], {
      ...lookOf(jobs[0]),
      image: jobs.map((job) => lookOf(job).image).join(),
      apart: true,
      toolMakers: [snapshot("comparison")],
      signal,
    }),
    table(
      ["What differs", "A", "B"],
      [
        ["Job", ...jobs.map((job) => h("a", { href: `#/jobs/${job.id}` }, job.name))],
        ...rows.map((name) => [labelOf(name), a[name], b[name]]),
      ],
    ),
  ];
}

const summaryOf = (job) => ({
  psf: psfSource(job.inputs.psf, job),
  ...Object.fromEntries(
    Object.keys(job.resolved).map((name) => [name, valuesUsed(job, name, valueInWords).join(", ")]),
  ),
  strength: Number(job.params.strength ?? 1) === 1 ? "Automatic" : strengthInWords(job.params.strength),
  weight: weightOf(job) || "none",
  iterations: typed(job.result.iterations),
  run_time: duration(job.run_seconds),
});
