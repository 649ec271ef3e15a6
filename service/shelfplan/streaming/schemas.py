"""Generates the JSON Schemas and the AsyncAPI document: `python -m shelfplan.streaming.schemas schemas`."""

import json
import sys
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from shelfplan.messages import Plan, Recommendation, Rejected
from shelfplan.messages.actions import Action
from shelfplan.streaming.names import INPUT_STREAMS


class _Channel(NamedTuple):
    stream: str
    message: str
    model: Any
    summary: str


_CHANNELS = (
    *(
        _Channel(stream, model.__name__, model, (model.__doc__ or "").strip())
        for stream, model in INPUT_STREAMS.items()
    ),
    _Channel("plans", "Plan", Plan, "One entry for each solve."),
    _Channel("recommendations", "Recommendation", Recommendation, "One entry for each change between plans."),
    _Channel("actions", "Action", Action, "One entry for each change in what a person has to do soon."),
    _Channel("rejected", "Rejected", Rejected, "One entry for each input that could not be used."),
)


class _Portable(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tagged_union_schema(self, schema: Any) -> dict[str, Any]:
        """pydantic's `discriminator` is OpenAPI's, which AsyncAPI refuses."""
        return {key: value for key, value in super().tagged_union_schema(schema).items() if key == "oneOf"}


def documents() -> dict[str, str]:
    """File name to content."""
    contents = {f"{channel.message.lower()}.schema.json": _json_schema(channel) for channel in _CHANNELS}
    contents["asyncapi.json"] = _async_api()
    return {name: json.dumps(content, indent=2) + "\n" for name, content in contents.items()}


def _json_schema(channel: _Channel) -> dict[str, Any]:
    schema = TypeAdapter(channel.model).json_schema(schema_generator=_Portable)
    return {"$schema": _Portable.schema_dialect, "title": channel.message, **schema}


def _async_api() -> dict[str, Any]:
    """FastStream's own generator sees only raw entries, and writes the host and the consumer's name."""
    payloads, definitions = TypeAdapter.json_schemas(
        [(channel.message, "validation", TypeAdapter(channel.model)) for channel in _CHANNELS],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Portable,
    )
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Shelfplan",
            "version": "1",
            "description": "Each channel is a Redis stream. The JSON is in an entry's field `data`.",
        },
        "defaultContentType": "application/json",
        "channels": {
            channel.stream: {
                "address": f"{{prefix}}:{channel.stream}",
                "parameters": {"prefix": {"description": "SHELFPLAN_PREFIX", "default": "shelfplan"}},
                "messages": {
                    channel.message: {
                        "name": channel.message,
                        "summary": channel.summary,
                        "payload": payloads[channel.message, "validation"],
                    }
                },
            }
            for channel in _CHANNELS
        },
        "operations": {
            channel.stream: {
                "action": "receive" if channel.stream in INPUT_STREAMS else "send",
                "channel": {"$ref": f"#/channels/{channel.stream}"},
            }
            for channel in _CHANNELS
        },
        "components": {"schemas": definitions["$defs"]},
    }


if __name__ == "__main__":
    for file_name, text in documents().items():
        (Path(sys.argv[1]) / file_name).write_text(text, encoding="utf-8")
