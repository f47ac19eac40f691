"""Every example in the manual runs as it is printed, or says why it cannot."""

import os
import shutil
import zipfile
from itertools import takewhile

import numpy as np
import pytest
import tifffile

import restora
from tests.backends import require
from tests.docs import desk
from tests.docs.examples import PAGES, Reader, blocks
from tests.service import ROOT
from tests.workbench.fixtures import service  # noqa: F401
from tests.workbench.lab import jobs_of


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def stack_loses_its_haze_and_keeps_its_voxel_size(reader):
    before, after = reader.variables["haze"]
    assert before > 0.5
    assert after < 0.1
    voxel_size = restora.read("vesicles.restored.tif").voxel_size
    assert voxel_size == pytest.approx({"X": 0.065, "Y": 0.065, "Z": 0.13})


def stars_are_found_and_narrowed_and_the_light_is_kept(reader):
    shown = reader.variables
    assert 40 <= len(shown["stars"]) <= 55  # the stars, and some of the galaxy's knots
    assert shown["stars"]["flux"][0] == pytest.approx(5e5, rel=0.05)
    assert shown["kept"] == pytest.approx(1, abs=0.01)
    assert shown["after"].max() > 2 * shown["before"].max()
    assert np.max(restora.read("starless.fits").array) < shown["before"].max() / 2


def share_of_the_light_in_focus_is_found(reader):
    assert reader.variables["in_focus"] == pytest.approx(0.35, abs=0.05)
    assert restora.read("cones.restored.tif").array.shape == restora.read("cones.tif").array.shape


def curl_fetches_a_result_a_residual_and_a_batch(_):
    assert tifffile.imread("cells.restored.tif").shape == (24, 32)
    assert np.load("residual.npy").shape == (16, 24)
    assert "b.restored.tif" in zipfile.ZipFile("monday.zip").namelist()


def client_fetches_results_and_explains_a_refusal(reader):
    assert "Did you mean" in reader.printed
    assert "2 restored" in reader.printed
    with tifffile.TiffFile("cells.restored.ome.tif") as result:
        assert result.is_ome
    assert sorted(os.listdir("copies")) == ["a.restored.fits", "b.restored.fits"]  # noqa: PTH208


PROMISES = {
    "docs/tutorial-stack.md": stack_loses_its_haze_and_keeps_its_voxel_size,
    "docs/tutorial-stars.md": stars_are_found_and_narrowed_and_the_light_is_kept,
    "docs/tutorial-retina.md": share_of_the_light_in_focus_is_found,
    "docs/api.md": curl_fetches_a_result_a_residual_and_a_batch,
    "docs/python.md": client_fetches_results_and_explains_a_refusal,
}
"""What a page's examples must give, beyond ending without an error."""
WITH_EXAMPLES = [page for page in PAGES if any(block.is_run for block in blocks(page))]


def test_every_block_is_run_or_says_why_not():
    assert PROMISES.keys() <= set(map(name_of, WITH_EXAMPLES))
    found = [(name_of(page), block) for page in PAGES for block in blocks(page)]
    assert [(name, block) for name, block in found if not (block.is_run or block.is_excused)] == []


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_the_examples_run(page, service, tmp_path, monkeypatch):  # noqa: F811
    if any("curl" in block.code for block in blocks(page)):
        require(shutil.which("curl"), "curl")
    monkeypatch.chdir(tmp_path)
    desk.lay_out(tmp_path)
    earlier = {job["id"] for job in jobs_of(service, limit=20)}
    reader = Reader(service.url, **desk.arrays()).follow(page)
    for job in takewhile(lambda job: job["id"] not in earlier, jobs_of(service, limit=20)):
        assert service.wait(job)["status"] == "succeeded"
    if promise := PROMISES.get(name_of(page)):
        promise(reader)


@pytest.mark.parametrize(
    "text",
    [
        "```python\nimport restora\nrestora.restor\n```",
        "```sh\nrestora run --no-such-option\n```",
        "```sh\nfalse\ntrue\n```",
        "```sh\necho one\n```\n```text output\ntwo\n```",
    ],
)
def test_a_wrong_example_fails(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (page := tmp_path / "page.md").write_text(text)
    with pytest.raises((AssertionError, AttributeError)):
        Reader().follow(page)
