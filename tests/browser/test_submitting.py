import json
import re
import zipfile

import numpy as np
import tifffile
from playwright.sync_api import expect

from restora import formats
from tests.service import guarded_service
from tests.workbench.lab import MARKUP, PSF, QUICK, blurred, jobs_of, saved, unique


def test_the_guides_first_restoration_from_example_to_download(visitor, page, service):
    visitor.open()
    first = visitor.after(page.get_by_role("button", name="Missing pixels").click)
    expect(page.get_by_text(re.compile("Restora found .* set the weight to"))).to_be_visible()
    assert not service.job(first)["warnings"]
    restored = visitor.picture()
    visitor.choose("Residual")
    assert not np.array_equal(visitor.picture(), restored)
    visitor.choose("After")
    assert np.array_equal(visitor.picture(), restored)
    visitor.button("Line profile").click()
    expect(page.get_by_role("img", name="Line profile").locator(".line")).to_have_count(2)

    second = visitor.after(visitor.button("Smoother").click)
    assert service.job(second)["result"]["weight"] > service.job(first)["result"]["weight"]
    visitor.after(visitor.link("Compare with the previous").click)
    expect(page.get_by_role("row", name="Smoothing").get_by_role("cell")).to_have_text(
        ["Smoothing", "Automatic", "2\N{MULTIPLICATION SIGN} smoother"]
    )

    assert visitor.after(visitor.link("gaps.tif").first.click) == first
    download = visitor.download("Download")
    assert download.suggested_filename == "gaps.restored.tif"
    assert np.array_equal(tifffile.imread(download.path()), service.result(first))
    page.get_by_label("Other downloads").click()
    report = json.loads(visitor.download("Report (JSON)").path().read_text())
    assert report["job"]["id"] == first["id"]
    page.get_by_label("Other downloads").click()
    assert "objective" in visitor.download("Trace (CSV)").path().read_text()


def test_a_dropped_folder_is_restored_by_one_button(visitor, page, service, tmp_path, psf):
    saved(tmp_path / "plate/well/cell.tif")
    (tmp_path / "plate/.DS_Store").write_text("hidden")
    visitor.open()
    visitor.drop("Drop images", tmp_path / "plate")
    visitor.drop("Drop a PSF", psf)
    expect(page.locator(".file .name")).to_have_text(["cell.tif", "psf.tif"])
    job = service.job(visitor.after(visitor.button("Restore").click))
    assert (job["name"], job["params"], job["resolved"]["noise"]) == ("cell.tif", {}, "poisson")


def test_a_bad_file_and_a_bad_value_are_marked_and_lose_nothing(
    visitor, page, service, tmp_path, psf
):
    visitor.provoke(422)
    (broken := tmp_path / "broken.tif").write_bytes(b"II*\0 cut short")
    visitor.open()
    visitor.button("Restore").click()
    expect(page.get_by_role("alert")).to_contain_text("Add an image first")
    visitor.add("image", broken, saved(tmp_path / "cell.tif"))
    visitor.add("psf", psf)
    bad, good = (page.get_by_role("listitem").filter(has_text=n) for n in ("broken", "cell.tif"))
    expect(bad.get_by_role("alert")).to_contain_text("broken.tif")
    expect(good).to_contain_text("40 × 32 · uint16")  # noqa: RUF001
    expect(good.locator("img")).not_to_have_js_property("naturalWidth", 0)
    visitor.button("Remove broken.tif").click()

    visitor.set_quick_settings()
    visitor.field("gain").fill("-1")
    page.get_by_text("Expert settings").click()
    visitor.button("Restore").click()
    expect(visitor.field("gain")).to_be_focused()
    expect(visitor.field("gain")).to_have_accessible_description(re.compile("greater than 0"))
    visitor.field("gain").clear()
    job = service.job(visitor.after(visitor.button("Restore").click))
    assert (job["params"], job["inputs"]["psf"][0]["name"]) == (QUICK, "psf.tif")


def test_a_batch_from_a_preset_comes_back_as_one_zip(visitor, page, service, tmp_path, psf):
    preset, batch = unique("objective"), unique("plate")
    visitor.open()
    visitor.add("psf", psf)
    visitor.set_quick_settings()
    visitor.button("Save as a preset").click()
    page.get_by_role("dialog").get_by_label("Name").fill(preset)
    visitor.button("Save").click()
    expect(page.get_by_role("status").last).to_contain_text(preset)

    visitor.link("Presets").click()
    page.reload()
    row = page.get_by_role("row", name=preset)
    expect(row).to_contain_text("Regularizer: Total variation · Weight: 0.5 · Most iterations: 8")
    row.get_by_role("link", name="Use").click()
    visitor.add("image", *(saved(tmp_path / f"{n}.tif", blurred(seed=n)) for n in range(3)))
    visitor.field("batch").fill(batch)
    visitor.button("Restore 3 images").click()
    expect(page.get_by_text("3 done")).to_be_visible()
    archive = zipfile.ZipFile(visitor.download("Download zip").path())
    expected = service.result(service.submit(blurred(seed=2), PSF, **QUICK))
    assert np.array_equal(tifffile.imread(archive.open("2.restored.tif")), expected)
    assert len(jobs_of(service, batch=batch)) == 3


