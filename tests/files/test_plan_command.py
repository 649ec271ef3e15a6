import io
import json
import subprocess
import sys
import threading

import pytest
from rich.console import Console
from typer.testing import CliRunner

from shelfplan.cli import app, progress
from shelfplan.messages.outputs import Risk
from shelfplan.reports.terminal import print_plan, print_recommendations
from shelfplan.solving.outcome import Progress, SolverUnavailable
from tests.files.folders import FORMULA, MARKUP, run, write_json

# Only our own imports count: numba loads scipy if it is there, and that loads more.
WATCHED = """
import atexit, builtins, sys
asked_for, load = set(), builtins.__import__
def watched(name, globals=None, *rest, **more):
    if (globals or {}).get("__name__", "").startswith("shelfplan"):
        asked_for.add(name.partition(".")[0])
    return load(name, globals, *rest, **more)
builtins.__import__ = watched
atexit.register(lambda: print(*asked_for, file=sys.stderr))
from shelfplan.cli import main
main()
"""
SOLVE = ("--solver=highs", "--gap=0", "--time-limit=120")


@pytest.fixture
def case(tmp_path, bakery_inputs):
    write_json(tmp_path, *bakery_inputs)
    return tmp_path


def _printed(show, what):
    console = Console(file=io.StringIO(), width=80)
    show(what, console)
    return console.file.getvalue()


def test_json_is_all_that_is_on_stdout_and_no_sheet_library_is_loaded(case, bakery):
    (case / "plant.json").write_bytes((case / "plant.json").read_text().encode("utf-16"))
    (case / "forecast.json").write_bytes((case / "forecast.json").read_text().encode("utf-8-sig"))
    done = subprocess.run(
        [sys.executable, "-c", WATCHED, "plan", case, "--json", *SOLVE], capture_output=True
    )
    assert json.loads(done.stdout)["orders"] == bakery.plan.model_dump(mode="json")["orders"]
    asked_for = set(done.stderr.decode().splitlines()[-1].split())
    assert "pydantic" in asked_for
    assert not asked_for & {"openpyxl", "babel", "charset_normalizer", "jinja2"}


def test_a_terminal_that_lacks_a_letter_gets_it_escaped(folder):
    command = ["plan", str(folder.path), "--as-of=2026-01-05", "--all", *SOLVE]
    assert (
        rb"Cr\xe8me" in CliRunner(charset="ascii").invoke(app, command, catch_exceptions=False).stdout_bytes
    )


def test_sheets_give_the_plan_that_json_gives(case, bakery):
    run("init", case / "sheets.xlsx", "--from", case)
    plan = json.loads(run("plan", case / "sheets.xlsx", "--json", *SOLVE).stdout)
    expected = bakery.plan.model_dump(mode="json")
    assert all(plan[part] == expected[part] for part in ("orders", "disposals", "production", "cost"))


