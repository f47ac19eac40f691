// Showing the page that the address names. A page is `async (route) => content`, where the route
// has the parts of its path, its query, and a signal that aborts when the user leaves.

import { h, show } from "./base/dom.js";
import { isAdmitted, showAccount, signInPage } from "./pages/account.js";
import { batchesPage, batchPage } from "./pages/batches.js";
import { comparePage } from "./pages/compare.js";
import { historyPage } from "./pages/history.js";
import { jobPage } from "./pages/job.js";
import { presetsPage } from "./pages/presets.js";
import { psfPage } from "./pages/psf.js";
import { submitPage } from "./pages/submit.js";
import { workersPage } from "./pages/workers.js";
import { button } from "./widgets/buttons.js";
import { empty } from "./widgets/blocks.js";

// Each page, and the entry of the navigation that it belongs to.
const PAGES = new Map([
  ["", [submitPage, ""]],
  ["jobs", [jobPage, "history"]],
  ["compare", [comparePage, "history"]],
  ["history", [historyPage, "history"]],
  ["batches", [batchesPage, "batches"]],
  ["batch", [batchPage, "batches"]],
  ["presets", [presetsPage, "presets"]],
  ["psf", [psfPage, "psf"]],
  ["workers", [workersPage, "workers"]],
]);

const main = document.querySelector("main");
let visit = new AbortController();

async function visitPage() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  const [name, ...parts] = path.split("/");
  const [page, section] = PAGES.get(name) ?? [missingPage];
  const route = { parts, query: new URLSearchParams(query), signal, reload: visitPage };
  let content;
  try {
    content = await ((await isAdmitted()) ? page : signInPage)(route);
  } catch (error) {
    content = failurePage(error);
  }
  if (signal.aborted) return;
  show(main, content);
  document.title = [main.querySelector("h1")?.textContent, "Restora"].filter(Boolean).join(" – ");
  for (const link of document.querySelectorAll(".masthead nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#/${section}` ? "page" : null;
  }
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  window.scrollTo(0, 0);
}

const missingPage = () => failurePage({ status: 404, message: "There is no such page." });

function failurePage({ status, message }) {
  return status === 404
    ? empty("Not found", h("p", message), h("a.button", { href: "#/history" }, "Go to History"))
    : empty("This page cannot be shown", h("p", message), button("Try again", visitPage));
}

window.addEventListener("hashchange", visitPage);
window.addEventListener("signed-out", visitPage);
// A file that misses its drop zone would otherwise replace the page, and all that was entered.
for (const type of ["dragover", "drop"]) window.addEventListener(type, (e) => e.preventDefault());
showAccount();
visitPage();
