import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from shelfplan.streaming.schemas import documents
from tests.service.streams import acknowledgement, forecast, inventory, plant

FOLDER = Path(__file__).parents[2] / "schemas"


def faults(name, message):
    schema = json.loads((FOLDER / f"{name}.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    return [fault.message for fault in Draft202012Validator(schema).iter_errors(message)]


def test_the_committed_schemas_are_those_of_the_models():
    committed = {file.name: file.read_text() for file in FOLDER.glob("*.json")}
    generated = documents()
    drifted = [name for name in committed | generated if committed.get(name) != generated.get(name)]
    assert not drifted, "run: python -m shelfplan.streaming.schemas schemas"


@pytest.mark.parametrize("message", [plant, forecast, inventory, acknowledgement])
def test_an_input_schema_takes_a_sound_message_and_refuses_one_without_a_site(message):
    sound = message("x")
    assert faults(message.__name__, sound) == []
    del sound["site"]
    assert faults(message.__name__, sound) == ["'site' is a required property"]