def test_bad_json_names_each_file_field_and_cause(case):
    plant = json.loads((case / "plant.json").read_text())
    plant["materials"][0]["shelf_lif"] = "P2W"
    (case / "plant.json").write_text(json.dumps(plant))
    (case / "forecast.json").write_text("{")
    (case / "inventory.json").unlink()
    result = run("plan", case, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    first, second, third = result.stderr.splitlines()
    assert first == (
        "Error: plant.json: materials[0]: unknown field 'shelf_lif' (did you mean 'shelf_life'?), "
        f"for {MARKUP!r:.60}"
    )
    assert second.startswith("Error: forecast.json: not valid UTF-8 JSON")
    assert third.startswith("Error: inventory.json: not found")


def test_files_of_different_sites_are_refused(case):
    (case / "inventory.json").write_text('{"site": "other", "as_of": "2026-01-05T06:00:00Z"}')
    assert "inventory.json: site: 'other' is not the plant's site" in run("plan", case).stderr


@pytest.mark.parametrize(
    "option",
    [
        "--gap=nan",
        "--time-limit=0",
        "--threads=0",
        "--seed=-1",
        "--work-limit=0",
        "--solver=x",
        "--html=no/p.html",
    ],
)
def test_a_bad_option_is_named(case, option):
    result = run("plan", case, option)
    assert result.exit_code == 2
    assert option.partition("=")[0].removeprefix("--").partition("-")[0] in result.stderr


def test_a_solver_that_cannot_be_had_is_a_message(case, monkeypatch):
    def refuse(*_, **__):
        raise SolverUnavailable("the model is too large for the licence")

    monkeypatch.setattr("shelfplan.engine.make_plan", refuse)
    result = run("plan", case, "--solver=gurobi")
    assert result.exit_code == 2
    assert result.stderr.endswith("Error: --solver gurobi: the model is too large for the licence\n")


def test_a_report_never_takes_the_place_of_an_input(case):
    for name in ("plant.json", "forecast.xlsx"):
        assert "would take the place of an input" in run("plan", case, "--xlsx", case / name).stderr


def test_nor_of_one_that_is_mapped_or_linked(folder, tmp_path_factory):
    here, away = folder.path, tmp_path_factory.mktemp("away")
    (here / "lots.csv").rename(here / "bestand.csv")
    (here / "receipts.csv").rename(away / "export.csv")
    (here / "receipts.csv").symlink_to(away / "export.csv")
    for mapping, options in ((away / "m.toml", [f"--mapping={away}/m.toml"]), (here / "mapping.toml", [])):
        mapping.write_text('[lots]\nfile = "bestand.csv"')
        for file in (here / "bestand.csv", here / "receipts.csv", mapping):
            assert "would take the place of an input" in run("plan", here, "--odoo", file, *options).stderr


def test_check_and_init_do_not_take_an_update_for_a_whole_forecast(case):
    forecast = json.loads((case / "forecast.json").read_text()) | {"mode": "update"}
    (case / "forecast.json").write_text(json.dumps(forecast))
    for result in (run("check", case), run("init", case / "all.xlsx", "--from", case)):
        assert (result.exit_code, "an update changes only some lines" in result.stderr) == (2, True)


def test_a_sheets_text_cannot_steer_the_terminal(folder):
    folder.write({"lots.csv": "item,quantity,site\x1b\nflan,1,elsewhere\n"})
    for command in ("check", "plan"):
        assert r"every row is of site\x1b" in run(command, folder.path, "--as-of=2026-01-05").output


def test_the_risks_of_uncertain_demand_are_printed(bakery):
    means = {"expected_shortage": 1.2345, "expected_waste": 0, "through": bakery.plan.today, "unit": "kg"}
    risks = [Risk(item=item, stockout_chance=chance, **means) for item, chance in (("a", 0.02), ("b", 0.3))]
    text = " ".join(_printed(print_plan, bakery.plan.model_copy(update={"risks": risks})).split())
    assert "The highest chance of running out is 30%, for b." in text
    assert "b 30% 1.23 kg 0 kg 2026-01-05 a 2%" in text


def test_every_report_is_written(case):
    names = {"--html": "p.html", "--xlsx": "p.xlsx", "--odoo": "o.csv", "--erpnext": "e.xlsx"}
    names |= {"--odoo-scrap": "os.xlsx", "--erpnext-scrap": "es.csv"}
    options = [f"{option}={case / name}" for option, name in names.items()]
    result = run(
        "plan", case, *SOLVE, *options, "--orders-through=2026-01-05", "--company=Acme", "--warehouse=W"
    )
    assert "by HiGHS (it was asked for)" in " ".join(result.stdout.split())
    starts = [(case / name).read_bytes()[:2] for name in names.values()]
    assert starts == [b"<!", b"PK", b"pa", b"PK", b"PK", b"st"]
    assert len((case / "o.csv").read_text().splitlines()) == 1 + 2
    assert "Acme" in (case / "es.csv").read_text()
    assert "have an apostrophe in front" in result.stderr


def test_an_import_with_no_rows_leaves_no_file_and_erpnexts_scrap_needs_a_warehouse(case):
    (case / "o.csv").write_text("an earlier plan's")
    result = run("plan", case, *SOLVE, "--odoo", case / "o.csv", "--orders-through=2026-01-01")
    assert ("nothing to import" in result.stderr, (case / "o.csv").exists()) == (True, False)
    assert "pass --warehouse" in run("plan", case, "--erpnext-scrap", case / "s.csv").stderr


def test_tables_show_names_terms_freight_substitutions_and_expiry(buying):
    text = " ".join(_printed(print_plan, buying.plan).split())
    assert f"{MARKUP} (Flour) 100 kg 2026-01-05 2026-01-12 200.00 From Mill & Co at 50.00 EUR/sack." in text
    assert "Goods Freight Mill & Co 2026-01-12 250.00 30.00" in text
    assert f"(Flour) {FORMULA} 5 2026-01-05 Why." in text
    assert "Good through loaf 100 2026-01-05 2026-01-09" in text


def test_a_saved_folder_is_planned_with_its_memory_and_answers(case, bakery):
    order = bakery.plan.orders[0]
    answer = {"site": MARKUP, "recommendation": order.id, "status": "accepted"}
    (case / "acknowledgements.json").write_text(
        json.dumps([answer | {"acknowledged_at": "2026-01-05T07:00:00Z"}])
    )
    (case / "memory.json").write_text(bakery.memory, encoding="utf-8")
    plan = json.loads(run("plan", case, "--json", *SOLVE).stdout)
    assert [entry["id"] for entry in plan["orders"]] == [other.id for other in bakery.plan.orders[1:]]


def test_tables_keep_users_text_and_one_row_to_a_line(bakery):
    lines = _printed(print_plan, bakery.plan).splitlines()
    assert [FORMULA, "10", "kg", "2026-01-05", "2026-01-12", "50.00"] in [line.split() for line in lines]
    assert any(line.startswith(f"  {MARKUP}  ") and "OLD" in line for line in lines)
    assert max(len(line) for line in lines if MARKUP not in line and FORMULA not in line) <= 80
    feed = _printed(print_recommendations, bakery.recommendations)
    assert feed.count("\n  new ") == len(bakery.recommendations) == 6
    assert MARKUP in feed


def test_it_opens_with_what_to_do_now_and_a_flag_gives_the_rest(case, bakery):
    now, whole = (" ".join(run("plan", case, *SOLVE, *flags).stdout.split()) for flags in ((), ("--all",)))
    assert (
        "Order now: 2 orders for 250.00 EUR. 2 later, from 2026-01-12. Scrap now: 1 lot worth 14.00 EUR."
        in now
    )
    assert [order.reason in now for order in sorted(bakery.plan.orders, key=lambda o: o.order_on)] == [
        True,
        True,
        False,
        False,
    ]
    assert all(order.reason in whole for order in bakery.plan.orders)


def test_the_summary_of_a_large_plan_fits_about_a_screen(bakery):
    lists = ("orders", "disposals", "warnings")
    large = bakery.plan.model_copy(update={name: getattr(bakery.plan, name) * 500 for name in lists})
    text = _printed(lambda plan, console: print_plan(plan, console, in_full=False), large)
    assert len(text.splitlines()) < 40
    assert "Order now: 10 of 1,000" in text


def test_a_long_solve_shows_its_progress_on_stderr(monkeypatch):
    class Stderr(io.StringIO):
        def flush(self):
            flushed.set()

    flushed = threading.Event()
    monkeypatch.setattr(sys, "stderr", Stderr())
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.solve_progress(30):
        assert flushed.wait(60)
    assert " of 30 s: working\n" in sys.stderr.getvalue()
    line = progress.describe(Progress(0, 2000, 1900, "proving"), 4.2, 30)
    assert line == "4 of 30 s, best 2,000.00, gap 5.00%: proving"
