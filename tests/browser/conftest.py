import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.backends import require
from tests.browser.visitor import Visitor
from tests.service import PATIENCE, shared_service
from tests.workbench.fixtures import psf, service  # noqa: F401

# Even a headless Chromium would draw its own address bar, and keep a spare process ready.
_UNUSED = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIReloadButton,InitialWebUI"
_UNUSED += ",PreloadTopChromeWebUI,SpareRendererForSitePerProcess,Translate,OptimizationHints"


@pytest.fixture(scope="package")
def profile():
    """Not for the session: Playwright holds its thread's event loop, which other tests need."""
    require(chromium := shutil.which("chromium"), "Chromium")
    expect.set_options(timeout=1000 * PATIENCE)
    flags = ["--disable-gpu", "--disable-software-rasterizer", f"--disable-features={_UNUSED}"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        url = shared_service().url
        context = browser.new_context(base_url=url, reduced_motion="reduce")
        context.set_default_timeout(1000 * PATIENCE)
        yield Visitor(context, url)


@pytest.fixture
def visitor(profile, service):  # noqa: F811
    """Every test that has one fails on an error in the console, or a request to another host."""
    yield profile
    assert not profile.leave(service.url)


@pytest.fixture
def page(visitor):
    return visitor.page
