"""The page, in headless Chromium."""

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from shelfplan.advice.projection import project
from shelfplan.engine import PlanRequest, make_plan
from shelfplan.messages import Forecast, Inventory, Plant, SolveOptions
from shelfplan.reports.page.render import plan_page
from tests.files.folders import FORMULA, MARKUP

# With the workbench's tests, so that only one worker starts a browser.
pytestmark = pytest.mark.xdist_group("web")


@pytest.fixture
def show(browser, tmp_path):
    def open_page(result, width=1280, notes=()):
        file = tmp_path / "plan.html"
        file.write_text(plan_page(result.plan, result.problem, result.replay, notes), encoding="utf-8")
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(file.as_uri())
        return browser

    yield open_page
    assert browser.get_log("browser") == []


@pytest.fixture(scope="module")
def many_materials():
    """150 materials that must each be ordered today, and one that cannot come in time."""
    materials = [{"item": f"Crème-{n:03}", "unit_cost": 1} for n in range(150)] + [
        {"item": "late", "lead_time": "P1W"}
    ]
    lines = [{"item": material["item"], "date": "2026-01-05", "quantity": 5} for material in materials]
    moment = "2026-01-05T06:00:00Z"
    request = PlanRequest(
        Plant(site="many", version=1, period="day", horizon=2, materials=materials),
        Forecast(site="many", issued_at=moment, lines=lines),
        Inventory(site="many", as_of=moment),
    )
    return make_plan(request, SolveOptions(solver="highs", time_limit=120))


def _visible(page, selector):
    script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
    return page.execute_script(script + ".map(e => e.innerText ?? e.textContent)", selector)


def test_stock_by_remaining_life(bakery):
    chart = project("", bakery.problem, bakery.replay).items[MARKUP]
    # Lot A has 7 days left and each order 14; lot OLD is past use. 7 + 30 expire unused.
    assert chart.bands == [[130, 0, 0], [0, 100, 100], [0, 0, 0], [0, 0, 0], [7, 0, 0]]
    assert (chart.used, chart.waste) == ([100, 100, 100], [37, 0, 0])


def test_it_leads_with_what_to_order_and_scrap_and_why(show, bakery):
    page = show(bakery)
    sections = [section.get_attribute("id") for section in page.find_elements(By.TAG_NAME, "section")]
    assert sections[:7] == ["order-now", "scrap-now", "shortages", "stock", "production", "load", "cost"]
    reasons = {order.reason for order in bakery.plan.orders if order.order_on == bakery.plan.today}
    assert set(_visible(page, "#order-now [data-entry] .why")) == reasons
    assert _visible(page, "#scrap-now .quantity") == ["7 kg"]
    assert _visible(page, "#production td") == ["100"] * 3
    assert _visible(page, "#load td") == ["50%"] * 3
    assert _visible(page, "#cost .total .number") == ["548.50"]


def test_it_groups_purchase_orders_and_shows_names_substitutions_expiry_and_notes(show, buying):
    page = show(buying, notes=[MARKUP])
    assert _visible(page, "#order-now .group > *") == [
        "Mill & Co purchase order of Mon 5 Jan",
        "280.00",
        "Includes 30.00 of freight for Mon 12 Jan.",
    ]
    assert _visible(page, "#order-now [data-entry] th") == [f"{MARKUP} Flour", FORMULA]
    assert "50.00 EUR/sack" in _visible(page, "#order-now small")
    assert _visible(page, "#substitutions small") == [f"use {FORMULA}"]
    assert _visible(page, "#runs td") == ["100", "Mon 5 Jan", "Fri 9 Jan"]
    assert _visible(page, "#read li") == [MARKUP]
    page.find_element(By.ID, "search").send_keys("flour")
    assert (len(_visible(page, "#order-now tbody tr")), _visible(page, "figcaption .name")) == (2, ["Flour"])


def test_a_chart_is_drawn_to_scale(show, bakery):
    chart = show(bakery).find_element(By.CSS_SELECTOR, "figure svg")
    first, second = (chart.find_element(By.CLASS_NAME, band).rect["height"] for band in ("band0", "band1"))
    assert first / second == pytest.approx(1.3, rel=0.01)
    assert "expires unused: 37" in chart.find_element(By.TAG_NAME, "title").get_attribute("textContent")


def test_users_text_stays_text_and_nothing_is_fetched(show, bakery):
    page = show(bakery)
    assert _visible(page, "h1") == [MARKUP]
    assert _visible(page, "figcaption b") == [MARKUP, FORMULA, "loaf"]
    assert "<b>unlisted</b>" in _visible(page, "#warnings li")[0]
    assert len(page.find_elements(By.CSS_SELECTOR, "img, script, [src]")) == 1
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0


@pytest.mark.parametrize("width", [340, 800, 1600])
def test_it_never_scrolls_sideways(show, buying, width):
    page = show(buying, width)
    assert (
        page.execute_script("const e = document.documentElement; return e.scrollWidth - e.clientWidth") == 0
    )


def test_long_lists_open_by_steps_and_search_reaches_what_is_not_shown(show, many_materials):
    page = show(many_materials)
    assert (len(_visible(page, "#order-now tbody tr")), len(_visible(page, "figure svg"))) == (12, 6)
    assert _visible(page, "#shortages .why") == [many_materials.plan.shortages[0].reason]
    page.find_element(By.CSS_SELECTOR, "#order-now button").click()
    assert len(_visible(page, "#order-now tbody tr")) == 112
    search = page.find_element(By.ID, "search")
    search.send_keys("CREME-149")
    assert _visible(page, "#order-now tbody th, figcaption b") == ["Crème-149"] * 2
    assert len(_visible(page, "figure svg")) == 1
    search.send_keys("x")
    assert (_visible(page, "#found"), _visible(page, "section")) == (["Nothing matches."], [])
    search.send_keys(Keys.ESCAPE)
    assert len(_visible(page, "#order-now tbody tr")) == 12