def test_a_psf_is_made_or_measured_in_place(visitor, page, service, tmp_path):
    beads = np.zeros((96, 96))
    for y, x in [(20, 24), (24, 70), (70, 30), (72, 72)]:
        beads += 2000 * np.exp(-((np.indices(beads.shape).T - (y, x)) ** 2).sum(axis=-1) / 4.5)
    counts = np.random.default_rng(0).poisson(beads + 10).astype(np.uint16)
    visitor.open()
    visitor.add("image", saved(tmp_path / "cell.tif"))
    visitor.set_quick_settings()
    visitor.choose("Make one")
    visitor.field("kind").select_option("gaussian")
    visitor.field("fwhm").fill("3")
    made = service.job(visitor.after(visitor.button("Restore").click))
    assert made["make_psf"] == {"kind": "gaussian", "fwhm": 3}

    visitor.link("Restore").click()
    visitor.add("image", tmp_path / "cell.tif")
    visitor.choose("Measure one")
    visitor.add("beads", saved(tmp_path / "beads.tif", counts))
    expect(page.get_by_text(re.compile(r"FWHM: X 3\.[4-6].* from 4 spots"))).to_be_visible()
    measured = service.job(visitor.after(visitor.button("Restore").click))
    assert (measured["make_psf"], len(measured["inputs"]["psf"])) == (None, 1)


def test_names_full_of_markup_stay_text_on_every_page(visitor, page, service, tmp_path):
    name, batch = f"{MARKUP}.tif", unique(MARKUP)

    def is_text(words):
        expect(page.get_by_text(words).first).to_be_visible()
        expect(page.locator("img[src=x]")).to_have_count(0)

    visitor.provoke(422)
    (broken := tmp_path / f"{MARKUP}.png").write_text("no picture")
    channels = {"ome": True, "metadata": {"axes": "CYX", "Channel": {"Name": [MARKUP, "b"]}}}
    visitor.open()
    visitor.add("image", saved(tmp_path / name, blurred((2, 32, 40)), **channels), broken)
    visitor.add("psf", saved(tmp_path / "psf" / name, PSF))
    expect(page.get_by_role("alert")).to_contain_text(broken.name)
    is_text(name)
    visitor.set_quick_settings()
    visitor.add("image", saved(tmp_path / "cell.tif"))
    visitor.field("batch").fill(batch)
    visitor.button("Restore 2 images").click()  # the third file cannot be read
    visitor.link("Open the batch").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(batch)

    job = visitor.after(visitor.link(name).click)
    expect(page).to_have_title(re.compile(re.escape(name)))
    expect(page.get_by_label("Channel", exact=True)).to_contain_text(MARKUP)
    is_text(name)
    service.post(path="/v1/presets", name=batch, job=job["id"])
    for link, words in [("History", name), ("Batches", batch), ("Presets", batch)]:
        visitor.link(link).click()
        expect(page.get_by_role("heading", level=1)).to_have_text(link)
        is_text(words)


def test_a_service_with_tokens_asks_for_one(visitor, page):
    visitor.provoke(401)
    guarded = guarded_service()
    token, visitor.url = guarded.token("ada"), guarded.url
    guarded.submit(blurred(), PSF, headers={"Authorization": f"Bearer {token}"})
    visitor.open("history")
    page.get_by_label("Token").fill("rst_wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("token")
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    visitor.link("image.npy").click()
    expect(page.get_by_text("Next in the queue")).to_be_visible()
    expect(page.get_by_alt_text("as it is now")).not_to_have_js_property("naturalWidth", 0)
    visitor.button("Sign out").click()
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()


def test_files_that_are_one_image_go_as_one(visitor, page, service, tmp_path):
    for z in range(3):
        saved(tmp_path / f"run/cell_z{z}.tif")
    info = formats.ImageInfo(shape=(8, 9))
    formats.write(store := tmp_path / "run/well.zarr", np.ones((8, 9)), info, "ome-zarr-folder")
    visitor.open()
    visitor.drop("Drop images", store.parent)
    expect(page.locator(".file .name")).to_have_text(["cell_z", "well.zarr"])
    expect(page.locator(".file").last).to_contain_text("9 × 8")  # noqa: RUF001
    visitor.button("Remove well.zarr").click()
    visitor.button("Take its 3 files one by one").click()
    expect(page.locator(".file .name")).to_have_count(3)
    visitor.button("These files are one image").click()
    expect(page.locator(".file")).to_contain_text("one image of 3 files")
    visitor.set_quick_settings()
    job = service.job(visitor.after(visitor.button("Restore").click))
    assert (job["image"]["axes"], job["image"]["shape"]) == ("ZYX", [3, 32, 40])


def test_all_the_images_in_a_file_become_a_batch(visitor, page, tmp_path):
    np.savez(path := tmp_path / "plate.npz", left=np.eye(16), right=np.eye(16))
    visitor.open()
    visitor.add("image", path)
    page.get_by_label("Which image of plate.npz").select_option(label="All 2 images")
    visitor.set_quick_settings()
    visitor.button("Restore 2 images").click()
    for name in ("left", "right"):
        expect(page.get_by_text(f"plate - {name}.npz")).to_be_visible()
