"""axe finds nothing serious on any page, in any of its states."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser import axe
from tests.service import guarded_service, npy
from tests.workbench.lab import ENDLESS, FAILING, PSF, QUICK, blurred, saved, unique


@pytest.fixture
def check(page):
    """Check the page once these words are on it."""

    def check(words):
        expect(page.get_by_text(words).first).to_be_visible()
        assert not axe.violations(page), words

    return check


def test_the_form_and_the_page_of_psfs(visitor, page, check, tmp_path):
    visitor.provoke(422)
    (broken := tmp_path / "broken.tif").write_text("no picture")
    stack = saved(tmp_path / "a.tif", blurred((3, 2, 24, 32)), imagej=True)
    visitor.open()
    visitor.add("image", stack, broken)
    check("Drop a PSF")
    visitor.choose("Make one")
    page.get_by_text("Expert settings").click()
    visitor.field("pixel_size").fill("130")
    visitor.field("wavelength_2").wait_for()
    visitor.button("Restore").click()
    check(re.compile(r"write 0\.13"))

    visitor.open("psf")
    visitor.field("kind").select_option("gaussian")
    visitor.field("fwhm").fill("3")
    visitor.button("Show this PSF").click()
    check("FWHM: X")


def test_a_result_with_all_its_tools_and_the_lists_that_hold_it(visitor, page, service, check):
    batch, image = unique("plate"), ("stack.npy", npy(blurred((3, 2, 24, 32))))
    shifted = np.pad(PSF, ((0, 0), (4, 0)))  # for a warning
    id = service.wait(service.submit(image, shifted, axes="ZCYX", batch=batch, **QUICK))["id"]
    service.post(path="/v1/presets", name=batch, job=id)
    visitor.open(f"jobs/{id}")
    visitor.result()
    for tool in ("Orthogonal views", "Try strengths", "Line profile", "Measure"):
        visitor.button(tool).click()
    expect(page.get_by_text("Drag on the image")).to_be_visible()
    page.get_by_label("Other downloads").click()
    check("Copy the paragraph")
    page.keyboard.press("Escape")
    visitor.button("Change settings…").click()
    check("Run again with other settings")

    for path, words in {
        f"compare/{id}/{id}": "What differs",
        "history?search=stack.npy": "Your jobs, newest first",
        "batches": "submitted together",
        "presets": "under one name",
        "workers": "Memory budget",
        f"batch?name={batch}": "Only those with warnings",
    }.items():
        visitor.open(path)
        check(words)
    visitor.button("Rerun with the same settings…").click()
    check("Take the settings of")


def test_a_job_that_waits_runs_is_cancelled_or_fails(visitor, service, check):
    failed = service.wait(service.submit(blurred(), PSF, **FAILING))
    running, queued = (service.submit(blurred(), PSF, **ENDLESS) for _ in range(2))
    visitor.open(f"jobs/{queued['id']}")
    check("Next in the queue")
    visitor.button("Cancel").click()
    check("This job has no result")
    visitor.open(f"jobs/{running['id']}")
    check("Change of the objective")
    service.http.post(running["links"]["cancel"])
    visitor.open(f"jobs/{failed['id']}")
    check("The restoration failed")


def test_signing_in_and_pages_with_nothing_on_them(visitor, page, check):
    visitor.provoke(401)
    guarded = guarded_service()
    token, visitor.url = guarded.token(unique("newcomer")), guarded.url
    visitor.open("history")
    page.get_by_label("Token").fill("rst_wrong")
    page.keyboard.press("Enter")
    check("The token is wrong")
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    check("No jobs yet")
    for path, words in {"workers": "No worker is running", "nothing": "no such page"}.items():
        visitor.open(path)
        check(words)
