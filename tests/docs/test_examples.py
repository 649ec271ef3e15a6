"""Every example in the docs is checked: by the check for its language here, or by a test that asks for it."""

import json
import re
from functools import cache

import pytest
import yaml

from shelfplan.connectors.odoo.settings import Defaults
from shelfplan.messages import Acknowledgement, Forecast, Inventory, Plant
from shelfplan.messages.parsing import parse
from tests.docs.commands import CHECKS, VARIABLES, check_script, check_values
from tests.docs.pages import PAGES, ROOT, fenced, inline

# By a field that only they, or those before them, have.
MESSAGES = {
    "version": Plant,
    "issued_at": Forecast,
    "as_of": Inventory,
    "acknowledged_at": Acknowledgement,
    "timezone": Defaults,
}


def check_message(text):
    kinds = [kind for field, kind in MESSAGES.items() if field in json.loads(text)]
    assert kinds, "it is no whole input message; add its kind to MESSAGES in tests/docs/test_examples.py"
    assert not parse(kinds[0], text).model_extra, "it has fields that are not read"


def check_diagram(text):
    for package in re.findall(r'\["([a-z/]+):', text):
        assert (ROOT / "service/shelfplan" / package).is_dir(), f"there is no package {package}"


BY_LANGUAGE = {
    "sh": check_script,
    "json": check_message,
    "yaml": lambda text: check_values(yaml.safe_load(text)),
    "mermaid": check_diagram,
}


@cache
def asked_for():
    sources = "".join(file.read_text() for file in (ROOT / "tests").rglob("test_*.py"))
    return {(ROOT / page, kind) for page, kind in re.findall(r'\bexamples\("(.*?)", "(\w*)"\)', sources)}


def faults(page):
    for line, language, text in fenced(page):
        if language in BY_LANGUAGE:
            yield from _tried(f"line {line}", BY_LANGUAGE[language], text)
        elif (page, language) not in asked_for():
            yield (
                f"line {line}: no test checks this block. Mark it as one of {', '.join(BY_LANGUAGE)}; or get "
                f"it in a test with tests.docs.pages.examples(PAGE, {language!r}), and check it there"
            )
    for code in (part.content for part in inline(page, "code_inline")):
        if " " in code and code.split()[0] in ("shelfplan", *CHECKS):
            yield from _tried(f"`{code}`", check_script, code, True)
    for name in set(re.findall(r"SHELFPLAN_\w*[A-Z]\b", page.read_text(encoding="utf-8"))) - VARIABLES:
        yield f"there is no setting {name}"


def _tried(where, check, *arguments):
    try:
        check(*arguments)
    except Exception as error:
        yield f"{where}: {error}".partition("\n")[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_example_is_checked_and_holds(page):
    if found := list(faults(page)):
        pytest.fail("\n".join(found), pytrace=False)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("```text\nOrder now\n```", "no test checks this block"),
        ("    indented", "no test checks this block"),
        ("```sh\nshelfplan init  # it's fine\nshelfplan plan x \\\n  --htm y\n```", "plan has no {'--htm'}"),
        ("```sh\nshelfplan plan x --solver cplex\n```", "cplex"),
        ("```sh\ncd x && A=1 shelfplan odoo fetch\n```", "no command 'fetch'"),
        ("```sh\nshelfplan plan examples/dairy\n```", "no examples/dairy"),
        ("```sh\npython -m benchmarks.solve [--quickly]\n```", "--quickly"),
        ("```sh\nredis-cli XADD shelfplan:plants '*' data '{\n}'\n```", "site: Field required"),
        ("```sh\nhelm install x ./helm --set image.tog=a\n```", "'tog' was unexpected"),
        ("```sh\nwget x\n```", "add 'wget'"),
        ('```json\n{"site": "a", "as_of": "2026-01-05T06:00:00Z", "lot": []}\n```', "not read"),
        ("```yaml\nreplicaCount: many\n```", "'many' is not of type"),
        ('```mermaid\na["files: in"]\n```', "no package files"),
        ("Run `make tests`.", "no target 'tests'"),
        ("Set SHELFPLAN_TIMELIMIT.", "no setting"),
    ],
)
def test_a_wrong_or_unchecked_example_is_found(tmp_path, text, fault):
    (tmp_path / "a.md").write_text(text)
    (found,) = faults(tmp_path / "a.md")
    assert fault in found
