// Signing in and out, and the choice of light or dark.

import * as api from "../base/api.js";
import { h, show } from "../base/dom.js";
import { field } from "../form/fields.js";
import { button, iconButton, submitting } from "../widgets/buttons.js";

let session = null;
window.addEventListener("signed-out", () => (session = null));

export async function isAdmitted() {
  if (!session) showAccount((session = await api.get("session")));
  return !session.token_required || session.name !== null;
}

export function showAccount({ name } = {}) {
  const signOut = () => api.remove("session").then(() => location.reload());
  show(
    document.getElementById("account"),
    name && [h("span.muted.clipped", name), button("Sign out", signOut, ".small")],
    iconButton("theme", "Switch between light and dark", switchTheme),
  );
}

export function signInPage({ reload }) {
  const input = h("input", { type: "password", autofocus: true, autocomplete: "current-password" });
  const token = field(
    "Token",
    input,
    "Whoever runs this service makes one with: restora token create NAME",
  );
  const enter = h("button.button.primary", "Sign in");

  async function signIn() {
    try {
      showAccount((session = await api.post("session", { token: input.value.trim() })));
      await reload();
    } catch (error) {
      token.fail(error.message);
    }
  }

  return h(
    "form.card.stack.sign-in",
    { onsubmit: submitting(enter, signIn) },
    h("h1", "Sign in"),
    h("p.muted", "Your jobs are yours alone. Enter your token to see them."),
    token.element,
    enter,
  );
}

function switchTheme() {
  const root = document.documentElement;
  const usual = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (root.dataset.theme || usual) === "dark" ? "light" : "dark";
  root.dataset.theme = next === usual ? "" : next;
  localStorage.setItem("theme", root.dataset.theme);
}

document.documentElement.dataset.theme = localStorage.getItem("theme") ?? "";
