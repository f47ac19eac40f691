import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.backends import require
from tests.browser.visitor import Visitor
from tests.service import PATIENCE
from tests.workbench.fixtures import psf, service  # noqa: F401


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright holds its thread's event loop, which other tests need."""
    require(chromium := shutil.which("chromium"), "Chromium")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])


@pytest.fixture
def visitor(browser, service):  # noqa: F811
    """Every test that has one fails on an error in the console, or a request to another host."""
    with browser.new_context(base_url=service.url, reduced_motion="reduce") as context:
        context.set_default_timeout(1000 * PATIENCE)
        visitor = Visitor(context, service.url)
        yield visitor
    assert not visitor.faults


@pytest.fixture
def page(visitor):
    return visitor.page
