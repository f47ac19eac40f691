// A page of jobs as cards that keep themselves up to date, with filters and a selection.

import * as api from "../base/api.js";
import { h, show, write } from "../base/dom.js";
import { inPlainWords } from "../base/names.js";
import { debounced, poll } from "../base/poll.js";
import { psfSource, settingsLine } from "../base/recipe.js";
import { count, given, moment } from "../base/words.js";
import { empty } from "../widgets/blocks.js";
import { button, select } from "../widgets/buttons.js";
import { confirmDelete } from "../widgets/dialog.js";
import { badge, statusNames, toast } from "../widgets/feedback.js";
import { pager } from "../widgets/pager.js";
import { isUnfinished, stageOf } from "./wording.js";

const PAGE = 24;

export const batchLink = (name) => `#/batch?${new URLSearchParams({ name })}`;

/** `onLoad` is awaited whenever the list has been fetched. */
export async function jobList({ query, signal }, { batch, onLoad } = {}) {
  const search = h("input", {
    type: "search",
    placeholder: "Search by file name",
    "aria-label": "Search by file name",
  });
  const status = select([["", "Any status"], ...statusNames], { "aria-label": "Status" });
  const [grid, nothing, pages] = [h("ul.job-grid"), h("div"), pager(load)];
  const [cards, picked] = [new Map(), new Map()];
  const compare = button(
    "Compare",
    () => (location.hash = `#/compare/${[...picked.keys()].sort().join("/")}`),
  );
  const remove = button("Delete", () =>
    confirmDelete(
      `Delete ${count(picked.size, "job")}?`,
      "Their files are removed from the service.",
      removePicked,
    ),
  );
  const selection = h("span.muted");
  let latest = 0;

  async function load() {
    const ticket = ++latest;
    const filters = {
      limit: PAGE,
      cursor: pages.cursor(),
      batch,
      name: search.value,
      status: status.value,
    };
    const [{ items, next }] = await Promise.all([api.get("jobs", filters, signal), onLoad?.()]);
    if (ticket !== latest) return;
    for (const job of items) {
      if (!cards.has(job.id)) cards.set(job.id, jobCard(job, pick));
      cards.get(job.id).update(job);
    }
    const wanted = items.map(({ id }) => cards.get(id).element);
    // Cards that stay are left in place, and so is the focus.
    for (const old of [...grid.children]) if (!wanted.includes(old)) old.remove();
    wanted.forEach(
      (element, n) => grid.children[n] === element || grid.insertBefore(element, grid.children[n]),
    );
    if (items.length || !nothing.firstChild)
      show(nothing, !items.length && noJobs(search.value || status.value));
    pages.update(next);
  }

  function pick(job, isPicked) {
    if (isPicked) picked.set(job.id, job);
    else picked.delete(job?.id);
    const done = [...picked.values()].filter((one) => one.status === "succeeded");
    compare.disabled = picked.size !== 2 || done.length !== 2;
    remove.disabled = !picked.size;
    write(selection, picked.size ? `${picked.size} selected` : "Select two to compare them");
  }

  async function removePicked() {
    for (const job of picked.values())
      await api.remove(`jobs/${job.id}`).then(() => pick(job, false));
    await load();
  }

  function filter() {
    if (signal.aborted) return;
    const kept = given({
      name: batch,
      pictures: batch && 1,
      search: search.value,
      status: status.value,
    });
    history.replaceState(null, "", `${location.hash.split("?")[0]}?${new URLSearchParams(kept)}`);
    show(nothing);
    pages.reset();
    load().catch((error) => signal.aborted || toast(error.message));
  }

  search.value = query.get("search") ?? "";
  status.value = query.get("status") ?? "";
  search.addEventListener("input", debounced(filter, 250));
  status.addEventListener("change", filter);
  pick();
  await load();
  poll(load, 2000, signal);
  return [
    h(".row.filters", search, status, h(".row.push", selection, compare, remove)),
    grid,
    nothing,
    pages.element,
  ];
}

function jobCard(job, onPick) {
  const picture = h("img", { alt: "", loading: "lazy" });
  const [state, line, bar] = [
    h("span"),
    h("p.hint.recipe"),
    h("progress", { max: 1, "aria-label": "Progress" }),
  ];
  const box = h("input", {
    type: "checkbox",
    "aria-label": `Select ${job.name}`,
    onchange: () => onPick(job, box.checked),
  });
  const when = h("span.hint");
  const element = h(
    "li.card.job-card",
    h(
      "a",
      { href: `#/jobs/${job.id}`, title: job.name },
      h(".thumbnail", picture),
      h("strong.clipped", job.name),
    ),
    h(".about", line, h(".spread", state, when)),
    h("label.pick", box),
    bar,
  );

  function update(now) {
    const source = `${api.url(`jobs/${now.id}/preview`, { size: 320 })}&done=${now.status === "succeeded"}`;
    if (picture.getAttribute("src") !== source) picture.src = source;
    job = now;
    if (box.checked) onPick(job, true);
    show(state, badge(job.status));
    write(when, moment(job.created_at));
    write(
      line,
      (line.title = isUnfinished(job)
        ? stageOf(job)
        : ((job.error && inPlainWords(job.error.detail)) ?? recipeOf(job))),
    );
    Object.assign(bar, { hidden: job.status !== "running", value: job.progress.fraction });
  }
  return { element, update };
}

const recipeOf = (job) =>
  `${settingsLine(job.params) || "Automatic"} · PSF: ${psfSource(job.inputs.psf, job)}`;

const noJobs = (isFiltered) =>
  isFiltered
    ? empty("No job matches", h("p", "Try another name or status."))
    : empty(
        "No jobs yet",
        h("p", "What you restore is kept here."),
        h("a.button.primary", { href: "#/" }, "Restore an image"),
      );
