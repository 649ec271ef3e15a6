"""A tiny plant with clean sheets, which each test changes in one way."""

import io
import json
from datetime import date

import openpyxl
import pytest
from typer.testing import CliRunner

from shelfplan.cli import app
from shelfplan.messages import InputError
from shelfplan.sheets.folder import read_inputs
from shelfplan.sheets.options import SheetOptions

MARKUP = "[/bold]</script><img src=x onerror=alert(1)>\"'&:smile:"
FORMULA = '=HYPERLINK("x")'
PLANT = {
    "site": "dairy",
    "version": 1,
    "timezone": "America/New_York",
    "period": "week",
    "horizon": 4,
    "products": [{"item": "flan", "bom": {"whole milk": 1}}, {"item": "00456", "bom": {"00123": 1}}],
    "materials": [
        {"item": "Crème", "shelf_life": "P2W"},
        {"item": "00123", "unit_cost": 1},
        {"item": "whole milk", "unit": "kg", "unit_cost": 2, "holding_cost": 1, "shelf_life": "P3W"}
        | {"purchase_unit": "can", "purchase_factor": 20},
    ],
}
LOTS = """\
item,lot,quantity,expires_on,received_on,status
Crème,L-1,1250.5,2026-01-20,2026-01-02,free
00123,0007,40,2026-02-03,,blocked
whole milk,L-3,-5,,2026-01-03,free
"""
RECEIPTS = "order,item,quantity,due_on\nPO-1,whole milk,15,2026-01-12\n"
FORECAST = "item,date,quantity\nflan,2026-01-05,12\nflan,2026-01-12,10.5\n00456,2026-01-19,30\n"
CLEAN_LOTS = [
    ("Crème", "L-1", 1250.5, date(2026, 1, 20), date(2026, 1, 2), "free"),
    ("00123", "0007", 40, date(2026, 2, 3), None, "blocked"),
    ("whole milk", "L-3", -5, None, date(2026, 1, 3), "free"),
]


class Folder:
    def __init__(self, path):
        self.path, self.notes = path, []
        self.write({"plant.json": json.dumps(PLANT), "forecast.csv": FORECAST})
        self.write({"lots.csv": LOTS, "receipts.csv": RECEIPTS})

    def write(self, files):
        """A file takes the place of any other of its stem."""
        for name, content in files.items():
            for old in self.path.glob(name.partition(".")[0].lower() + ".*"):
                old.unlink()
            if content is not None:
                (self.path / name).write_bytes(content.encode() if isinstance(content, str) else content)

    def read(self, files=None, **options):
        self.write(files or {})
        self.notes.clear()
        return read_inputs(
            self.path, SheetOptions(**{"as_of": "2026-01-05"} | options, on_note=self.notes.append)
        )

    def faults(self, files=None, **options):
        with pytest.raises(InputError) as caught:
            self.read(files, **options)
        return caught.value.faults

    def lots(self, content, name="lots.csv", **options):
        lots = self.read({name: content}, **options)[2].lots
        return [(x.item, x.lot, x.quantity, x.expires_on, x.received_on, x.status) for x in lots]

    def receipts(self, content, **options):
        receipts = self.read({"receipts.csv": content}, **options)[2].receipts
        return [(x.order, x.item, x.quantity, str(x.due_on)) for x in receipts]

    def forecast(self, content, name="forecast.csv", **options):
        forecast = self.read({name: content}, **options)[1]
        return forecast.period, sorted((x.item, str(x.date), x.quantity) for x in forecast.lines)

    def noted(self, words):
        return any(words in note for note in self.notes)


def workbook(edit=None, **tabs):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in tabs.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def write_json(path, plant, forecast, inventory):
    for name, message in (("plant", plant), ("forecast", forecast), ("inventory", inventory)):
        (path / f"{name}.json").write_text(message.model_dump_json(), encoding="utf-8")
