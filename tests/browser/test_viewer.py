import re

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image
from playwright.sync_api import expect

from tests.workbench.lab import PSF, QUICK, blurred, saved


def colours(visitor):
    """The mean red, green and blue of the stage."""
    return visitor.pixels().reshape(-1, 3).mean(axis=0)


def test_each_channel_has_its_colour_contrast_and_switch(visitor, page, service):
    visitor.open(f"jobs/{service.submit(blurred((2, 24, 32)), PSF, axes='CYX', **QUICK)['id']}")
    red, green, blue = colours(visitor)
    assert min(red, green, blue) > 20
    page.get_by_label("Colour of channel 2").fill("#0000ff")
    assert colours(visitor) == pytest.approx([0, green, blue], abs=1)
    page.get_by_label("White point of channel 1").fill("1")
    assert colours(visitor) == pytest.approx([0, green / 10, blue], abs=2)
    page.locator(".stage canvas").press("1")
    expect(page.get_by_role("checkbox", name="Channel 2")).to_be_disabled()
    assert colours(visitor) == pytest.approx([0, 0, blue], abs=1)


def test_brightfield_is_grey_and_the_story_leaves_it_out(visitor, page, service, tmp_path):
    metadata = {"axes": "CYX", "Channel": {"Name": ["Brightfield", "GFP"]}}
    image = saved(tmp_path / "a.tif", blurred((2, 24, 32)), ome=True, metadata=metadata)
    psf = "confocal numerical_aperture=1.2 wavelength=520 pixel_size=0.1 size=9"
    visitor.open(f"jobs/{service.submit(image, make_psf=psf, max_iterations=8)['id']}")
    expect(page.get_by_label("Colour of channel 1")).to_have_value("#808080")
    expect(page.get_by_label("Colour of channel 2")).to_have_value("#00ff00")
    story = re.compile(r"set the weight to [\d.e-]+\. .*passed through unchanged")
    expect(page.get_by_text(story)).to_be_visible()
    expect(page.get_by_label("What to measure")).to_have_value("1")


def test_orthogonal_views_cut_through_the_point_that_is_chosen(visitor, page, service):
    stack = np.ones((7, 24, 32), "f4")
    stack[5, 6, 24] = 1000
    stack[4, 18:22, 2:6] = 300  # Off every cut; without it, the automatic contrast has no range.
    visitor.open(f"jobs/{service.submit(stack, np.ones((1, 1)), axes='ZYX', **QUICK)['id']}")
    visitor.result()
    visitor.button("Orthogonal views").click()
    sides = [page.locator(f".side-view.{name}") for name in ("xz", "yz")]

    def brightest():
        page.evaluate("new Promise(requestAnimationFrame)")  # Only a drawing marks a view as busy.
        for side in sides:
            expect(side).to_have_attribute("aria-busy", "false")
        # The crosshair is yellow, so only the image has much blue.
        return [visitor.pixels(side.locator("canvas"))[..., 2].max() for side in sides]

    plane, stage = page.get_by_label("Plane", exact=True), page.locator(".stage canvas")
    stage.press("PageDown")
    stage.press(".")
    expect(plane).to_have_value("5")
    visitor.button("Auto").click()
    assert max(brightest()) < 100
    box = stage.bounding_box()
    scale = box["height"] / 24
    stage.click(position={"x": box["width"] / 2 + 8.5 * scale, "y": 6.5 * scale})
    expect(sides[0]).to_have_text("XZ, y = 6")
    expect(sides[1]).to_have_text("YZ, x = 24")
    assert min(brightest()) > 200
    sides[0].locator("canvas").press("ArrowUp")
    expect(plane).to_have_value("4")


