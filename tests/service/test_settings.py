import json
import logging
import time

import pytest

from shelfplan.cli.service_options import PANELS
from shelfplan.messages import InputError, SolveOptions
from shelfplan.streaming.connection import address_of, connection_options
from shelfplan.streaming.monitoring.health import Health
from shelfplan.streaming.monitoring.logs import LineFormatter
from shelfplan.streaming.settings import Settings, load_settings


def test_every_setting_is_a_flag_whose_help_gives_its_real_default():
    flags = {name: flag for panel in PANELS.values() for name, flag in panel.items()}
    assert flags.keys() == Settings.model_fields.keys() >= SolveOptions.model_fields.keys()
    for name in flags.keys() - {"data_dir"}:
        default = Settings.model_fields[name].default
        assert flags[name].default == (None if default is None else str(default))


def test_a_flag_overrides_the_environment(monkeypatch):
    monkeypatch.setenv("SHELFPLAN_TIME_LIMIT", "3")
    monkeypatch.setenv("SHELFPLAN_GAP", "0.5")
    monkeypatch.setenv("SHELFPLAN_WORK_LIMIT", "")
    monkeypatch.setenv("SHELFPLAN_PORT", "tcp://shelfplan:80")
    settings = load_settings(gap=0, time_limit=None)
    assert settings.solve_options() == SolveOptions(time_limit=3, gap=0)
    assert settings.port == 8000


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("time_limit", 0, "greater than 0"),
        ("lease_seconds", float("nan"), "finite"),
        ("prefix", "two words", "pattern"),
        ("sentinels", "a:b", "HOST:26379"),
        ("redis_url", "http://:hunter2@db", "must look like"),
        ("redis_url", "redis://:hunter2/x@db", "percent-encoded"),
        ("redis_url", "redis://me:12#hunter2@db", "percent-encoded"),
        ("redis_url", "redis://:hunter2@db/one", "must be a number"),
        ("redis_url", "redis://:hunter2@db?ssl_ca_certs=x", "'ssl_ca_certs' is not supported in a redis://"),
    ],
)
def test_a_bad_setting_is_named_and_its_value_is_not_shown(name, value, words):
    with pytest.raises(InputError, match=f"SHELFPLAN_{name.upper()}") as caught:
        load_settings(**{name: value})
    assert words in str(caught.value)
    assert "hunter2" not in str(caught.value)


def test_sentinels_take_only_credentials_database_and_tls_from_the_url():
    settings = load_settings(redis_url="rediss://me:pw@ignored/2", sentinels="a, [::1]:5")
    options = connection_options(settings)
    assert {"username": "me", "password": "pw", "db": 2, "ssl": True}.items() <= options.items()
    assert "host" not in options
    assert address_of(settings) == "master mymaster of the sentinels a:26379, ::1:5"


@pytest.mark.parametrize("as_json", [True, False])
def test_a_log_line_masks_secrets_and_stays_one_line(as_json):
    settings = load_settings(redis_url="redis://:hunter%32@db")
    record = logging.makeLogRecord({"msg": "AUTH hunter2", "reason": "hunter2\n\x1b", "site": "a\nb"})
    record.levelname = "INFO"
    line = LineFormatter(as_json, settings.secrets()).format(record)
    assert line.isprintable()
    assert "hunter" not in line + repr(settings)
    assert json.loads(line)["site"] == "a\nb" if as_json else r"site='a\nb'" in line


def test_healthz_fails_only_for_what_a_restart_might_mend():
    health, long_ago = Health(workers=1), time.monotonic() - 45
    assert (health.is_healthy, health.is_ready) == (True, False)
    for part in (health.redis, health.leasing, *health.streams.values()):
        part.report(None)
    assert not health.is_ready
    health.workers[0], health.redis.since = "idle", long_ago
    assert (health.is_healthy, health.is_ready) == (True, True)

    health.streams["plants"].heard = long_ago
    assert (health.is_healthy, health.is_ready) == (False, False)
    health.redis.report("down")
    assert (health.is_healthy, health.is_ready) == (True, False)
    health.workers[0] = "broken"
    assert not health.is_healthy
