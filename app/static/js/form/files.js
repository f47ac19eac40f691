// A drop zone whose files go to the service at once, and come back as thumbnails with what was read.

import * as api from "../base/api.js";
import { h, show, write } from "../base/dom.js";
import { fileSize, layout } from "../base/words.js";
import { button, iconButton, select } from "../widgets/buttons.js";
import { icon } from "../widgets/icons.js";
import { errorSlot } from "./fields.js";

// Two at a time leave the browser connections for everything else.
const lanes = [Promise.resolve(), Promise.resolve()];
let turn = 0;

/** `onChange` is called when a file has been added, read or removed. */
export function filePicker(name, prompt, hint, { many = false, onChange = () => {} } = {}) {
  const input = h("input.unseen", { type: "file", name, multiple: many });
  const zone = h("label.drop", input, icon("upload"), h("strong", prompt), h("span.hint", hint));
  const [list, error] = [h("ul.files"), errorSlot(input)];
  const picker = {
    ...error,
    element: h(".picker", zone, list, error.element),
    items: [],
    /** The files that could be read, once all have been sent. */
    async ready() {
      await Promise.all(picker.items.map((item) => item.sent));
      return picker.items.filter((item) => item.upload?.image);
    },
    /** The same, but a file that could not be read is a refusal. */
    async whole() {
      const read = await picker.ready();
      if (read.length === picker.items.length) return read;
      throw new api.Problem(422, {
        field: name,
        detail: "Replace or remove the marked file first.",
      });
    },
  };

  function changed() {
    zone.classList.toggle("compact", picker.items.length > 0);
    onChange();
  }

  function add(files) {
    if (!files.length) return;
    error.clear();
    if (!many) picker.items.forEach((item) => item.remove());
    for (const file of many ? files : files.slice(0, 1)) {
      const item = fileItem(file, changed, () => {
        picker.items = picker.items.filter((other) => other !== item);
        error.clear();
        changed();
      });
      picker.items.push(item);
      list.append(item.element);
    }
    changed();
  }

  input.addEventListener("change", () => {
    add([...input.files]);
    input.value = "";
  });
  for (const type of ["dragenter", "dragover", "dragleave", "drop"]) {
    zone.addEventListener(type, () => zone.classList.toggle("over", /enter|over/.test(type)));
  }
  picker.element.addEventListener("drop", async (event) => {
    const { items, files } = event.dataTransfer;
    const entries = [...items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
    add(entries.some((entry) => entry.isDirectory) ? await filesIn(entries) : [...files]);
  });
  return picker;
}

function fileItem(file, onRead, onRemove) {
  const [thumbnail, about, failure] = [
    h(".thumbnail"),
    h("div"),
    h("p.field-error", { role: "alert" }),
  ];
  const sending = new AbortController();
  const item = {
    upload: null,
    selected: undefined,
    fail(message) {
      write(failure, message);
      item.element.classList.toggle("refused", Boolean(message));
    },
    remove() {
      sending.abort();
      // The service drops uploads after a day, so a failure here costs nothing.
      if (item.upload) api.remove(`uploads/${item.upload.id}`).catch(() => {});
      item.element.remove();
      onRemove();
    },
  };
  const remove = iconButton("close", `Remove ${file.name}`, item.remove);
  item.element = h(
    "li.file",
    thumbnail,
    h(".about", h("strong.name", file.name), about, failure),
    remove,
  );

  function send() {
    const bar = h("progress", { max: 1, value: 0, "aria-label": `Sending ${file.name}` });
    const state = h("p.hint", `${fileSize(file.size)}, waiting`);
    const form = new FormData();
    form.append("file", file);
    const tell = (share) => {
      bar.value = share;
      write(
        state,
        `${fileSize(file.size)}, ${share < 1 ? `${Math.floor(100 * share)}% sent` : "being read"}`,
      );
    };
    item.fail("");
    show(about, state, bar);
    const lane = turn++ % lanes.length;
    item.sent = lanes[lane] = lanes[lane]
      .then(() => api.upload(form, tell, sending.signal))
      .then(describe, refuse);
  }

  function refuse(error) {
    show(about, error.status !== 422 && button("Send again", send, ".small"));
    item.fail(error.message);
    onRead();
  }

  function describe(upload) {
    item.upload = upload;
    const { id, image, choices } = upload;
    const chooser = select(
      [...(image ? [] : [["", "Choose one of its images…"]]), ...choices.map((c) => [c, c])],
      {
        "aria-label": `Which image of ${file.name}`,
        onchange: () => {
          item.selected = chooser.value;
          item.sent = api
            .get(`uploads/${id}`, { select: chooser.value })
            .then(describe, (e) => item.fail(e.message));
        },
      },
    );
    chooser.value = item.selected ?? image?.selected ?? "";
    const source = api.url(`uploads/${id}/preview`, { size: 160, select: item.selected });
    show(thumbnail, image && h("img", { src: source, alt: "", loading: "lazy" }));
    show(
      about,
      image && [
        h("p.hint", `${layout(image)} · ${fileSize(file.size)}`),
        image.notes.map((n) => h("p.hint.noted", n)),
      ],
      choices.length > 1 && chooser,
    );
    item.fail(image ? "" : "This file holds several images.");
    onRead();
  }

  send();
  return item;
}

/** The files in dropped folders, other than hidden ones. */
async function filesIn(entries) {
  const files = [];
  for (const entry of entries.sort((a, b) =>
    a.name.localeCompare(b.name, "en", { numeric: true }),
  )) {
    if (/^\.|^Thumbs\.db$/.test(entry.name)) continue;
    if (entry.isFile) files.push(await new Promise((...settle) => entry.file(...settle)));
    else files.push(...(await filesIn(await entriesOf(entry.createReader()))));
  }
  return files;
}

async function entriesOf(reader) {
  const some = await new Promise((...settle) => reader.readEntries(...settle));
  return some.length ? [...some, ...(await entriesOf(reader))] : [];
}
