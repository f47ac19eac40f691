from playwright.sync_api import expect

from tests.browser import axe


def test_the_manual_can_be_read_on_a_phone_in_the_chosen_theme(page):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto("/manual/")
    assert not axe.violations(page)
    page.evaluate("localStorage.setItem('theme', 'dark')")
    for link, title in (("A fluorescence stack", "Tutorial"), ("measure the PSF", "PSFs")):
        page.get_by_role("link", name=link).click()
        expect(page.get_by_role("heading", level=1)).to_contain_text(title)
        page.wait_for_load_state()
        expect(page.locator("html")).to_have_attribute("data-theme", "dark")
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth)")
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        assert not axe.violations(page)
    expect(page.get_by_role("heading", name="Measuring a PSF")).to_be_in_viewport()
    page.goto("/manual/parameters")
    assert not axe.violations(page)
