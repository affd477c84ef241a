import pytest

from orchestrator.report import write_report
from tests.campaign.tank import stored_tank, work

MARKUP = "<script>document.title='run'</script> & co"


@pytest.fixture
def history(store, tmp_path):
    """Comes before the browser, which holds this thread's event loop."""
    return work(store, stored_tank(store, tmp_path, ("seed = 1", f'seed = 1\nname = "{MARKUP}"')))[1]


def test_the_first_screen_gives_the_result_and_every_plot_is_drawn_offline(store, history, browser):
    path, requests, errors = write_report(store, refits=20), [], []
    with browser.new_page(viewport={"width": 1366, "height": 768}) as page:
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.goto(path.as_uri())
        assert page.locator("h1").inner_text() == MARKUP
        assert "Converged after 2 runs" in page.locator(".verdict").inner_text()
        box = page.locator(".headline").bounding_box()
        assert box["y"] + box["height"] < 768
        shown = float(page.locator("#estimates b").first.inner_text())
        gain = history.fit(history.current_assessment()).parameters["K"]
        assert shown == pytest.approx(gain.estimate, abs=gain.half_width / 10)
        captions = " ".join(page.locator("figcaption").all_inner_texts())
        for words in (
            "run by run",
            "Input Q",
            "Output T",
            "Residuals",
            "Profile of tau",
            "K and tau",
            "Autocorr",
        ):
            assert words in captions
        assert page.locator(".plot:has(.main-svg)").count() == page.locator("figure").count()
    assert (errors, [url for url in requests if not url.startswith(("file:", "data:"))]) == ([], [])


def test_a_campaign_that_tripped_shows_its_readings_and_the_cause(store, tmp_path):
    work(store, stored_tank(store, tmp_path, ("trip_above = 110", "trip_above = 30")))
    text = write_report(store).read_text(encoding="utf-8")
    for words in ("Fault after 0 runs", "tripped", "Channel T", "has not been fitted"):
        assert words in text
    assert "This report lacks" not in text
