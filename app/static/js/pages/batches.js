import * as api from "../base/api.js";
import { h, show, write } from "../base/dom.js";
import { poll } from "../base/poll.js";
import { count, moment } from "../base/words.js";
import { rerunDialog } from "../batch/same-settings.js";
import { batchTable as jobTable } from "../batch/table.js";
import { batchLink, jobList } from "../job/list.js";
import { empty, heading, steady, table } from "../widgets/blocks.js";
import { button, select } from "../widgets/buttons.js";
import { confirmDelete } from "../widgets/dialog.js";
import { badge, statusNames } from "../widgets/feedback.js";
import { icon } from "../widgets/icons.js";
import { pager } from "../widgets/pager.js";

const FORMATS = [
  ["", "Default format"],
  ["tiff", "TIFF for ImageJ"],
  ["tiff uint16", "TIFF, scaled to 16 bits"],
  ["ome-tiff", "OME-TIFF"],
  ["ome-zarr", "OME-Zarr, zipped"],
  ["fits", "FITS"],
  ["png", "PNG"],
  ["npy", "NumPy"],
];

export async function batchesPage({ signal }) {
  const [list, pages] = [steady(batchTable), pager(load)];
  async function load() {
    const { items, next } = await api.get("batches", { cursor: pages.cursor() }, signal);
    list.update(items);
    pages.update(next);
  }
  await load();
  poll(load, 3000, signal);
  return [heading("Batches", "Images that were submitted together."), list, pages.element];
}

export async function batchPage(route) {
  await api.catalogue(); // for the names in warnings
  const name = route.query.get("name") ?? "";
  const [states, size, bar] = [
    h(".row"),
    h("span"),
    h("progress", { "aria-label": "Jobs that have ended" }),
  ];
  const zip = zipLink(name, ".primary");
  const formats = select(FORMATS, { "aria-label": "Format" });
  formats.addEventListener("change", () => {
    const [format, dtype] = formats.value.split(" ");
    zip.href = api.url("batch/results", { name, format, dtype });
  });
  const rerun = button("Rerun with the same settings…", () => rerunDialog(name));
  const cancel = button("Cancel the rest", () =>
    api.post("batch/cancel", undefined, { query: { name } }).then(tell),
  );
  const remove = button("Delete all", () =>
    confirmDelete(
      "Delete this batch?",
      "All its jobs and results are removed from the service.",
      () => api.remove("batch", { name }).then(() => (location.hash = "#/batches")),
    ),
  );

  function tell({ counts }) {
    const unfinished = counts.queued + counts.running;
    show(states, badges(counts));
    write(size, count(total(counts), "image"));
    Object.assign(bar, {
      max: total(counts),
      value: total(counts) - unfinished,
      hidden: !unfinished,
    });
    cancel.hidden = !unfinished;
    zip.hidden = formats.hidden = rerun.hidden = !counts.succeeded;
    return counts;
  }

  const onLoad = () => api.get("batch", { name }, route.signal).then(tell);
  const hasPictures = ["search", "status", "pictures"].some((key) => route.query.has(key));
  const other = h(
    "a.button.small",
    { href: batchLink(name) + (hasPictures ? "" : "&pictures=1") },
    hasPictures ? "Show the table" : "Show pictures",
  );
  const list = await (hasPictures
    ? jobList(route, { batch: name, onLoad })
    : jobTable(name, route.signal, onLoad));
  return [
    heading(name, size, formats, zip, rerun, cancel, remove),
    h(".stack.tight", h(".spread", states, other), bar),
    list,
  ];
}

function batchTable(batches) {
  if (!batches.length) {
    const start = h("a.button.primary", { href: "#/" }, "Restore images");
    return empty(
      "No batches yet",
      h("p", "Drop several images at once, and get their results as one zip file."),
      start,
    );
  }
  return table(
    ["Batch", "Images", "State", "Submitted", ""],
    batches.map(({ name, counts, latest_job, submitted_at }) => [
      h(
        "a.pictured",
        { href: batchLink(name) },
        h(
          ".thumbnail",
          h("img", { src: api.url(`jobs/${latest_job}/preview`, { size: 96 }), alt: "" }),
        ),
        h("strong", name),
      ),
      total(counts),
      h(".row", badges(counts)),
      moment(submitted_at),
      h(".row.end", counts.succeeded > 0 && zipLink(name, ".small")),
    ]),
  );
}

const total = (counts) => Object.values(counts).reduce((sum, n) => sum + n, 0);

const badges = (counts) =>
  statusNames.map(
    ([status, word]) =>
      counts[status] > 0 && badge(status, `${counts[status]} ${word.toLowerCase()}`),
  );

const zipLink = (name, kind) =>
  h(
    `a.button${kind}`,
    { href: api.url("batch/results", { name }), download: true },
    icon("download"),
    "Download zip",
  );
