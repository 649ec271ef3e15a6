"""Whatever the order of arrival or of handling, and with any repeats, the store holds the same."""

import asyncio
import json
import random

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from shelfplan.streaming.client import held_files
from tests.service.bench import bench
from tests.service.streams import acknowledgement, forecast, inventory, moment, ordered, plant

_FIRST = [("plants", plant(version=0)), ("forecasts", forecast()), ("inventory", inventory())]
_KINDS = ("plant", "whole", "update", "update", "update", "stock", "answer")


def _message(kind, stamp, day, amount):
    return {
        "plant": ("plants", plant(version=stamp, currency=f"C{amount}")),
        "whole": ("forecasts", forecast(second=stamp, demand={day: amount})),
        "update": ("forecasts", forecast(second=stamp, demand={day: amount}, mode="update")),
        "stock": ("inventory", inventory(second=stamp, lots=[{"item": "salt", "quantity": amount}])),
        "answer": ("acknowledgements", acknowledgement(f"id-{day}", second=stamp, quantity=amount)),
    }[kind]


def _drafts(unique):
    draft = st.tuples(
        st.sampled_from(_KINDS), st.integers(1, 30 if unique else 2), st.integers(6, 7), st.integers(1, 2)
    )
    return st.lists(draft, max_size=12, unique_by=(lambda parts: parts[1]) if unique else None)


def _expected(messages):
    """Applies them in the order of their stamps; the sort is stable, so on a tie the later entry wins."""
    held = {"demand": {}, "answers": {}}
    for stream, message in sorted(messages, key=lambda sent: _stamp(sent[1])):
        if stream == "forecasts":
            kept = held["demand"] if message.get("mode") == "update" else {}
            held |= {"demand": kept | _demand(message), "issued_at": message["issued_at"]}
        elif stream == "acknowledgements":
            held["answers"][message["recommendation"]] = message
        else:
            held[stream] = message
    return held


def _stamp(message):
    if "version" in message:
        return moment(message["version"])
    return message.get("issued_at") or message.get("as_of") or message["acknowledged_at"]


def _demand(message):
    return {int(line["date"][-2:]): line["quantity"] for line in message["lines"]}


async def _held(desk):
    files = {name: json.loads(text) for name, text in (await held_files(desk.store, "mill")).items()}
    return {
        "plants": files["plant.json"],
        "inventory": files["inventory.json"],
        "demand": _demand(files["forecast.json"]),
        "issued_at": files["forecast.json"]["issued_at"],
        "answers": {answer["recommendation"]: answer for answer in files.get("acknowledgements.json", [])},
    }


def _with_repeats(things, chance):
    repeated = things + chance.sample(things, len(things) // 2)
    return chance.sample(repeated, len(repeated))


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(_drafts(unique=True), st.randoms(use_true_random=True))
def test_messages_sent_in_any_order_and_repeated_leave_the_same_state(redis_url, drafts, chance):
    messages = _FIRST + [_message(*draft) for draft in drafts]

    async def check():
        async with bench(redis_url) as desk:
            for stream, message in _with_repeats(messages, chance):
                await desk.send(stream, message)
            assert await _held(desk) == _expected(messages)
            await desk.claim()
            again = [await desk.send(*sent) for sent in _with_repeats(messages, chance)]
            assert set(again) <= {"repeat", "superseded"}
            assert "changed_at" not in desk.streams.state()

    asyncio.run(check())


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(_drafts(unique=False), st.randoms(use_true_random=True))
def test_ties_go_to_the_later_entry_in_whatever_order_replicas_handle_them(redis_url, drafts, chance):
    messages = _FIRST + [_message(*draft) for draft in drafts]

    async def check():
        async with bench(redis_url) as desk:
            await desk.settle(*_with_repeats([desk.deliver(*sent) for sent in messages], chance))
            assert await _held(desk) == _expected(messages)
            assert desk.streams.is_taken_in()

    asyncio.run(check())


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(_drafts(unique=False), st.integers(0, 1000))
@example([("update", 1, 6, 1), ("update", 1, 6, 2), ("update", 1, 7, 1), ("update", 1, 6, 1)], 0)
def test_plans_in_between_which_drop_spent_updates_change_nothing(redis_url, drafts, seed):
    steady = plant(version=0, policy={"change_threshold": 0, "ending_stock": "ignore"})
    messages = [_message(*draft) for draft in drafts if draft[0] in ("whole", "update")]

    async def check():
        async with bench(redis_url) as desk:
            for sent in [("plants", steady), *_FIRST[1:]]:
                await desk.send(*sent)
            plan = await desk.plan()
            entries = [desk.deliver(*sent) for sent in messages]
            for entry in entries if seed == 0 else _with_repeats(entries, random.Random(seed)):
                if await desk.settle(entry) == ["held"]:
                    plan = await desk.plan()
            assert ordered(plan) == pytest.approx(_expected(_FIRST + messages)["demand"])

    asyncio.run(check())
