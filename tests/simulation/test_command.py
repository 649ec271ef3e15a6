import json
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from shelfplan.cli import app
from shelfplan.reports.comparison_text import verdict
from shelfplan.sheets.history import read_history, read_plant
from shelfplan.sheets.options import SheetOptions
from shelfplan.simulation.report import Saving
from tests.simulation.shop import MILK, day, plant_of, stock_on

DEMAND = [5] * 7 + [1, 9, 5]
LONG = "item,date,quantity\n" + "".join(f"milk,{day(n)},{q}\n" for n, q in enumerate(DEMAND))
ITEMS_ACROSS = "date,is_closed,milk\n" + "".join(f"{day(n)},0,{q}\n" for n, q in enumerate(DEMAND))
DATES_ACROSS = f"Item;{';'.join(str(day(n)) for n in range(10))}\nMilk;{';'.join(map(str, DEMAND))}\n"


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*options, history=LONG, plant=None):
        plant = plant or plant_of(currency="EUR", materials=[MILK | {"holding_cost": 0.1}])
        Path("plant.json").write_text(plant.model_dump_json(exclude_unset=True), "utf-8")
        Path("sales.csv").write_text(history, "utf-8")
        return CliRunner().invoke(app, ["simulate", ".", "sales.csv", "--solver", "highs", *options])

    return run


@pytest.mark.parametrize("history", [LONG, ITEMS_ACROSS, DATES_ACROSS], ids=["long", "items", "dates"])
def test_a_long_or_wide_history_gives_json_on_stdout_and_progress_on_stderr(simulate, history):
    result = simulate("--json", history=history)
    comparison = json.loads(result.stdout)
    assert (result.exit_code, comparison["start"], comparison["end"]) == (0, "2026-01-12", "2026-01-14")
    # Day 7 leaves 4 of its 5, so day 8 just has its 9. That was not foreseen: day 9 gets 1 of its 5.
    for policy in comparison["policies"]:
        assert [period["unfilled"] for period in policy["periods"]] == [0, 0, 4]
    assert "3 of 3 days replayed" in result.stderr


def test_the_terminal_shows_figures_bars_and_a_verdict(simulate):
    lines = [" ".join(line.split()) for line in simulate().stdout.splitlines()]
    assert lines[0] == "shop: 3 days, 2026-01-12 to 2026-01-14"
    assert "Fill rate 73.33% 73.33% 73.33%" in lines
    assert "Shelfplan " + "\N{BLACK SQUARE}" * 32 + " 26.67%" in lines
    assert "Against MRP that nets expiry: the same cost, no waste to save, and the same fill rate." in lines


def test_a_loss_is_worded_as_a_loss():
    saving = Saving(against="mrp_expiry_blind", cost=0.052, waste_value=-0.1, fill_rate=-0.003)
    assert verdict(saving).endswith("5.2% less cost, 10.0% more waste, and a fill rate 0.30 points lower.")


def test_opening_stock_comes_from_json_or_from_sheets(simulate):
    Path("count.json").write_text(stock_on(8, {"item": "milk", "lot": "A", "quantity": 30}).model_dump_json())
    Path("lots.csv").write_text("item,lot,quantity\nmilk,A,30\n")
    from_json = json.loads(simulate("--json", "--stock", "count.json").stdout)
    assert (from_json["start"], from_json["policies"][0]["items"][0]["opening"]) == ("2026-01-13", 30)
    assert "never expires" in from_json["notes"][0]
    assert json.loads(simulate("--json", "--stock", ".", "--as-of", "2026-01-13").stdout) == from_json


@pytest.mark.parametrize(
    ("policy", "options", "used"),
    [({}, [], 0.25), ({"expiry_risk": 0}, [], 0), ({"expiry_risk": 0.1}, ["--expiry-risk", "0.5"], 0.5)],
)
def test_the_expiry_risk_is_the_options_else_the_plants_else_a_quarter(simulate, policy, options, used):
    plant = plant_of(policy=policy, materials=[MILK | {"safety_stock": 9}])
    comparison = json.loads(simulate("--json", "--end", "2026-01-12", *options, plant=plant).stdout)
    assert comparison["expiry_risk"] == used
    assert any(f"set policy.expiry_risk to {used}" in note for note in comparison["notes"]) == bool(used)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.words = [], set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= dict(attributes).keys()

    def handle_data(self, data):
        self.words.append(data)


def test_the_drawings_stand_alone_and_keep_names_as_text(simulate):
    name = "<script>a&b</script>[red]"
    plant = plant_of(site=name, currency=name, materials=[MILK | {"item": name}])
    result = simulate("--html", "a.html", "--svg", "a.svg", plant=plant, history=LONG.replace("milk", name))
    assert result.stdout.startswith(f"{name}: 3 days")
    page = Page(Path("a.html").read_text("utf-8"))
    assert (page.tags.count("svg"), "script" in page.tags, page.attributes & {"src", "href"}) == (
        6,
        False,
        set(),
    )
    assert name in page.words
    picture = ElementTree.parse("a.svg")
    assert f"Cost, {name}" in [element.text for element in picture.findall(".//{*}text")]
    assert [len(line.get("points").split()) for line in picture.findall(".//{*}polyline")] == [4] * 6


@pytest.mark.parametrize(
    ("options", "history", "cause"),
    [
        ([], LONG.replace(",9", ",nine"), "row 10"),
        (
            [],
            LONG.replace("milk", "soap"),
            "sales.csv: the history has no demand for any of the plant's items",
        ),
        (["--start", "2026-01-06"], LONG, "needs a week of earlier demand"),
        (["--as-of", "2026-01-12"], LONG, "needs --stock"),
        (["--stock", "none.json"], LONG, "none.json: cannot be read"),
        (["--expiry-risk", "nan"], LONG, "--expiry-risk"),
        (["--work-limit", "0"], LONG, "--work-limit"),
        (["--html", "sales.csv"], LONG, "would take the place of an input"),
        (["--svg", "nowhere/a.svg"], LONG, "there is no folder nowhere"),
    ],
    ids=lambda value: "history" if "\n" in value else None,
)
def test_bad_input_is_refused_with_its_cause(simulate, options, history, cause):
    result = simulate(*options, history=history)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_what_a_history_leaves_out_or_blurs_is_noted(tmp_path):
    lines = [
        {"item": item, "date": str(day(n)), "quantity": 7}
        for item, n in [("milk", 0), ("milk", 28), ("soap", 0)]
    ]
    file, notes = tmp_path / "sales.json", []
    file.write_text(
        json.dumps({"site": "shop", "issued_at": "2026-03-01T00:00Z", "period": "week", "lines": lines})
    )
    read_history(file, plant_of(materials=[MILK, {"item": "salt"}]), SheetOptions(on_note=notes.append))
    assert [note.removeprefix("sales.json: ") for note in notes] == [
        "demand for items that are not in the plant was left out: 'soap'.",
        "there is no demand for 'salt'.",
        "demand by the week is spread evenly, so it varies less by the day than it did.",
        "days with no rows count as days with no demand, such as 2026-01-12 to 2026-02-01.",
    ]


def test_the_restaurant_of_the_docs_is_a_valid_plant():
    plant = read_plant(Path(__file__).parents[2] / "benchmarks/sales/restaurant.json", SheetOptions())
    assert len(plant.materials) == 7
