"""Links to the manual's pages, from one another and from the code."""

import re
from urllib.parse import urlsplit

from tests.docs.examples import PAGES, tokens
from tests.service import ROOT

ANCHORS = {page: {token.attrGet("id") for token in tokens(page)} for page in PAGES}


def relative_links(page):
    inline = (child for token in tokens(page) for child in token.children or ())
    links = (urlsplit(child.attrGet("href") or child.attrGet("src") or "") for child in inline)
    return [link for link in links if not link.scheme and (link.path or link.fragment)]


def test_every_relative_link_and_anchor_resolves():
    broken = []
    for page in PAGES:
        for link in relative_links(page):
            target = (page.parent / (link.path or page.name)).resolve()
            # The service has nothing but docs/ to serve.
            is_there = target.exists() and target.is_relative_to(page.parent)
            if not is_there or (link.fragment and link.fragment not in ANCHORS[target]):
                broken.append(f"{page.name}: {link.geturl()}")
    assert not broken


def test_the_contents_list_every_page():
    listed = {link.path for link in relative_links(ROOT / "docs/index.md")}
    assert {page.name for page in (ROOT / "docs").glob("*.md")} - listed == {"index.md"}


def test_every_picture_and_sample_is_on_a_page():
    linked = {page.parent / link.path for page in PAGES for link in relative_links(page)}
    assert set((ROOT / "docs").glob("*/*")) <= linked


def test_the_code_and_the_web_pages_name_only_pages_that_exist():
    folders = ("app", "benchmarks", "client", "restora", "solvers", "worker")
    files = [file for name in folders for file in (ROOT / name).rglob("*.*")]
    texts = [
        file.read_text("utf-8")
        for file in (*files, *ROOT.glob("*.yml"))
        if file.suffix in (".py", ".js", ".html", ".md", ".yml")
    ]
    pattern = r'(?:docs/([\w-]+)\.md|manualLink\("([\w-]+))(?:#([\w-]+))?'
    named = {(a or b, anchor) for text in texts for a, b, anchor in re.findall(pattern, text)}
    assert ("parameters", "") in named
    for name, anchor in named:
        assert (anchor or None) in ANCHORS[ROOT / f"docs/{name}.md"], name
