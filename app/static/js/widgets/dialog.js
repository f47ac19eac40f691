import { h, show } from "../base/dom.js";
import { inPlainWords } from "../base/names.js";
import { button, iconButton, submitting } from "./buttons.js";
import { notice } from "./feedback.js";

/**
 * A modal dialog. With `action`, it has a button `verb` and stays open if the action fails;
 * `place(error)` may put the failure beside its field, and then returns true.
 */
export function dialog(heading, content, { verb, action, place, kind = ".primary", wide } = {}) {
  const failure = h("div");
  const confirm = h(`button.button${kind}`, verb);
  const close = () => element.close();

  async function submit() {
    try {
      await action();
      close();
    } catch (error) {
      show(failure, !place?.(error) && notice("error", inPlainWords(error.message)));
    }
  }

  const element = h(
    wide ? "dialog.wide" : "dialog",
    { "aria-label": heading, onclose: () => element.remove() },
    h(
      "form.stack",
      { onsubmit: submitting(confirm, submit), novalidate: true },
      h("header.spread", h("h2", heading), iconButton("close", "Close", close)),
      content,
      action && [failure, h("footer.row.end", button("Back", close), confirm)],
    ),
  );
  document.body.append(element);
  element.showModal();
  element.querySelector("[autofocus]")?.focus();
  window.addEventListener("hashchange", close, { once: true });
}

export const confirmDelete = (heading, consequence, action) =>
  dialog(heading, h("p", consequence), { verb: "Delete", action, kind: ".danger" });
