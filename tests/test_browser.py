"""The reports in a real browser, on a phone and on paper. Only local files are opened."""

import shutil
from pathlib import Path

import pytest

from queuecheck import report, reproduce, validate
from queuecheck.validation.report import tails
from support import customers, queue

playwright = pytest.importorskip("playwright.sync_api", reason="the dev extra has playwright")

NAMES = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
# The medium, the width in pixels, and the least size of any text. A4 less its margins has 657.
SHEETS = {"phone": ("screen", 390, 10), "desk": ("screen", 1100, 10), "paper": ("print", 657, 9)}
FAULTS = """(least) => {
  const faults = [], width = document.documentElement.clientWidth;
  for (const each of document.querySelectorAll("html, body :not(svg *), svg text")) {
    const box = each.getBoundingClientRect();
    const name = each.tagName + " " + each.textContent.slice(0, 40);
    if (!box.width) continue;
    const frame = each.ownerSVGElement?.getBoundingClientRect() ?? {left: 0, right: width};
    if (box.left < frame.left - 1 || box.right > frame.right + 1) faults.push("cut off: " + name);
    if (!each.getCTM && each.scrollWidth > each.clientWidth + 1) faults.push("scrolls: " + name);
    const size = parseFloat(getComputedStyle(each).fontSize);
    const scale = each.ownerSVGElement?.getScreenCTM().a ?? 1;
    if (size * scale < least) faults.push("too small: " + name);
  }
  return faults;
}"""


@pytest.fixture(scope="module")
def browser():
    if not (program := next(filter(None, map(shutil.which, NAMES)), None)):
        pytest.skip("no chromium is on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=OFFLINE)


def validation(folder):
    """With every column, a long name, and an interval that is not trusted."""
    name = "calls_about_an_invoice_that_is_overdue"
    bursts = {"kind": "mmpp", "generator": [[-0.4, 0.4], [0.2, -0.2]], "rates": [0.5, 0.05]}
    wait, number = f"{name}.wait.mean", f"{name}.number.mean"
    validate(
        queue("fcfs", customers(name, bursts, 1.0)),
        claims={wait: {"value": 1.23, "plus_minus": 0.01}, number: {"at_most": 4}},
        solver=lambda _: {wait: 0.4512345678},
        max_customers=2000,
        seed=1,
        report=folder / "report.html",
    )


def campaign(folder):
    report(
        shutil.copytree(Path(__file__).parent / "releases/0.1.0/results", folder / "old"),
        out=folder,
    )


def papers(folder):
    reproduce(effort=0.002, seed=1, workers=1, out=folder)


@pytest.mark.parametrize(
    "write_page",
    [validation, *(pytest.param(each, marks=pytest.mark.slow) for each in (campaign, papers))],
)
def test_nothing_is_cut_off_too_small_or_fetched(browser, tmp_path, monkeypatch, write_page):
    monkeypatch.setitem(tails.CUSTOMERS, "compiled", 50_000)
    write_page(tmp_path)
    address, events = (tmp_path / "report.html").as_uri(), []
    with browser.new_page(offline=True) as page:
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.goto(address)
        for sheet, (medium, width, least) in SHEETS.items():
            page.emulate_media(media=medium)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate(FAULTS, least) == [], sheet
            assert page.locator(".verdict strong").bounding_box()["y"] < 300
            assert page.locator("svg").first.is_visible()
    assert [event for event in events if not event.startswith("data:")] == [address]
