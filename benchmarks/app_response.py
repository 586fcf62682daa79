"""How long the app takes to answer a changed control, in Chromium, on each example."""

from __future__ import annotations

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from browsing import chromium, serving, visiting
from playwright.sync_api import Page

import priorpool as pp

TARGET, TURNS = 0.5, 6
# From the change until the slot holds its new content, and the next frame is drawn.
_TIMED = """([control, value, slot]) => new Promise(resolve => {
  const field = document.querySelector(control), start = performance.now();
  new MutationObserver((_, observer) => {
    observer.disconnect();
    requestAnimationFrame(() => resolve((performance.now() - start) / 1000));
  }).observe(document.querySelector(slot), { childList: true });
  if (field.type === "checkbox") return field.click();
  field.value = value;
  if (field.form) field.form.requestSubmit();
  else field.dispatchEvent(new Event("change", { bubbles: true }));
})"""


def times(page: Page, control: str, values: list[object], slot: str) -> list[float]:
    found = []
    for value in values:
        page.locator(control).wait_for()
        page.wait_for_timeout(400)
        found.append(page.evaluate(_TIMED, [control, value, slot]))
    return found


def controls(page: Page, example: str) -> Iterator[tuple[str, list[float]]]:
    page.locator("#checked .note, #checked div").first.wait_for(state="attached")
    page.get_by_role("button", name="Review").nth(0 if example == "bcg" else 1).click()
    menu = page.locator("#role-A")
    roles = ["not used", menu.input_value()] * (TURNS // 2)
    yield "A column's role", times(page, "#role-A", roles, "#files")
    if example != "bcg":
        page.locator("#go-Result").click()
        page.locator("#answer img").wait_for()
        yield "A source's switch", times(page, "#source-0", [None] * TURNS, "#answer")
        yield "The diffuse weight", times(page, "#weight", [*range(30, 90, 10)], "#answer")
        page.locator("#deepen").click()
        page.locator("#diagnostics img").first.wait_for()
        yield "The same, diagnostics open", times(page, "#weight", [*range(35, 95, 10)], "#answer")
    page.locator("#go-Plan").click()
    effect = {"bcg": 0.6, "periodontal": -0.2, "spondylitis": 0.3}[example]
    page.locator("#plan_result .empty").wait_for()
    yield "A new plan", times(page, "#effect", [effect, effect * 1.1], "#plan_result")


def main() -> None:
    print("| Example | Control | Median | Slowest | Median over 0.5 s |\n|---|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        for example in ("periodontal", "spondylitis", "bcg"):
            pp.init_project(project := Path(folder) / example, example)
            with serving(project) as address, visiting(browser, address) as page:
                for name, found in controls(page, example):
                    middle = statistics.median(found)
                    figures = f"{middle:.2f} s | {max(found):.2f} s | {middle / TARGET:.2f}"
                    print(f"| {example} | {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
