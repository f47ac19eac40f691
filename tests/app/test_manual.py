"""The manual as the service gives it."""

import re
from urllib.parse import urljoin

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from app.http import manual, pages
from app.http.proxies import SubPathMiddleware
from tests.service import ROOT


def test_headings_have_githubs_anchors():
    parsed = manual.parse("# The `restora` command\n## 3-D, or not?\n## 3-D, or not?")
    ids = [token.attrGet("id") for token in parsed if token.type == "heading_open"]
    assert ids == ["the-restora-command", "3-d-or-not", "3-d-or-not-1"]


def test_markup_in_a_page_stays_text():
    page = manual.render("# A <b> title\n\n<script>x</script> costs $5")
    assert "<title>A &lt;b&gt; title" in page
    assert "&lt;script&gt;x&lt;/script&gt; costs $5" in page


@pytest.mark.parametrize("prefix", ["", "/lab/restora"])
def test_a_tutorial_is_served_with_all_that_it_links_to(prefix):
    app = FastAPI()
    pages.mount(app)
    app.add_middleware(SubPathMiddleware, prefix=prefix)
    with TestClient(app) as http:
        contents = http.get(f"{prefix}/manual")
        assert contents.url.path == f"{prefix}/manual/"
        assert 'href="tutorial-stack"' in contents.text
        page = http.get(f"{prefix}/manual/tutorial-stack")
        assert 'href="psf#making-a-psf"' in page.text
        assert http.get(f"{prefix}/manual/tutorial-stack.md").text == page.text
        for link in re.findall('(?:href|src)="(.*?)"', page.text):
            answer = http.get(urljoin(str(page.url), link))
            assert (answer.status_code, answer.url.path[: len(prefix)]) == (200, prefix), link
        sample = http.get(f"{prefix}/manual/samples/vesicles.tif")
        assert sample.content == (ROOT / "docs/samples/vesicles.tif").read_bytes()


@pytest.mark.parametrize("name", ["nothing", "images", "%2E%2E/README.md"])
def test_only_the_manuals_own_files_are_served(name):
    app = FastAPI()
    pages.mount(app)
    answer = TestClient(app).get(f"/manual/{name}")
    assert answer.status_code == 404
    assert "No such page" in answer.text
