"""The chart, with real Helm."""

import copy
import json
import os
import re
import tomllib
from pathlib import Path
from unittest.mock import patch

import pytest

from shelfplan.streaming.connection import connection_options
from shelfplan.streaming.settings import Settings
from shelfplan.web.routes import ROUTES
from tests.deploy.tools import (
    CHART,
    DASHBOARDS,
    ROOT,
    VALUES,
    Release,
    alert_rules,
    attempt,
    read_yaml,
    rendered,
    run,
    template,
    tool,
)
from tests.docs.pages import examples

pytestmark = pytest.mark.system
each_set_of_values = pytest.mark.parametrize("values", VALUES)
SCHEMA = json.loads((CHART / "values.schema.json").read_text())["properties"]


def settings_of(release):
    with patch.dict(os.environ, release.environment(), clear=True):
        return Settings()


@each_set_of_values
def test_the_chart_passes_strict_lint(values):
    run(tool("helm"), "lint", "--strict", CHART, "--values", VALUES[values])


def test_manifests_are_valid_on_the_oldest_and_newest_kubernetes_and_a_misspelt_field_is_not():
    manifests = [manifest for values in VALUES for manifest in rendered(values).manifests]
    kinds = ("Deployment", "ServiceMonitor", "PrometheusRule", "ScaledObject")
    spoilt = [copy.deepcopy(rendered("everything").one(kind)) for kind in kinds]
    for manifest in spoilt:
        manifest["spec"]["selectr"] = {}
    validator = (tool("python"), Path(__file__).with_name("validate_manifests.py"), "1.27", "1.37")
    faults = json.loads(run(*validator, stdin=json.dumps(manifests + spoilt)))
    assert [fault for fault in faults[: len(manifests)] if fault] == []
    assert all("selectr" in fault for fault in faults[len(manifests) :])


@each_set_of_values
def test_each_setting_passed_is_one_that_the_service_reads(values):
    release = rendered(values)
    passed = {name for name in release.environment() if name.startswith("SHELFPLAN_")}
    settings = settings_of(release)
    assert passed == {f"SHELFPLAN_{name.upper()}" for name in settings.model_fields_set}
    assert not settings.is_embedded
    assert (settings.host, settings.port) == ("0.0.0.0", release.container()["ports"][0]["containerPort"])


def test_every_setting_can_be_given_and_arrives_unchanged():
    given = read_yaml(VALUES["everything"])["settings"]
    assert settings_of(rendered("everything")).model_dump(include=set(given)) == given
    reached = {name for values in VALUES for name in settings_of(rendered(values)).model_fields_set}
    assert Settings.model_fields.keys() - reached == {"data_dir", "embedded_port"}


def test_the_values_schema_has_the_limits_of_the_service():
    fields = Settings.model_json_schema()["properties"]
    for name, limits in SCHEMA["settings"]["properties"].items():
        field = fields[name].get("anyOf", [fields[name]])[0]
        assert limits == {key: field[key] for key in field.keys() - {"title", "description", "default"}}, name
    assert SCHEMA["alerts"]["properties"]["overrides"]["propertyNames"]["enum"] == list(alert_rules())


def test_the_chart_deploys_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert rendered("default").container()["image"] == f"shelfplan:{version}"


