"""Checks a command line as far as that can be done without running it."""

import json
import re
import shlex

import jsonschema
import yaml
from typer import BadParameter
from typer.main import get_command

from shelfplan.cli import app
from shelfplan.connectors.odoo.settings import Login
from shelfplan.messages.parsing import parse
from shelfplan.streaming.names import INPUT_STREAMS, OUTPUT_STREAMS
from shelfplan.streaming.settings import Settings
from tests.docs.pages import ROOT

SHELFPLAN = get_command(app)
VARIABLES = {f"SHELFPLAN_{name.upper()}" for name in Settings.model_fields}
VARIABLES |= {f"SHELFPLAN_ODOO_{name.upper()}" for name in Login.model_fields}
OUR_FILE = re.compile(r"(?:^|[@=]|\$PWD/|\./)((?:\.ci|benchmarks|deploy|docs|examples|helm|tests)/[\w./-]*)")


def commands_of(script):
    """The words of each command, without comments, here-documents and the brackets of optional parts."""
    script = re.sub(r"<<(\w+)\n.*?\n\1$", "", script, flags=re.S | re.M)
    script = re.sub(r"(^| )#.*", "", script.replace("\\\n", " "), flags=re.M)
    lexer = shlex.shlex(script + "\n", posix=True, punctuation_chars="\n;&|")
    lexer.whitespace, lexer.whitespace_split, lexer.commenters = " ", True, ""
    words = []
    for word in lexer:
        if word.strip("\n;&|"):
            if words or not re.match(r"\w+=", word):
                words.append(word.strip("[]"))
        elif words:
            yield words
            words = []


def check_script(script, is_mention=False):
    """A mention in a sentence may leave out a command's arguments."""
    for program, *words in commands_of(script):
        for path in (path for word in (program, *words) for path in OUR_FILE.findall(word)):
            assert (ROOT / path).exists(), f"there is no {path}"
        name = program.removeprefix(".venv/bin/")
        if name == "shelfplan":
            _shelfplan(words, is_mention)
        elif name in CHECKS:
            CHECKS[name](words)
        else:
            assert name in OTHERS or OUR_FILE.match(name), f"add {name!r} to tests/docs/commands.py"


def check_values(values):
    schema = json.loads((ROOT / "helm/values.schema.json").read_text())
    jsonschema.validate(_merged(yaml.safe_load((ROOT / "helm/values.yaml").read_text()), values), schema)


def _merged(under, over):
    if isinstance(under, dict) and isinstance(over, dict):
        return under | {key: _merged(under.get(key), value) for key, value in over.items()}
    return over


def _shelfplan(words, is_mention):
    command = SHELFPLAN
    while hasattr(command, "commands") and words and not words[0].startswith("-"):
        assert words[0] in command.commands, f"there is no command {words[0]!r}"
        command, words = command.commands[words[0]], words[1:]
    flags = {"--help", *(flag for option in command.params for flag in option.opts)}
    assert not (unknown := _flags(words) - flags), f"{command.name} has no {unknown}"
    if not is_mention and "--help" not in words:
        try:
            command.make_context(command.name, words)
        except BadParameter as error:
            # A file of the reader's own cannot be there.
            if not error.message.endswith("does not exist."):
                raise


def _python(words):
    if words[:2] == ["-m", "venv"]:
        return
    path = words[1].replace(".", "/") + ".py" if words[0] == "-m" else words[0]
    source = (ROOT / ("service" if path.startswith("shelfplan/") else "") / path).read_text()
    assert not (unknown := {f for f in _flags(words) if f'"{f}"' not in source}), f"{path} has no {unknown}"


def _make(words):
    for target in (word for word in words if "=" not in word):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text(), f"there is no target {target!r}"


def _redis_cli(words):
    if words[0].startswith("X"):
        stream = words[1].removeprefix("shelfplan:")
        assert stream in (*INPUT_STREAMS, *OUTPUT_STREAMS), f"there is no stream {stream!r}"
        if words[0] == "XADD":
            parse(INPUT_STREAMS[stream], words[words.index("data") + 1])


def _helm(words):
    for settings in (words[place + 1] for place, word in enumerate(words) if word == "--set"):
        for setting in settings.split(","):
            path, _, text = setting.partition("=")
            values = yaml.safe_load(text)
            for key in reversed(path.split(".")):
                values = {key: values}
            check_values(values)


def _flags(words):
    return {word.partition("=")[0] for word in words if word.startswith("--")}


CHECKS = {"python": _python, "python3": _python, "make": _make, "redis-cli": _redis_cli, "helm": _helm}
OTHERS = {".", "cat", "cd", "curl", "docker", "export", "git", "kubectl", "mkdir", "pip", "pytest", "sed"}
"""Of these, only the files and settings that they name are checked."""
