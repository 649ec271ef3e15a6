"""Each of the buyer's pages, in a real browser against a real service. What can be is done by keyboard."""

import json
from urllib.parse import quote

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from tests.files.folders import run
from tests.service.processes import wait_for
from tests.web.visitors import SALT

pytestmark = pytest.mark.xdist_group("web")


def test_sites_show_what_needs_attention_and_lead_to_the_day(buyer, site):
    site.start()
    site.streams.add("forecasts", site.forecast((150, 100, 100, 100)))
    site.streams.await_plan(site.name, 2)
    site.streams.add("inventory", site.inventory() | {"as_of": "soon"})
    site.streams.await_rest()
    buyer.browser.execute_cdp_cmd("Network.clearBrowserCookies", {})
    buyer.open("/")
    buyer.keys("#search", site.name[6:12])
    name, order, scrap, short, _, age, trouble = buyer.sees("#sites tbody tr > *")
    assert (name, order, scrap, short, age[-5:]) == (site.name, "3", "1", "1", "s ago")
    assert trouble.startswith("Rejected on inventory: as_of")
    buyer.keys("#sites th a", Keys.ENTER)
    buyer.awaits("h1", site.name)
    assert buyer.sees("#shortages .quantity") == ["50"]
    assert buyer.sees("#order-now .group .number") == ["250.00", "2.00"]
    buyer.keys("header button", Keys.ENTER)
    buyer.awaits("h1", "Sign in")
    assert buyer.browser.get_cookies() == []


def test_a_buyer_changes_accepts_declines_and_undoes_by_keyboard(buyer, site):
    site.start()
    flour, salt = site.first_order("flour")["id"], site.first_order(SALT)["id"]
    buyer.open(site.url("today"))
    buyer.browser.execute_script("window.isSamePage = true")
    buyer.keys(f"#quantity-{flour}", "120", Keys.TAB, Keys.RIGHT, Keys.RIGHT)
    buyer.browser.execute_script("document.activeElement.stepUp()")
    buyer.press(Keys.ENTER)
    buyer.awaits("#result", "Accepted 120 kg of flour")
    assert site.answers("recommendation", "quantity", "due_on") == [(flour, 120, site.day(2))]
    buyer.awaits("header", "Plan 2")
    buyer.keys(f"#decline-{salt}", Keys.SPACE)
    assert buyer.awaits(".declined", "Undo").startswith(SALT)
    buyer.press(Keys.TAB, Keys.ENTER)
    buyer.awaits("#result", "Took back")
    buyer.keys("#scrap-now button", Keys.ENTER)
    buyer.awaits("#scrap-now .tag", "scrapped")
    assert site.answers("status") == [("accepted",), ("declined",), ("cancelled",), ("accepted",)]
    assert buyer.browser.execute_script("return window.isSamePage")


def test_a_double_click_on_a_suppliers_worth_accepts_each_line_once(buyer, site):
    site.start()
    buyer.open(site.url("today"))
    buyer.find("[name=order]").send_keys("PO-7", Keys.ENTER)
    ActionChains(buyer.browser, duration=0).double_click(buyer.find(".primary.all")).perform()
    buyer.awaits("header", "Plan 2")
    assert site.answers("status", "quantity", "order") == [
        ("accepted", 100, "PO-7"),
        ("accepted", 10, "PO-7"),
    ]
    assert buyer.sees(".accepted .tag") == ["accepted as PO-7"] * 2
    assert buyer.sees(".figures b")[0] == "1 order"


def test_a_new_plan_keeps_what_was_typed_and_terms_that_changed_are_not_accepted_unseen(buyer, site):
    site.start()
    flour, yeast = site.first_order("flour")["id"], site.first_order("yeast")["id"]
    buyer.open(site.url("today"))
    buyer.keys(f"#quantity-{yeast}", "33")
    # No time passes for the page's glance, however slow this machine is.
    buyer.browser.execute_script(
        "const set = setTimeout; setTimeout = (f, ms) => ms !== GLANCE_MS && set(f, ms)"
    )
    site.streams.add("forecasts", site.forecast((100, 150, 100, 100)))
    buyer.awaits("header", "Plan 2")
    assert [buyer.find(f"#quantity-{id}").get_attribute("value") for id in (flour, yeast)] == ["150", "33"]
    assert buyer.browser.switch_to.active_element.get_attribute("id") == f"quantity-{yeast}"
    buyer.find(f"#answer-{flour}").click()
    buyer.awaits("#result", "flour has changed since you saw it: it is now 150 kg")
    assert site.answers() == []
    buyer.press(Keys.ENTER)
    buyer.awaits("#result", "Accepted 150 kg")


def test_an_item_shows_its_picture_and_grid_and_leads_up_and_down_the_bill(buyer, site):
    site.start()
    buyer.open(site.url("items"))
    buyer.keys("#materials a[href$=flour]", Keys.ENTER)
    buyer.awaits("h2", "flour")
    assert buyer.sees("#grid tbody tr") == [
        "Opening stock 107 0 0 0",
        "Open orders",
        "Planned receipts 100 100 100",
        "Need 100 100 100 100",
        "Expires unused 7",
        "Closing stock 0 0 0 0",
        "Orders to place 100 100 100",
    ]
    drawn = {kind: len(buyer.sees(f"svg .{kind}")) for kind in ("band0", "band1", "planned", "waste", "used")}
    assert drawn == {"band0": 1, "band1": 3, "planned": 3, "waste": 1, "used": 4}
    buyer.keys("#goes-into a", Keys.ENTER)
    buyer.awaits("h2", "loaf")
    uncertain = site.forecast()
    site.streams.add("forecasts", uncertain | {"lines": [line | {"sd": 20} for line in uncertain["lines"]]})
    (risk,) = [risk for risk in site.streams.await_plan(site.name, 2)["risks"] if risk["item"] == "loaf"]
    buyer.awaits("#risk b", f"{risk['stockout_chance']:.0%}")
    buyer.browser.find_element(By.LINK_TEXT, SALT).click()
    buyer.awaits("h2", SALT)


