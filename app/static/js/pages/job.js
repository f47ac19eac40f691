import * as api from "../base/api.js";
import { h } from "../base/dom.js";
import { inPlainWords } from "../base/names.js";
import { layout } from "../base/words.js";
import { neighbours } from "../batch/neighbours.js";
import { againButton, changeButton, downloadMenu, moreMenu } from "../job/actions.js";
import { batchLink } from "../job/list.js";
import { recordOf, resultView } from "../job/result.js";
import { runningView } from "../job/running.js";
import { isUnfinished } from "../job/wording.js";
import { card, heading } from "../widgets/blocks.js";
import { badge, notice, warnings } from "../widgets/feedback.js";

export async function jobPage({ parts: [id], query, signal, reload }) {
  const [job] = await Promise.all([api.get(`jobs/${id || "-"}`, {}, signal), api.catalogue()]);
  const batch = job.batch && [" · ", h("a", { href: batchLink(job.batch) }, job.batch)];
  const top = heading(
    job.name,
    [layout(job.image), batch],
    neighbours(job, signal),
    job.result && downloadMenu(job),
    moreMenu(job),
  );
  if (job.result) return [top, await resultView(job, query.get("previous"), signal)];
  return [
    top,
    isUnfinished(job) ? runningView(job, signal, () => signal.aborted || reload()) : endedView(job),
  ];
}

/** A job that failed on its settings would only fail again. */
const nextSteps = (job) =>
  /solver-failed|invalid-input/.test(job.error?.type)
    ? [changeButton(job, ".primary"), againButton(job)]
    : [againButton(job, ".primary"), changeButton(job)];

const endedView = (job) => [
  h(
    "section.card.stack",
    h(".row", badge(job.status), h("strong", job.error?.title ?? "This job has no result.")),
    job.error && notice("error", inPlainWords(job.error.detail)),
    warnings(job.warnings),
    h(".row", nextSteps(job), h("span.hint", "Its files are still here.")),
  ),
  h(
    ".columns.live",
    h(
      ".stage.still",
      h("img", { src: api.url(`jobs/${job.id}/preview`), alt: "The image as it was submitted" }),
    ),
    card("Record", recordOf(job)),
  ),
];
