"""The HTML report in Chromium, at desktop and phone width."""

import pytest
from playwright.sync_api import sync_playwright
from support import program

import priorpool as pp

OVERFLOWING = """[document.documentElement, ...document.querySelectorAll('.scroll')]
    .filter(box => box.scrollWidth > box.clientWidth + 1).length"""


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_loads_cleanly_and_fits(width, periodontal):
    browser_path = program("chromium", "chromium-browser", "google-chrome")
    address = pp.run(periodontal).report(periodontal / "r.html").as_uri()
    requests, errors = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser_path).new_page(
            viewport={"width": width, "height": 800}
        )
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.goto(address)
        assert (
            page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length")
            == page.locator("img").count()
            > 15
        )
        assert page.evaluate(OVERFLOWING) == 0
        assert all(
            page.get_by_text(text).first.bounding_box()["y"] < 800
            for text in ("The interval includes 0", "-0.223 to 0.012")
        )
    assert [url for url in requests if not url.startswith("data:")] == [address] and errors == []
