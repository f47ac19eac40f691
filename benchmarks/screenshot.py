"""Make the manual's picture of a result in the browser: `python -m benchmarks.screenshot`.

It is the built-in example of fluorescent cells, on a service of its own. It needs Chromium.
"""

import shutil

from playwright.sync_api import sync_playwright

from tests.browser.visitor import Visitor
from tests.service import ROOT, shared_service


def main():
    service = shared_service()
    job = service.wait(service.http.post("/v1/examples/cells/jobs").json())
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        visitor = Visitor(browser.new_context(viewport={"width": 1280, "height": 900}), service.url)
        visitor.open(f"jobs/{job['id']}")
        visitor.picture()
        visitor.page.wait_for_load_state("networkidle")
        visitor.page.screenshot(path=ROOT / "docs/images/workbench.png")


if __name__ == "__main__":
    main()
