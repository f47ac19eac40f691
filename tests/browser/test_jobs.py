import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.backends import require
from tests.service import environment, npy
from tests.workbench.lab import (
    ENDLESS,
    FAILING,
    MARKUP,
    PSF,
    QUICK,
    blurred,
    jobs_of,
    saved,
    unique,
)


def test_a_job_is_followed_in_many_tabs_cancelled_and_stopped(visitor, page, service):
    long = ENDLESS | {"max_iterations": 300_000}  # The time left is told after 4% of them.
    running, *queued = (service.submit(blurred(), PSF, **long) for _ in range(3))
    visitor.open(f"jobs/{queued[1]['id']}")
    expect(page.get_by_text("Number 2 in the queue")).to_be_visible()
    visitor.button("Cancel").click()
    expect(visitor.button("Run again")).to_be_visible()
    assert service.job(queued[1])["status"] == "cancelled"

    for _ in range(6):  # as many as a browser has connections to one host
        tab = page.context.new_page()
        tab.goto(f"/#/jobs/{queued[0]['id']}")
        expect(tab.get_by_text("Next in the queue")).to_be_visible()
    visitor.open(f"jobs/{running['id']}")
    expect(page.get_by_text(re.compile(r"Restoring: iteration \d"))).to_be_visible()
    expect(page.get_by_text(re.compile("about .* left"))).to_be_visible()
    expect(page.get_by_role("img", name="Objective against iteration", exact=True)).to_be_visible()
    expect(page.get_by_alt_text("as it is now")).to_have_attribute("src", re.compile("at="))
    visitor.after(visitor.button("Stop and keep").click)
    expect(page.get_by_text("You stopped it after")).to_be_visible()

    expect(tab.get_by_text("Restoring")).to_be_visible()
    tab.get_by_role("button", name="Cancel").click()
    expect(tab.get_by_text("Cancelled")).to_be_visible()
    assert service.wait(queued[0])["status"] == "cancelled"


def test_a_failed_job_says_why_in_words_and_leads_to_other_settings(visitor, page, service):
    visitor.open(f"jobs/{service.submit(blurred(), PSF, **FAILING)['id']}")
    expect(page.get_by_role("alert")).to_contain_text("“Weight: automatic”")
    expect(page.locator("main .primary")).to_have_text("Change settings…")
    visitor.button("Change settings…").click()
    visitor.field("weight").fill("0,5")
    visitor.field("flicker").select_option(label="Keep them")
    mended = service.job(visitor.after(visitor.button("Run").click))
    assert mended["params"] == FAILING | {"weight": 0.5, "flicker": "keep"}


def test_a_stack_shows_the_plane_channel_and_time_that_are_chosen(visitor, page, service, tmp_path):
    stack = blurred((2, 5, 2, 24, 32))
    voxels = {"resolution": (10, 10), "metadata": {"axes": "TZCYX", "spacing": 0.2, "unit": "um"}}
    visitor.open()
    visitor.add("image", saved(tmp_path / "stack.tif", stack, imagej=True, **voxels))
    visitor.add("psf", saved(tmp_path / "psf.tif", np.stack([PSF, 4 * PSF, 2 * PSF])))
    expect(page.get_by_text(re.compile(r"5 planes.*axes TZCYX.*0\.2 µm"))).to_be_visible()
    visitor.set_quick_settings()
    result = service.result(visitor.after(visitor.button("Restore").click))

    def shows(view):
        place, values = visitor.value_at_centre()
        expected = [view(array)[place[::-1]] for array in (stack, result)]
        assert values == pytest.approx(expected, rel=1e-3)

    page.get_by_label("Channel", exact=True).select_option("1")
    shows(lambda array: array[0, 2, 1])
    page.get_by_label("Plane", exact=True).press("End")
    page.get_by_label("Time", exact=True).press("ArrowRight")
    shows(lambda array: array[1, 4, 1])
    page.get_by_label("Maximum projection").check()
    shows(lambda array: array[1, :, 1].max(axis=0))
    visitor.choose("XZ")
    shows(lambda array: array[1, :, 1].max(axis=1))


def test_the_viewer_works_by_keyboard(visitor, page, service):
    visitor.open(f"jobs/{service.submit(blurred(), PSF, **QUICK)['id']}")
    fitted = visitor.picture()
    page.locator(".viewer .stage canvas").press("+")
    zoomed = visitor.picture()
    page.keyboard.press("ArrowUp")
    assert len({seen.tobytes() for seen in (fitted, zoomed, visitor.picture())}) == 3
    page.keyboard.press("0")
    assert np.array_equal(visitor.picture(), fitted)

    page.keyboard.press("Tab")
    page.keyboard.press("Shift+ArrowRight")
    moved = np.flatnonzero((visitor.picture() != fitted).any(axis=0))
    assert 23 <= moved.min() <= moved.max() < 32
    means = [fitted.mean()]
    for _ in ("square root", "log"):
        page.get_by_role("radiogroup", name="Stretch").locator(":checked").press("ArrowRight")
        means.append(visitor.picture().mean())
    assert means[0] + 5 < means[1] < means[2] - 5


