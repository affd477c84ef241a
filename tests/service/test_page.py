"""The page in a real browser, as an operator uses it."""

import contextlib
import re

import psutil
import pytest
from playwright.sync_api import expect

from tests.service.harness import TOKEN, Served, edit, example, until

MARKUP = "<img src=x onerror=alert(1)>"
MEASURED_POINTS = "plot => plot.data?.find(trace => trace.name == 'measured')?.x.length ?? 0"


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 820, "height": 1180}, has_touch=True, timezone_id="Asia/Tokyo")
    page.set_default_timeout(90_000)
    expect.set_options(timeout=90_000)
    return page


@pytest.fixture
def served(tmp_path):
    folder = example(tmp_path, "heater").parent
    edit(folder / "campaign.toml", "Bench heater", f"Peas {MARKUP}")
    edit(folder / "rig.toml", 'name = "Bench heater"', f'name = "Bench {MARKUP}"\noperator = true')
    edit(folder / "rig.toml", 'tick = "5 s"', 'tick = "1 s"')
    entry = 'entries.mass = { label = "Mass of the load", unit = "g", min = 20, max = 90, default = 30 }'
    edit(folder / "rig.toml", "[[safe]]", f'[load]\nask = "Close the lid. {MARKUP}"\n{entry}\n\n[[safe]]')
    with Served(tmp_path, "--timezone", "Europe/Berlin") as service:
        yield service


@contextlib.contextmanager
def frozen(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def test_an_operator_books_approves_confirms_watches_and_aborts(served, page):
    trouble, requests = [], []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on(
        "console",
        lambda message: (
            message.type == "error" and "Content" in message.text and trouble.append(message.text)
        ),
    )
    page.on("request", lambda request: requests.append(request.url))
    page.goto(served.url)

    page.get_by_role("link", name="Book a campaign").click()
    press(page, "Book a campaign")
    page.get_by_label("Times real time").fill("2")
    for label in ("Ask the operator's prompts", "Wait for approval", "Search only briefly"):
        page.get_by_label(label).check()
    press(page, "Book")
    page.get_by_label("Token").fill("not the token")
    press(page.get_by_role("dialog").last, "Unlock")
    expect(page.get_by_text("That is not the service's token.")).to_be_visible()
    assert served.get("campaigns") == []
    page.get_by_label("Token").fill(TOKEN)
    press(page.get_by_role("dialog").last, "Unlock")

    page.get_by_role("link", name="waits for approval").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Peas {MARKUP}")
    expect(page.get_by_role("columnheader", name="Q1 (%)")).to_be_visible()
    press(page, "Approve")
    page.get_by_label("Mass of the load (g)").fill("42.5")
    press(page, "Confirm")

    expect(page.get_by_text("Run 1: profile")).to_be_visible()
    plot = page.locator("figure[data-channel=T1] .plot")
    points = until(lambda: plot.evaluate(MEASURED_POINTS), "the first points")
    until(lambda: plot.evaluate(MEASURED_POINTS) > points + 2, "the plot to move")
    assert page.evaluate("document.documentElement.scrollWidth") == 820

    with frozen(served.campaign_process()):
        expect(page.get_by_text("These numbers are old")).to_be_visible()
    expect(page.get_by_text("These numbers are old")).to_be_hidden()

    # A link that goes silent, with no error. The rig's own process samples on.
    with frozen(psutil.Process(served.process.pid)):
        expect(page.get_by_role("alert").filter(has_text="Nothing on this page is live")).to_be_visible()
        expect(page.locator(".tile strong").first).to_have_css("text-decoration-line", "line-through")
        points = plot.evaluate(MEASURED_POINTS)
    expect(page.locator("#link")).to_contain_text("Live")
    until(lambda: plot.evaluate(MEASURED_POINTS) > points + 4, "the points that were missed")

    press(page, "Abort")
    press(page, "Abort now")
    expect(page.locator(".top .chip")).to_have_text("Aborted")
    expect(page.locator(".tile")).to_have_count(0)
    commands = [text.partition(", from")[0] for text in served.events(1, "command")[1:]]
    assert commands == ["approve the design of run 1", "confirm the prompt of run 1, mass = 42.5", "abort"]
    assert served.events(1, "safe")

    served.post("campaigns", path="heater/campaign.toml", mode="dry-run", at="2099-03-02T07:30Z")
    page.get_by_role("link", name="Calendar").click()
    expect(page.locator(".day")).to_contain_text(re.compile("2 Mar 2099.*08:30"))
    press(page, "Cancel")
    press(page, "Cancel the booking")
    expect(page.get_by_text("Nothing is booked.")).to_be_visible()

    page.get_by_role("link", name="Campaigns").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Excel").click()
    assert download.value.suggested_filename == "campaign-1.xlsx"
    with page.expect_popup() as report:
        page.get_by_role("link", name="Report").click()
    expect(report.value.locator(".js-plotly-plot").first).to_be_visible()
    page.get_by_role("link", name="Log").click()
    expect(page.get_by_text("cancel booking 2, from HTTP 127.0.0.1")).to_be_visible()

    expect(page.locator("img")).to_have_count(0)
    assert trouble == []
    assert all(each.startswith(served.url) for each in requests)


def test_a_tablet_signs_in_where_reading_needs_the_token(tmp_path, page):
    with Served(tmp_path, "--allow-host", "lab.test") as served:
        page.goto(served.url)
        page.get_by_label("token").fill(TOKEN)
        press(page, "Sign in")
        expect(page.locator("#link")).to_contain_text("Live")
        assert served.stop() == 0
        expect(page.locator("#link")).to_have_text("No connection")
