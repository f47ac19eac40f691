"""What a person does on the pages, finding things by their roles and words."""

import base64
import io
import re

import numpy as np
from PIL import Image
from playwright.sync_api import expect

from tests.workbench.lab import QUICK


class Visitor:
    """One browser profile. `faults` is what went wrong in any of its tabs."""

    def __init__(self, context, url):
        self.faults, self.url, self._refusals = [], url, set()
        context.on("console", self._read_console)
        context.on("weberror", lambda event: self.faults.append(event.error.stack))
        context.on("dialog", self._see_dialog)
        context.on("request", self._see_request)
        self.page = context.new_page()

    def leave(self, url):
        """Become a new visitor of the service at `url`, and give the faults of the last."""
        context = self.page.context
        for tab in context.pages:
            if tab is not self.page:
                tab.close()
        if self.page.url != "about:blank":
            self.page.evaluate("localStorage.clear(); sessionStorage.clear()")
            self.page.goto("about:blank")
        context.clear_cookies()
        self.page.set_viewport_size({"width": 1280, "height": 720})
        self.page.emulate_media(color_scheme="light")
        faults, self.faults, self.url, self._refusals = self.faults, [], url, set()
        return faults

    def provoke(self, status):
        """Allow the line that Chromium itself logs for an answer with this status."""
        self._refusals.add(str(status))

    def open(self, path=""):
        self.page.goto(f"{self.url}/#/{path}")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def link(self, name):
        return self.page.get_by_role("link", name=name, exact=True)

    def field(self, name):
        return self.page.locator(f"[name={name}]:visible")

    def choose(self, label):
        """One of a bar of radio buttons."""
        self.page.get_by_role("radiogroup").get_by_text(label, exact=True).click()

    def add(self, field, *paths):
        self.page.locator(f"input[name={field}]").set_input_files(paths)

    def drop(self, prompt, path):
        """Drag a file or a folder in from outside the browser."""
        box = self.page.get_by_text(prompt).bounding_box()
        data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
        session = self.page.context.new_cdp_session(self.page)
        for step in ("dragEnter", "dragOver", "drop"):
            event = {"type": step, "x": box["x"], "y": box["y"], "data": data}
            session.send("Input.dispatchDragEvent", event)

    def set_quick_settings(self):
        self.page.get_by_text("Expert settings").click()
        for name, value in QUICK.items():
            control = self.field(name)
            is_list = control.evaluate("control => control.matches('select')")
            (control.select_option if is_list else control.fill)(str(value))

    def result(self):
        """Wait until a result is drawn, and give the id of its job."""
        expect(self.page.locator(".viewer .stage")).to_have_attribute("aria-busy", "false")
        return {"id": re.search(r"#/\w+/(\w+)", self.page.url)[1]}

    def after(self, action):
        """The result on the page that `action` leads to."""
        shown = self.page.locator("h1").element_handle()
        action()
        shown.wait_for_element_state("hidden")
        return self.result()

    def download(self, name):
        with self.page.expect_download() as started:
            self.link(name).click()
        return started.value

    def value_at_centre(self):
        """The pixel just right of the divider, as (x, y), and what is read there on each side."""
        canvas = self.page.locator(".viewer .stage canvas")
        box = canvas.bounding_box()
        canvas.hover(position={"x": box["width"] / 2 + 30, "y": box["height"] / 2 + 30})
        readout = self.page.locator(".readout")
        expect(readout).not_to_be_empty()
        self.picture()
        x, y, *values = map(float, re.findall(r"-?[\d.]+(?:e-?\d+)?", readout.inner_text()))
        return (int(x), int(y)), values

    def picture(self):
        """The viewer's canvas once it is up to date, as rows of brightness."""
        self.result()
        return np.array(self.page.locator(".viewer .stage canvas").evaluate(_SAMPLE))

    def pixels(self, canvas=None):
        """All of a canvas, by default the viewer's, as RGB on black."""
        self.result()
        data = (canvas or self.page.locator(".viewer .stage canvas")).evaluate(_COPY)
        picture = Image.open(io.BytesIO(base64.b64decode(data.partition(",")[2])))
        return np.asarray(picture.convert("RGB"))

    def _read_console(self, message):
        refusal = re.match(r"Failed to load resource: .* status of (\d+)", message.text)
        if message.type == "error" and not (refusal and refusal[1] in self._refusals):
            self.faults.append(f"{message.text} at {message.location['url']}")

    def _see_dialog(self, dialog):
        self.faults.append(f"A script opened a dialog: {dialog.message}")
        dialog.dismiss()

    def _see_request(self, request):
        if not request.url.startswith((self.url, "data:", "blob:")):
            self.faults.append(f"A request left the service: {request.url}")


_COPY = """async (canvas) => {
  await new Promise(requestAnimationFrame);
  return canvas.toDataURL();
}"""
_SAMPLE = """async (canvas) => {
  await new Promise(requestAnimationFrame);
  const small = new OffscreenCanvas(48, 24).getContext("2d");
  small.drawImage(canvas, 0, 0, 48, 24);
  const { data } = small.getImageData(0, 0, 48, 24);
  const at = (n) => Math.max(...data.slice(4 * n, 4 * n + 3));
  const row = (y) => Array.from({ length: 48 }, (_, x) => at(48 * y + x));
  return Array.from({ length: 24 }, (_, y) => row(y));
}"""