def test_a_rerun_changes_what_is_asked_and_uploads_nothing(visitor, page, service):
    first = service.submit(blurred(), PSF, **QUICK)
    visitor.open(f"jobs/{first['id']}")
    visitor.result()
    posts = []
    page.on("request", lambda sent: sent.method == "POST" and posts.append(sent.url))
    sharper = service.job(visitor.after(visitor.button("Sharper").click))
    assert (sharper["params"]["weight"], sharper["inputs"]) == (0.25, first["inputs"])

    visitor.button("Change settings…").click()
    visitor.field("boundary").select_option("periodic")
    changed = service.job(visitor.after(visitor.button("Run").click))
    assert (changed["resolved"]["boundary"], changed["result"]["weight"]) == ("periodic", 0.25)
    assert [url.rpartition("/")[2] for url in posts] == ["rerun", "rerun"]


def test_the_sentence_says_what_was_found_and_channels_are_compared_as_they_were_run(
    visitor, page, service
):
    image = blurred((2, 48, 48))
    image[np.random.default_rng(1).random(image.shape) < 0.05] = 4000
    automatic = service.submit(image, PSF, axes="CYX")
    unsmoothed = service.submit(image, PSF, axes="CYX", **QUICK | {"weight": 0})
    visitor.open(f"jobs/{automatic['id']}")
    expect(page.get_by_text(re.compile(r"It left out [45][.\d]*% of the pixels"))).to_be_visible()
    assert visitor.picture()[:, 25:36].max() > 150, "Hot pixels must not make the result dark"

    visitor.after(lambda: visitor.open(f"jobs/{unsmoothed['id']}"))
    smoother = service.job(visitor.after(visitor.button("Smoother").click))
    assert smoother["result"]["iterations"] == QUICK["max_iterations"] / 2
    visitor.after(lambda: visitor.open(f"compare/{automatic['id']}/{smoother['id']}"))
    expect(page.get_by_role("table")).not_to_contain_text("auto")


def test_the_copied_calls_repeat_the_job(visitor, page, service, tmp_path, psf):
    require(shutil.which("curl"), "curl")
    job = service.submit(saved(tmp_path / f"{MARKUP}.tif"), psf, **QUICK)
    visitor.open(f"jobs/{job['id']}")
    visitor.result()
    page.get_by_label("More actions").click()
    visitor.button("Copy as a curl or Python call").click()
    for language, shell in [("curl", "bash"), ("Python", sys.executable)]:
        visitor.choose(language)
        call = [shell, "-c", page.locator("pre").inner_text()]
        subprocess.run(call, cwd=tmp_path, env=environment(), check=True)
    requests = [(one["inputs"], one["params"]) for one in jobs_of(service)[:3]]
    assert requests == [(job["inputs"], QUICK)] * 3


def test_history_filters_pages_compares_and_deletes(visitor, page, service):
    stem = unique("well")
    for number in range(26):
        last = service.submit((f"{stem}-{number:02}.npy", npy(blurred((8, 8)))), **QUICK)
    service.wait(last)
    cards = page.locator(".job-card")
    visitor.open("history")
    page.get_by_label("Search by file name").fill(stem)
    expect(page).to_have_url(re.compile(stem))
    visitor.button("Older").click()
    expect(cards.get_by_role("link")).to_have_text([f"{stem}-01.npy", f"{stem}-00.npy"])
    expect(cards.first).to_contain_text("Noise: Gaussian · Regularizer: Total variation")
    for box in cards.get_by_role("checkbox").all():
        box.check()
    visitor.after(visitor.button("Compare").click)

    page.go_back()
    expect(page.get_by_label("Search by file name")).to_have_value(stem)
    page.get_by_label(f"Select {stem}-25").check()
    visitor.button("Delete").click()
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(cards.first).to_contain_text(f"{stem}-24")
    assert len(jobs_of(service, name=stem)) == 25
    page.get_by_label("Status").select_option("failed")
    expect(page.get_by_text("No job matches")).to_be_visible()


def test_every_page_fits_a_narrow_screen_and_follows_the_theme(visitor, page, service):
    batch = unique("w" * 80)
    job = service.submit((f"{batch}.npy", npy(blurred((5, 24, 32)))), PSF, batch=batch, **QUICK)
    id = service.wait(job)["id"]
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    paths = ["", f"jobs/{id}", f"compare/{id}/{id}", "history", "batches", f"batch?name={batch}"]
    for path in [*paths, "presets", "psf", "workers"]:
        title = page.title()
        visitor.open(path)
        expect(page).not_to_have_title(re.compile(f"^({re.escape(title)}|Restora)$"))
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path

    def brightness():
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        return max(map(int, re.findall(r"\d+", colour)))

    assert brightness() < 50
    visitor.button("Switch between light and dark").click()
    page.reload()
    assert brightness() > 200
