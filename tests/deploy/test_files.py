"""The Dockerfile, compose.yaml, the dashboards and the alert rules, as files."""

import json
import re
import sys
from pathlib import Path

import pytest

from shelfplan.streaming.settings import Settings
from tests.deploy.tools import (
    DASHBOARDS,
    ROOT,
    RULES,
    alert_rules,
    attempt,
    documented,
    panels,
    read_yaml,
    run,
    tool,
)

ALERT_TESTS = Path(__file__).with_name("alert_tests.yaml")
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = read_yaml(ROOT / "compose.yaml")["services"]


def mounted_at(service, path):
    """The file of the repository that a container sees at `path`."""
    for source, target, *_ in (volume.split(":") for volume in SERVICES[service]["volumes"]):
        if Path(path).is_relative_to(target):
            return ROOT / source / Path(path).relative_to(target)
    raise AssertionError(f"{service} has nothing at {path}")


@pytest.mark.system
def test_hadolint_finds_nothing():
    run(tool("hadolint"), "--failure-threshold", "style", "Dockerfile")


@pytest.mark.system
def test_shellcheck_finds_nothing():
    scripts = [path for path in (ROOT / "deploy" / "image").iterdir() if path.suffix in ("", ".sh")]
    run(tool("shellcheck"), "--external-sources", ".ci/install-deploy-tools", *filter(Path.is_file, scripts))


def test_all_that_the_dockerfile_copies_exists_and_is_let_into_the_context():
    let_in = re.findall("^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    sources = " ".join(re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.MULTILINE)).split()
    assert "service" in sources
    for source in sources:
        assert (ROOT / source).exists(), source
        assert any(Path(source).is_relative_to(allowed) for allowed in let_in), source


def test_gurobipy_alone_can_be_left_out_of_the_image():
    def requirements(choice):
        return attempt(sys.executable, "deploy/image/requirements.py", choice)

    (left_out,) = set(requirements("yes").stdout.splitlines()) - set(requirements("no").stdout.splitlines())
    assert left_out.startswith("gurobipy")
    assert requirements("false").stderr == "GUROBI must be yes or no.\n"


def test_the_image_and_compose_pass_only_settings_that_the_service_reads():
    passed = set(re.findall(r"SHELFPLAN_(\w+)", DOCKERFILE + json.dumps(SERVICES)))
    assert {"HOST", "REDIS_URL"} <= passed <= {name.upper() for name in Settings.model_fields}


@pytest.mark.system
def test_compose_follows_the_compose_specification():
    run(tool("check-jsonschema"), "--builtin-schema", "vendor.compose-spec", "compose.yaml")


def test_compose_provisions_the_charts_own_rules_and_dashboards():
    prometheus = read_yaml(mounted_at("prometheus", "/etc/prometheus/prometheus.yml"))
    assert [mounted_at("prometheus", f"/etc/prometheus/{path}") for path in prometheus["rule_files"]] == [
        RULES
    ]
    provisioning = "/etc/grafana/provisioning"
    (provider,) = read_yaml(mounted_at("grafana", f"{provisioning}/dashboards/shelfplan.yaml"))["providers"]
    assert sorted(mounted_at("grafana", provider["options"]["path"]).iterdir()) == DASHBOARDS
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert mounted_at("grafana", home) in DASHBOARDS
    (source,) = read_yaml(mounted_at("grafana", f"{provisioning}/datasources/shelfplan.yaml"))["datasources"]
    assert source["url"] == "http://prometheus:9090"
    assert mounted_at("traffic", SERVICES["traffic"]["entrypoint"][-1]).is_file()


def test_compose_opens_ports_to_this_machine_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


@pytest.mark.system
def test_the_dashboards_are_what_their_generator_writes(tmp_path):
    run(tool("python"), "deploy/dashboards/generate.py", tmp_path)
    written = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert written == {path.name: path.read_text() for path in DASHBOARDS}


@pytest.mark.parametrize("dashboard", DASHBOARDS, ids=lambda path: path.stem)
def test_every_panel_has_a_unit_a_description_the_chosen_source_and_a_place_of_its_own(dashboard):
    variables = {variable["name"] for variable in json.loads(dashboard.read_text())["templating"]["list"]}
    assert {"datasource", "site"} <= variables
    cells = []
    for panel in panels(dashboard):
        assert panel["description"]
        assert panel["fieldConfig"]["defaults"]["unit"]
        assert {part["datasource"]["uid"] for part in (panel, *panel["targets"])} == {"${datasource}"}
        place = panel["gridPos"]
        cells += [(place["x"] + x, place["y"] + y) for x in range(place["w"]) for y in range(place["h"])]
    assert len(cells) == len(set(cells))
    assert max(x for x, _ in cells) == 23


@pytest.mark.system
def test_alerts_fire_when_they_should_and_only_then():
    run("promtool", "test", "rules", ALERT_TESTS)


def test_every_alert_is_tested_both_firing_and_quiet():
    checks = [check for test in read_yaml(ALERT_TESTS)["tests"] for check in test["alert_rule_test"]]
    tested = {(check["alertname"], bool(check.get("exp_alerts"))) for check in checks}
    assert tested == {(name, fires) for name in alert_rules() for fires in (True, False)}


def test_the_operations_page_lists_every_alert_and_setting():
    assert documented("Alerts") == alert_rules().keys()
    assert documented("Settings") == Settings.model_fields.keys()
