"""Driving Chromium, and running the app for it."""

import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright
from support import program

OVERFLOW = "document.documentElement.scrollWidth > document.documentElement.clientWidth + 1"


@contextmanager
def chromium():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@contextmanager
def serving(folder, *options):
    """The address that the app prints. It must log no failure."""
    command = [sys.executable, "-m", "priorpool", "app", folder, "--no-browser", *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()
            log = server.communicate(timeout=60)[1]
    assert "Traceback" not in log, log


@contextmanager
def visiting(browser, address, width=1280):
    """The page must raise no error, and ask for nothing from anywhere else."""
    page, errors, requests = browser.new_page(viewport={"width": width, "height": 900}), [], []
    page.set_default_timeout(30_000)
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    page.on("pageerror", errors.append)
    page.goto(address)
    yield page
    page.close()
    assert errors == []
    assert [url for url in requests if not url.startswith((address, "data:", "blob:"))] == []


def answer(page, *figures):
    for at, figure in enumerate(figures):
        page.locator(f"#box-{at}").fill(str(figure))


def saved(page, button, folder):
    with page.expect_download() as download:
        page.get_by_role("button", name=button, exact=True).click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path