def test_a_star_field_opens_stretched_in_arcseconds_with_its_stars(
    visitor, page, service, tmp_path
):
    y, x = np.indices((48, 48))
    places = [[12, 14], [24, 34], [38, 20]]
    spots = [np.exp(-((y - row) ** 2 + (x - column) ** 2) / 4.5) for row, column in places]
    sky = np.random.default_rng(0).poisson(100 + 5e4 * sum(spots)).astype("f4")
    fits.writeto(tmp_path / "sky.fits", sky, fits.Header({"PIXSCALE": 0.25}))
    psf = {"kind": "gaussian", "sigma": 1.5}
    job = service.submit(tmp_path / "sky.fits", make_psf=psf, point_sources=places, **QUICK)
    visitor.open(f"jobs/{job['id']}")
    corner = np.s_[1:4, 15:18]
    assert 35 < visitor.picture()[corner].mean() < 70, "The sky is dark grey"
    ruler = page.locator(".ruler")
    stage = page.locator(".stage canvas")
    box = stage.bounding_box()
    scale = box["height"] / 48
    arcseconds = float(re.fullmatch(r"([\d.]+) arcsec", ruler.inner_text())[1])
    assert ruler.bounding_box()["width"] == pytest.approx(arcseconds / 0.25 * scale, abs=1)

    with page.expect_download() as started:
        visitor.button("Save this view as a picture").click()
    picture = np.asarray(Image.open(started.value.path()).convert("L"))
    assert picture.shape == pytest.approx((box["height"],) * 2, abs=2)
    bar = (picture[-14, : len(picture) // 2 - 4] == 255).sum()
    assert bar == pytest.approx(arcseconds / 0.25 * scale, abs=2)

    visitor.button("3 stars").click()
    stage.hover(position={"x": box["width"] / 2 + 10.5 * scale, "y": 24.5 * scale})
    expect(page.get_by_text(re.compile(r"Star at \(3[34]\.\d+, 2[34]\.\d+\)"))).to_be_visible()
    visitor.button("Measure").click()
    expect(page.get_by_text(re.compile(r"\(0\.8\d* → [\d.]+ arcsec\)"))).to_be_visible()
    page.get_by_label("Other downloads").click()
    assert len(visitor.download("Catalogue of stars (CSV)").path().read_text().split()) == 4
    visitor.choose("Linear")
    assert visitor.picture()[corner].mean() < 5

    crowd = [f"{n // 20 * 2 + 4},{n % 20 * 2 + 4},{n}" for n in range(400)]
    page.route(
        "**/stars", lambda route: route.fulfill(body="\n".join(["y,x,flux", *crowd])), times=1
    )
    page.reload()
    visitor.button("3 stars").click()
    expect(page.get_by_text("The 30 brightest. Zoom for more.")).to_be_visible()


def test_a_drawn_region_is_tried_at_several_strengths_and_one_is_applied(visitor, page, service):
    job = service.submit(blurred(), PSF, **QUICK | {"weight": 20})
    visitor.open(f"jobs/{job['id']}")
    visitor.result()
    visitor.button("Try strengths").click()
    expect(page.get_by_text("16 \N{MULTIPLICATION SIGN} 16 pixels. Drag")).to_be_visible()
    box = page.locator(".stage canvas").bounding_box()
    scale, middle = box["height"] / 32, box["x"] + box["width"] / 2
    page.mouse.move(middle - 15 * scale, box["y"] + 4 * scale)
    page.mouse.down()
    page.mouse.move(middle + 9 * scale, box["y"] + 16 * scale)
    page.mouse.up()
    expect(page.get_by_text("24 \N{MULTIPLICATION SIGN} 12 pixels. Drag")).to_be_visible()
    tiles = [visitor.pixels(tile)[..., 0] for tile in page.locator(".trial canvas").all()]
    variation = [np.abs(np.diff(tile.astype(int))).sum() for tile in tiles]
    assert variation == sorted(set(variation), reverse=True)
    applied = visitor.after(page.get_by_role("button", name=re.compile("Apply 4. smoother")).click)
    assert service.job(applied)["result"]["weight"] == 80


def test_other_settings_take_another_psf_and_keep_the_view(visitor, page, service):
    job = service.submit(blurred((5, 24, 32), seed=3), PSF, axes="ZYX", **QUICK)
    visitor.open(f"jobs/{job['id']}")
    visitor.result()
    for key in ("+", "+", "ArrowLeft", "PageUp"):
        page.locator(".stage canvas").press(key)
    visitor.choose("Log")
    page.get_by_label("Black", exact=False).last.fill("0.1")
    before = visitor.picture()

    visitor.button("Change settings…").click()
    expect(page.get_by_text("Now: psf.npy")).to_be_visible()
    visitor.choose("Make one")
    visitor.field("kind").select_option("gaussian")
    visitor.field("fwhm").fill("2.5")
    changed = service.job(visitor.after(visitor.button("Run").click))
    assert (changed["make_psf"], changed["inputs"]["psf"]) == (
        {"kind": "gaussian", "fwhm": 2.5},
        [],
    )
    after = visitor.picture()
    assert np.array_equal(after[:, :23], before[:, :23]), "The input is shown as it was"
    assert not np.array_equal(after[:, 25:], before[:, 25:])


def test_an_estimated_psf_takes_the_first_guesss_place_in_a_preset(visitor, page, service):
    visitor.open(f"jobs/{service.submit(blurred(seed=4), PSF, **QUICK)['id']}")
    visitor.result()
    visitor.button("Change settings…").click()
    visitor.choose("Estimate it")
    blind = service.job(visitor.after(visitor.button("Run").click))
    assert (blind["params"]["psf_model"], blind["inputs"]["psf"]) == ("blind", [])
    assert visitor.download("Download PSF").suggested_filename == "image.psf.npy"

    visitor.button("Keep in a preset").click()
    page.get_by_role("dialog").get_by_label("Name").fill(name := f"estimated-{blind['id']}")
    visitor.button("Save").click()
    expect(page.get_by_text(f"Saved the preset “{name}”")).to_be_visible()
    again = service.submit(blurred(seed=4), preset=name)
    assert again["params"]["psf_model"] == "exact"
    assert service.result(again, "psf") == pytest.approx(service.result(blind, "psf"), abs=1e-6)


def test_warnings_stand_apart_and_leave_a_stacks_controls_in_sight(
    visitor, page, service, tmp_path
):
    def stack(name, pixels, size):
        metadata = {"axes": "ZYX", "spacing": size, "unit": "um"}
        return saved(
            tmp_path / name, pixels, imagej=True, resolution=(1 / size,) * 2, metadata=metadata
        )

    psf = stack("psf.tif", np.stack([PSF, 4 * PSF, PSF]), 0.12)
    image = stack("stack.tif", blurred((5, 24, 32)), 0.1)
    job = service.wait(service.submit(image, psf, **QUICK | {"noise": "auto"}))
    visitor.open(f"jobs/{job['id']}")
    visitor.result()
    expect(page.locator("aside .warnings")).to_contain_text("resampled")
    expect(page.get_by_label("Plane", exact=True)).to_be_in_viewport(ratio=1)
    expect(visitor.button("Auto")).to_be_in_viewport(ratio=1)
    notes = page.locator("details", has_text="on what was read and decided")
    expect(notes.get_by_role("listitem")).to_have_count(0)
    notes.locator("summary").click()
    expect(notes.get_by_role("listitem")).to_have_count(len(job["notes"]))


def test_what_falls_is_plotted_first_and_a_rising_objective_is_explained(visitor, page):
    visitor.open("workers")
    draw = """async (objectives) => {
      const plots = (await import("./static/js/job/convergence.js")).convergence();
      const row = (objective, n) => ({ iteration: n + 1, objective, primal_residual: 1 / (n + 1) });
      plots.update(objectives.map(row));
      return plots.textContent;
    }"""
    rising, falling = (page.evaluate(draw, objectives) for objectives in ([1, 3, 4], [4, 2, 1]))
    assert rising.startswith("Change of the objective")
    assert ["not divergence" in text for text in (rising, falling)] == [True, False]