@each_set_of_values
def test_pods_meet_the_restricted_security_standard(values):
    release = rendered(values)
    for workload in release.all("Deployment") + release.all("StatefulSet"):
        pod = workload["spec"]["template"]["spec"]
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert pod["automountServiceAccountToken"] is False
        assert pod["containers"][0]["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
    mounted = {mount["name"] for mount in release.container()["volumeMounts"]}
    assert mounted == {volume["name"] for volume in release.pod()["spec"]["volumes"]}


def test_each_selector_picks_only_its_own_target():
    release = rendered("everything")
    pods = {kind: release.pod(kind)["metadata"]["labels"] for kind in ("Deployment", "StatefulSet")}
    services = {service["metadata"]["name"]: service for service in release.all("Service")}

    def picked(selector, among=pods):
        return [name for name, labels in among.items() if selector.items() <= labels.items()]

    def selector_of(kind):
        return release.one(kind)["spec"]["selector"]["matchLabels"]

    assert picked(services["plant-shelfplan"]["spec"]["selector"]) == ["Deployment"]
    assert picked(services["plant-shelfplan-redis"]["spec"]["selector"]) == ["StatefulSet"]
    assert picked(selector_of("Deployment")) == picked(selector_of("PodDisruptionBudget")) == ["Deployment"]
    assert picked(selector_of("StatefulSet")) == ["StatefulSet"]
    labelled = {name: service["metadata"]["labels"] for name, service in services.items()}
    assert picked(selector_of("ServiceMonitor"), labelled) == ["plant-shelfplan"]
    assert connection_options(settings_of(release))["host"] == "plant-shelfplan-redis"


def test_the_ingress_leads_to_every_page_but_not_to_the_metrics():
    release = rendered("everything")
    (rule,) = release.one("Ingress")["spec"]["rules"]
    paths = {path["path"]: path["pathType"] for path in rule["http"]["paths"]}
    assert paths.keys() == {"/" + route.path.split("/")[1] for route in ROUTES}
    assert paths["/"] == "Exact"
    assert settings_of(release).api_token.get_secret_value() == "my token"


def test_extras_are_off_by_default():
    kinds = {manifest["kind"] for manifest in rendered("default").manifests}
    assert kinds == {"Deployment", "Service", "Secret", "PodDisruptionBudget", "StatefulSet"}


def test_an_external_redis_replaces_the_bundled_one():
    external, sentinel = rendered("external"), rendered("sentinel")
    assert not external.all("StatefulSet") + sentinel.all("StatefulSet") + sentinel.all("Secret")
    assert connection_options(settings_of(external))["password"] == "made-up"
    assert connection_options(settings_of(sentinel))["password"] == "my password"
    assert settings_of(sentinel).sentinel_password.get_secret_value() == "my sentinel-password"


@each_set_of_values
def test_secrets_appear_only_encoded_in_the_secret(values):
    assert not re.search("made-up|p@ss", rendered(values).text)


@pytest.mark.parametrize(("values", "text"), [("everything", "WLSACCESSID="), ("sentinel", "my licence")])
def test_gurobi_is_pointed_at_the_mounted_licence(values, text):
    release = rendered(values)
    (mount,) = (mount for mount in release.container()["volumeMounts"] if mount["name"] == "gurobi")
    (secret,) = (
        volume["secret"] for volume in release.pod()["spec"]["volumes"] if volume["name"] == "gurobi"
    )
    (item,) = secret["items"]
    assert release.environment()["GRB_LICENSE_FILE"] == f"{mount['mountPath']}/{item['path']}"
    assert release.secret(secret["secretName"], item["key"]).startswith(text)


def test_a_new_password_restarts_both_sides_and_another_change_leaves_redis_alone():
    first, tuned, rekeyed = (
        Release("--set", values)
        for values in ("redis.password=a", "redis.password=a,image.tag=b,settings.gap=0", "redis.password=b")
    )
    assert first.pod("StatefulSet") == tuned.pod("StatefulSet") != rekeyed.pod("StatefulSet")
    assert first.pod() != rekeyed.pod()
    drawn = rendered("default")
    assert (
        Release("--set", f"redis.password={drawn.environment()['SHELFPLAN_REDIS_PASSWORD']}").text
        == drawn.text
    )


@pytest.mark.parametrize(
    ("values", "requests", "limits"),
    [
        ("replicaCount=1", ("2", "768Mi"), ("3", "2560Mi")),
        ("settings.workers=3,settings.threads=4", ("12", "1792Mi"), ("13", "6656Mi")),
        ("resources.requests.cpu=250m,resources.limits.cpu=2000m", ("250m", "768Mi"), ("2000m", "2560Mi")),
        ("resources.requests.cpu=8,resources.requests.memory=4G", ("8", "4G"), ("8", "4G")),
        ("resources.limits.memory=0.5Gi", ("2", "0.5Gi"), ("3", "0.5Gi")),
    ],
)
def test_resources_follow_workers_and_threads(values, requests, limits):
    resources = Release("--set", values).container()["resources"]
    shown = {side: (str(amounts["cpu"]), amounts["memory"]) for side, amounts in resources.items()}
    assert shown == {"requests": requests, "limits": limits}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ("resources.limits.cpu=1500m", "settings.workers x settings.threads is 2"),
        ("resources.requests.memory=2Gi,resources.limits.memory=1Gi", "requests.memory is above"),
        ("resources.limits.memory=1GB", "memory"),
        ("settings.time_limt=5", "time_limt"),
        ("settings.solver=cplex", "solver"),
        ("settings.stream_megabytes=100", "do not fit in redis.bundled.maxmemory"),
        ("redis.bundled.maxmemory=1gb", "must be below"),
        ("ingress.enabled=true,ingress.host=plan.example", "apiTokenSecret"),
        ("replicas=2", "replicas"),
        ("image.pullPolicy=Sometimes", "pullPolicy"),
        ("redis.url=redis.example:6379", "url"),
        ("redis.url=redis://a,redis.urlSecret.name=b", "not both"),
        ("redis.username=planner", "external server"),
        ("extraEnv[0].name=SHELFPLAN_THREADS,extraEnv[0].value=many", "extraEnv"),
        ("alerts.enabled=true", "serviceMonitor.enabled"),
        ("alerts.overrides.HighGap.enabled=false", "HighGap"),
        ("alerts.enabled=true,metricsSelector=a,alerts.overrides.ShelfplanDown.threshold=1", "no threshold"),
        ("autoscaling.enabled=true,serviceMonitor.enabled=true", "prometheusUrl"),
    ],
)
def test_values_that_cannot_work_are_refused_with_the_cause(values, cause):
    result = attempt(*template("--set", values))
    assert result.returncode != 0
    assert cause in result.stderr


