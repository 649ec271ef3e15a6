"""A small site, and the two kinds of visitor: a program and a buyer."""

import http.client
import json
import uuid
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from tests.service.processes import wait_for

TOKEN = "correct-horse-battery"
SALT = '<img src=x onerror=alert(1)> "salt"/..?&'
_STOP_AT = """window.hasArrived = () => document.activeElement.matches(arguments[0]);
onkeydown = (event) => !hasArrived()"""


class Site:
    """100 loaves a day for four days, and nothing is worth holding.

    Flour and yeast come from the mill in a day, and salt from the mine, so today's need is on hand. Lot OLD
    has expired. The day after tomorrow's yeast is on order.
    """

    def __init__(self, streams):
        self.streams, self.name = streams, f"../<b>{uuid.uuid4().hex[:6]}</b> &é"
        self.now = datetime.now(UTC) - timedelta(seconds=1)

    def day(self, ahead):
        return (self.now + timedelta(days=ahead)).date().isoformat()

    def plant(self, **changes):
        bought = {"unit": "kg", "holding_cost": 1, "lead_time": "P1D", "supplier": "mill"}
        bill = {"flour": 1, "yeast": 0.1, SALT: 0.02}
        return {
            "site": self.name,
            "version": 1,
            "period": "day",
            "horizon": 4,
            "products": [{"item": "loaf", "bom": bill, "holding_cost": 100}],
            "materials": [
                bought | {"item": "flour", "unit_cost": 2, "shelf_life": "P2D"},
                bought | {"item": "yeast", "unit_cost": 5},
                bought | {"item": SALT, "unit_cost": 1, "supplier": "mine"},
            ],
        } | changes

    def forecast(self, quantities=(100, 100, 100, 100)):
        lines = [{"item": "loaf", "date": self.day(n), "quantity": q} for n, q in enumerate(quantities)]
        return {"site": self.name, "issued_at": datetime.now(UTC).isoformat(), "lines": lines}

    def inventory(self):
        lots = [
            {"item": "flour", "lot": "OLD", "quantity": 7, "expires_on": self.day(-1)},
            {"item": "flour", "lot": "A", "quantity": 100, "expires_on": self.day(0)},
            {"item": "yeast", "quantity": 10},
            {"item": SALT, "lot": "S", "quantity": 2},
        ]
        receipts = [{"order": "PO-1", "item": "yeast", "quantity": 10, "due_on": self.day(2)}]
        return {"site": self.name, "as_of": self.now.isoformat(), "lots": lots, "receipts": receipts}

    def start(self, **changes):
        self.streams.add("plants", self.plant(**changes))
        self.streams.add("forecasts", self.forecast())
        self.streams.add("inventory", self.inventory())
        return self.streams.await_plan(self.name)

    def url(self, page, **query):
        return f"/{page}?{urlencode({'site': self.name, **query})}"

    def first_order(self, item):
        orders = [order for order in self.streams.current(self.name)["orders"] if order["item"] == item]
        return min(orders, key=lambda order: order["due_on"])

    def answers(self, *fields):
        return [tuple(map(each.get, fields)) for each in self.streams.read("acknowledgements", self.name)]


class Reply(NamedTuple):
    status: int
    text: str
    headers: http.client.HTTPMessage

    def json(self):
        return json.loads(self.text)


class Program:
    def __init__(self, url, headers=None):
        self._port, self._headers = urlsplit(url).port, headers or {}

    def __call__(self, path, body=None, form=None, **headers):
        headers = self._headers | {name.replace("_", "-"): value for name, value in headers.items()}
        if form is not None:
            body, headers["content-type"] = urlencode(form), "application/x-www-form-urlencoded"
        connection = http.client.HTTPConnection("127.0.0.1", self._port, timeout=120)
        try:
            payload = json.dumps(body) if isinstance(body, dict) else body
            connection.request("GET" if body is None else "POST", path, payload, headers)
            response = connection.getresponse()
            return Reply(response.status, response.read().decode(), response.headers)
        finally:
            connection.close()

    def upload(self, path, files):
        """`files` maps a field and a file's name to its text."""
        head = '--cut\r\nContent-Disposition: form-data; name="{}"; filename="{}"\r\n\r\n'
        body = "".join(f"{head.format(*names)}{text}\r\n" for names, text in files.items()) + "--cut--\r\n"
        return self(path, body.encode(), content_type="multipart/form-data; boundary=cut")


class Buyer:
    def __init__(self, browser, url):
        self.browser, self.url = browser, url
        self.resize(1280)

    def resize(self, width):
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)

    def open(self, path):
        self.browser.get(self.url + path)
        if self.sees("h1") == ["Sign in"]:
            self.find("[name=token]").send_keys(TOKEN, Keys.ENTER)
            wait_for(lambda: self.sees("h1") not in (["Sign in"], []), "the sign-in")

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def sees(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        texts = self.browser.execute_script(script + ".map(e => e.innerText ?? e.textContent)", selector)
        return [" ".join(text.split()) for text in texts]

    def awaits(self, selector, words):
        # Each look costs three processes some work, so it looks less often than `wait_for` would.
        wait = WebDriverWait(self.browser, 60, poll_frequency=0.1)
        found = wait.until(lambda _: [t for t in self.sees(selector) if words in t], f"{words} in {selector}")
        return found[0]

    def press(self, *keys):
        ActionChains(self.browser, duration=0).send_keys(*keys).perform()

    def tab_to(self, selector):
        """Presses Tab in bursts, which is quicker. Those that would go past the target are held back."""
        self.browser.execute_script(_STOP_AT, selector)
        for _ in range(12):
            if self.browser.execute_script("return hasArrived() && !(onkeydown = null)"):
                return
            self.press(Keys.TAB * 5)
        raise AssertionError(f"the keyboard does not reach {selector}")

    def keys(self, selector, *keys):
        self.tab_to(selector)
        self.press(*keys)
