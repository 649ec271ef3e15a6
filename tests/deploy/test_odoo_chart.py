"""The chart's Deployment of the Odoo connector, with the values that its page shows."""

import json
import os
from pathlib import Path
from unittest.mock import patch

import pytest
import typer

from shelfplan.cli import app
from shelfplan.connectors.odoo.settings import Defaults, load_login
from shelfplan.sheets.json_files import read_json
from shelfplan.streaming.settings import Settings
from tests.deploy.tools import VALUES, Release, attempt, rendered, run, template, tool
from tests.docs.pages import examples

pytestmark = pytest.mark.system
REDIS = ("prefix", "redis_url", "redis_username", "redis_password", "sentinels", "sentinel_password")


@pytest.fixture
def values(tmp_path):
    (example,) = examples("docs/odoo.md", "yaml")
    (tmp_path / "values.yaml").write_text(example)
    return "--values", tmp_path / "values.yaml", "--set", "odoo.keySecret.name=mine"


@pytest.mark.parametrize("others", ["everything", "sentinel"])
def test_the_connector_gets_its_login_its_defaults_and_the_services_redis(values, others, tmp_path):
    release = Release("--values", VALUES[others], *values)
    own = [manifest for manifest in release.manifests if manifest["metadata"]["name"].endswith("-odoo")]
    release.manifests = own + release.all("Secret")
    validator = (tool("python"), Path(__file__).with_name("validate_manifests.py"), "1.27", "1.37")
    assert not any(json.loads(run(*validator, stdin=json.dumps(own))))

    with patch.dict(os.environ, release.environment(), clear=True):
        login, settings = load_login(), Settings()
    assert (login.url, login.key.get_secret_value()) == ("https://odoo.example.com", "my api-key")
    with patch.dict(os.environ, rendered(others).environment(), clear=True):
        assert all(getattr(Settings(), name) == getattr(settings, name) for name in REDIS)

    group, command, *arguments = release.container()["args"]
    given = (
        typer.main.get_command(app).commands[group].commands[command].make_context("sync", arguments).params
    )
    assert given["every"] == 300
    (mount,) = (mount for mount in release.container()["volumeMounts"] if mount["name"] == "defaults")
    file = Path(given["file"]).relative_to(mount["mountPath"])
    (tmp_path / file).write_text(release.one("ConfigMap")["data"][file.name])
    assert read_json(Defaults, tmp_path / file).site == "bakery"
    assert release.container()["securityContext"] == rendered(others).container()["securityContext"]


def test_the_connector_is_refused_without_a_key(values):
    result = attempt(*template(*values, "--set", "odoo.keySecret.name="))
    assert result.returncode
    assert "keySecret" in result.stderr