def test_what_if_shows_the_difference_and_publishes_nothing(buyer, site):
    plan = site.start()
    buyer.open(site.url("what-if"))
    buyer.keys("[name=percent]", "-50")
    buyer.browser.execute_script("document.querySelector('[name=first]').value = arguments[0]", site.day(3))
    buyer.keys("[name=order]", "yeast")
    buyer.keys("[name=lot]", "flour: A")
    buyer.keys("#try", Keys.ENTER)
    buyer.awaits("#result h2", "Against plan 1")
    # With lot A gone, today's loaves cannot be made.
    assert buyer.sees("#shortage tbody :is(th, .number)") == ["loaf", "0", "100"]
    assert buyer.sees("#waste tbody :is(th, .number)") == ["flour", "7 kg", "107 kg"]
    assert any(
        row.startswith("flour mill 100 kg") and " 50 kg" in row for row in buyer.sees("#orders tbody tr")
    )
    assert buyer.sees(".figures b")[1:3] == ["+1", "+200.00"]
    assert site.streams.read("plans", site.name) == [plan]


def test_sheets_are_read_before_they_are_sent_and_doubted_ones_withdrawn_or_released(buyer, site, tmp_path):
    site.start(policy={"suspect_input": "hold"})
    rows = [f"loaf,{site.day(n)},5000,x" for n in range(4)]
    (sheet := tmp_path / "export 12.csv").write_text("\n".join(["item,date,quantity,colour", *rows]))
    buyer.open(site.url("inputs"))
    buyer.find("[name=forecast]").send_keys(str(sheet))
    buyer.keys("#read", Keys.ENTER)
    assert "'colour'" in buyer.awaits("#reading", "4 lines for 1 item")
    assert len(site.streams.read("forecasts", site.name)) == 1
    buyer.keys("#send", Keys.ENTER)
    buyer.awaits("#doubts", "No new plan is made")
    buyer.find("#withdraw-forecast").send_keys(Keys.ENTER)
    buyer.awaits("#result", "The one before counts again")
    site.streams.await_rest()
    assert site.first_order("flour")["quantity"] == 100
    site.streams.add("forecasts", site.forecast([7000] * 4))
    site.streams.await_rest()
    buyer.open(site.url("inputs"))
    buyer.keys("#release", Keys.ENTER)
    wait_for(lambda: site.first_order("flour")["quantity"] == 7000, "the released forecast's plan")


def test_a_new_site_comes_from_a_workbook(buyer, site, tmp_path):
    book = tmp_path / "my plant.xlsx"
    (folder := tmp_path / "json").mkdir()
    for kind in ("plant", "forecast", "inventory"):
        (folder / f"{kind}.json").write_text(json.dumps(getattr(site, kind)()))
    assert run("init", book, "--from", folder).exit_code == 0
    buyer.open("/inputs")
    buyer.find("[name=files]").send_keys(str(book))
    buyer.find("#read").click()
    buyer.awaits("#reading", "not sent yet")
    buyer.find("#send").click()
    buyer.awaits("#result a", "See its plan")
    buyer.find("#result a").click()
    buyer.awaits("#order-now", "flour")


def test_on_a_phone_no_page_scrolls_sideways_and_users_text_stays_text(buyer, site):
    site.start()
    buyer.resize(340)
    for path in (
        "/",
        *(site.url(page, item=SALT) for page in ("today", "items", "item", "what-if", "inputs")),
    ):
        buyer.open(path)
        script = "with (document) return [body.scrollWidth - documentElement.clientWidth, images.length]"
        assert buyer.browser.execute_script(script) == [0, 0], path
        assert site.name in buyer.sees("h1, th a")


def test_another_websites_form_does_nothing_for_a_buyer_who_is_signed_in(buyer, site):
    site.start()
    buyer.open(site.url("today"))
    id = site.first_order("flour")["id"]
    terms = buyer.find(f"#terms-{id}").get_attribute("value")
    form = f'<form method=post action="{buyer.url}{site.url("today")}"><input name=terms:{id} value={terms}>'
    buyer.browser.get("data:text/html," + quote(f"{form}<button name=accepted value={id}>"))
    buyer.find("button").click()
    buyer.awaits("#result", "came from another website")
    assert site.answers() == []


def test_without_scripts_enter_in_a_field_accepts_nothing_and_the_button_does(buyer, site):
    site.start()
    id = site.first_order("flour")["id"]
    buyer.open(site.url("today"))
    buyer.browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        buyer.browser.refresh()
        buyer.find(f"#due-{id}").send_keys(Keys.ENTER)
        buyer.awaits("#result", "Nothing was sent")
        buyer.find(f"#answer-{id}").click()
        buyer.awaits("#result", "Accepted 100 kg of flour")
    finally:
        buyer.browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    assert site.answers("recommendation") == [(id,)]