@pytest.mark.parametrize("name", ["shelfplan", "2026", "plant.eu", "a" * 53])
def test_any_release_name_gives_valid_names(name):
    release = Release("--values", VALUES["everything"], release=name)
    for manifest in release.manifests:
        assert isinstance(manifest["metadata"]["labels"]["app.kubernetes.io/instance"], str)
    for manifest in release.all("Service") + release.all("StatefulSet"):
        assert re.fullmatch("[a-z]([-a-z0-9]{0,50}[a-z0-9])?", manifest["metadata"]["name"])


def test_alerts_are_scoped_to_the_release_and_take_overrides(tmp_path):
    spec = rendered("everything").one("PrometheusRule")["spec"]
    rules, originals = alert_rules(spec), alert_rules()
    assert originals.keys() - rules.keys() == {"ShelfplanSiteIncomplete"}
    for name, rule in rules.items():
        assert set(re.findall("{(.*?)}", rule["expr"])) == {'job="plant-shelfplan", namespace="factory"'}
        assert rule["annotations"] == originals[name]["annotations"]
    gap = rules["ShelfplanHighGap"]
    assert gap["expr"].endswith("> 0.1")
    assert (gap["for"], gap["labels"]) == ("2h", {"severity": "warning", "team": "planning"})
    (tmp_path / "rules.yaml").write_text(json.dumps(spec))
    run("promtool", "check", "rules", tmp_path / "rules.yaml")


@pytest.mark.parametrize("page", ["deployment.md", "operations.md"])
def test_the_values_in_the_docs_render(page, tmp_path):
    (example,) = examples(f"docs/{page}", "yaml")
    (tmp_path / "values.yaml").write_text(example)
    monitored = "alerts.enabled=true,serviceMonitor.enabled=true"
    assert Release("--values", tmp_path / "values.yaml", "--set", monitored).one("PrometheusRule")


def test_dashboards_are_shipped_as_they_are():
    maps = rendered("everything").all("ConfigMap")
    shipped = {name: text for config_map in maps for name, text in config_map["data"].items()}
    assert shipped == {path.name: path.read_text() for path in DASHBOARDS}


def test_with_autoscaling_an_upgrade_does_not_reset_the_replica_count():
    release = rendered("everything")
    scaler = release.one("ScaledObject")["spec"]
    assert "replicas" not in release.one("Deployment")["spec"]
    assert scaler["scaleTargetRef"]["name"] == release.one("Deployment")["metadata"]["name"]
    assert scaler["triggers"][0]["metadata"]["threshold"] == "6"  # 3 workers x 2 sites
