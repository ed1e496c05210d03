"""The report's page in headless Chromium."""

import json
import shlex
import shutil
from decimal import Decimal
from pathlib import Path

import pytest
from conftest import line, rows, s3ledger
from playwright.sync_api import sync_playwright

FLAGS = "demo --day 2026-11-05 --requester-pays open-data"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )


@pytest.fixture
def visit(browser):
    """Opens a report, and afterwards checks that it logged nothing and asked for nothing else."""
    events = []

    def open_report(flags, **options):
        s3ledger(f"report {flags} --out out")
        page, url = browser.new_page(**options), Path("out/index.html").resolve().as_uri()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: events.append(what))
        page.on("request", lambda request: request.url == url or events.append(request.url))
        page.goto(url)
        return page

    yield open_report
    assert events == []


def cells(page, table):
    values = "rows => rows.map(row => [...row.cells].map(cell => cell.dataset.v ?? cell.textContent))"
    return page.eval_on_selector_all(f"#{table} tbody tr:not([hidden])", values)


def test_figures_equal_the_json_and_each_tables_command_gives_them(visit):
    page = visit(FLAGS)
    data = json.loads(Path("out/report.json").read_text(), parse_float=Decimal)
    for name in ("cost", "requests", "bytes_sent", "error_rate"):
        assert Decimal(page.get_attribute(f"#{name} strong", "data-v")) == data["totals"][name]
    assert len(data["tables"]) > 10
    for table, expected in data["tables"].items():
        assert len(cells(page, table)) == len(expected) > 0
        again = rows(shlex.join(shlex.split(page.text_content(f"#{table} code"))[1:]))
        assert [{name: row[name] for name in expected[0]} for row in again] == expected, table
        for shown, row in zip(cells(page, table), expected, strict=True):
            assert shown == [
                "-" if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value)
                for value in row.values()
            ]
    assert "2026-11-05 01:00\nsite-assets: $" in "".join(page.locator("svg title").all_text_contents())


def test_tables_sort_and_filter(visit):
    page = visit(FLAGS)
    for falls in (True, False):
        page.click("#keys th:has-text('requests') button")
        counts = [int(row[2]) for row in cells(page, "keys")]
        assert counts == sorted(counts, reverse=falls) and counts[0] != counts[-1]
    page.fill("#keys input", "SCENE-000")
    assert [row[1] for row in cells(page, "keys")] == ["imagery/2026/scene-000.tif"]


def test_markup_from_callers_shows_as_text(visit):
    markup = "</td></script><img/src=//192.0.2.1/x/onerror=alert(1)><script>alert(1)</script>"
    Path("log").write_text(
        line(1, day=2) + line(2, key=markup, referrer=markup, agent=markup, bucket=markup, sent=9000)
    )
    page = visit("log --day 2026-11-03")
    assert cells(page, "keys")[0][:2] == [markup, markup] and cells(page, "referrers")[0][0] == markup
    assert cells(page, "clients")[0][0] in markup
    assert page.locator("img").count() == 0 and page.locator("script").count() == 1


@pytest.mark.parametrize("flags", [FLAGS, "demo --day 2026-01-01"])
def test_it_fits_a_phone_and_needs_no_script(visit, flags):
    page = visit(flags, viewport={"width": 360, "height": 740}, java_script_enabled=False)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.is_visible("#cost strong") and "list prices of 2025-06-05" in page.text_content("body")
