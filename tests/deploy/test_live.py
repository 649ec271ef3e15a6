"""A default install, as near as can be without a cluster.

Redis and two replicas run as processes, with the arguments and environment that the chart gives them.
They get the example traffic of compose.yaml, and a real Prometheus scrapes them.
"""

import json
import re
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.deploy.prometheus import Prometheus
from tests.deploy.tools import (
    DASHBOARDS,
    ROOT,
    Release,
    alert_rules,
    attempt,
    documented,
    panels,
    rendered,
    run,
)
from tests.service.processes import Server, Service, environment, for_tiny_sites, free_port

pytestmark = [pytest.mark.system, pytest.mark.xdist_group("deploy-live")]
SITES = ["dairy-north", "dairy-south", "dairy-west"]
QUIET_TURN, TURN_WITH_RUSH_AND_MISTAKE = 0, 15


def start_redis(folder, release):
    password = release.environment("StatefulSet")["REDISCLI_AUTH"]
    container = release.container("StatefulSet")
    stand_ins = {"/data": folder, "$(REDISCLI_AUTH)": password}
    options = [stand_ins.get(argument, argument) for argument in container["args"]]
    # As `config`, the chart's options are the only ones beside the address.
    return Server(folder, binary=container["command"][0], config=options)


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    folder, release, ports = (
        tmp_path_factory.mktemp("install"),
        rendered("default"),
        [free_port(), free_port()],
    )
    settings = {name.removeprefix("SHELFPLAN_").lower(): text for name, text in release.environment().items()}
    with ExitStack() as stack:
        prometheus = stack.enter_context(Prometheus(folder, ports))
        redis = stack.enter_context(start_redis(folder, release))
        settings |= {"host": "127.0.0.1", "redis_url": redis.url}
        replicas = [
            stack.enter_context(Service(folder, None, for_tiny_sites(), **settings | {"port": port}))
            for port in ports
        ]

        def send(turn):
            url = redis.url.replace("//", f"//:{settings['redis_password']}@")
            command = [sys.executable, ROOT / "deploy" / "compose" / "traffic.py", "--pause", "0", str(turn)]
            subprocess.run(command, env=environment(redis_url=url), check=True)

        for replica in replicas:
            replica.ready()
        prometheus.ready().await_data("sum(shelfplan_ready) == 2")
        for plans, turn in enumerate((QUIET_TURN, TURN_WITH_RUSH_AND_MISTAKE), 1):
            send(turn)
            planned = f"count(shelfplan_site_plan_sequence >= {plans}) == {len(SITES)}"
            prometheus.await_data(f"{planned} or shelfplan_site_failures > 0")
            assert not [event for replica in replicas for event in replica.events("Planning failed")]
            prometheus.await_data("shelfplan_sites_waiting == 0")
        prometheus.await_data("sum(shelfplan_plans_total) == sum(shelfplan_site_plan_sequence)")
        prometheus.await_data("shelfplan_rejections_total > 0")
        yield SimpleNamespace(prometheus=prometheus, redis=redis, replicas=replicas, release=release)


def filled(expression, site=".*"):
    """As Grafana would send it."""
    chosen = {"namespace": ".*", "job": "shelfplan", "site": site, "__rate_interval": "10m", "__range": "3h"}
    return re.sub(r"\$(\w+)", lambda variable: chosen[variable[1]], expression)


def test_the_probes_pass(install):
    container = install.release.container()
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        assert install.replicas[0].get(container[probe]["httpGet"]["path"])[0] == 200
    shell, flag, script = install.release.container("StatefulSet")["readinessProbe"]["exec"]["command"]
    probe = (shell, flag, script.replace("redis-cli", f"redis-cli -h 127.0.0.1 -p {install.redis.port}"))
    password = install.release.environment("StatefulSet")["REDISCLI_AUTH"]
    run("env", f"REDISCLI_AUTH={password}", *probe)
    assert attempt("env", "-u", "REDISCLI_AUTH", *probe).returncode == 1


def test_the_bundled_redis_is_durable(install):
    assert install.prometheus.await_data("min(shelfplan_redis_durable)") == [({}, 1)]


def test_metrics_follow_the_conventions_and_are_all_on_the_operations_page(install):
    texts = [replica.get("/metrics")[1] for replica in install.replicas]
    for text in texts:
        run("promtool", "check", "metrics", stdin=text)
    exported = set(re.findall(r"^# TYPE shelfplan_(\w+)", "".join(texts), re.MULTILINE))
    assert exported == documented("Metrics")


@pytest.mark.parametrize("site", [".*", "dairy-west"])
@pytest.mark.parametrize("dashboard", DASHBOARDS, ids=lambda path: path.stem)
def test_every_dashboard_query_returns_data(install, dashboard, site):
    for panel in panels(dashboard):
        for target in panel["targets"]:
            series = install.prometheus.query(filled(target["expr"], site))
            if "process_" in target["expr"] and sys.platform != "linux":
                continue  # The client library reads those figures from /proc.
            assert series, f"{panel['title']}: {target['expr']}"
            in_legend = set(re.findall("{{(.*?)}}", target.get("legendFormat", "")))
            assert all(in_legend <= labels.keys() for labels, _ in series), panel["title"]
            if shown := sorted(labels["site"] for labels, _ in series if "site" in labels):
                assert shown == [name for name in SITES if re.fullmatch(site, name)], panel["title"]


@pytest.mark.parametrize("dashboard", DASHBOARDS, ids=lambda path: path.stem)
def test_the_variables_offer_what_there_is(install, dashboard):
    offered = {}
    for variable in json.loads(dashboard.read_text())["templating"]["list"]:
        if found := re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]):
            series = {"match[]": filled(found[1])}
            offered[variable["name"]] = install.prometheus.ask(f"label/{found[2]}/values", **series)
    assert offered == {"namespace": [], "job": ["shelfplan"], "site": SITES}


def test_every_series_that_an_alert_reads_exists(install):
    for name, rule in alert_rules().items():
        selectors = re.findall(r"\w+{.*?}", rule["expr"])
        assert selectors, name
        for selector in selectors:
            assert install.prometheus.query(selector), f"{name}: {selector}"


def test_the_rush_and_the_mistake_raise_their_alerts(install):
    ((shortage, _),) = install.prometheus.await_data('ALERTS{alertname="ShelfplanNewShortages"}')
    ((rejection, _),) = install.prometheus.await_data('ALERTS{alertname="ShelfplanRejections"}')
    assert shortage["site"] == "dairy-west"
    assert (rejection["stream"], rejection["cause"]) == ("inventory", "invalid")
    # The rush asks for 140 cases today, and the milk on hand makes 100.
    assert install.prometheus.values("shelfplan_site_plan_shortage_quantity > 0") == [40]


def test_the_autoscaler_gets_one_figure(install):
    values = (
        'autoscaling.enabled=true,autoscaling.prometheusUrl=http://unused,metricsSelector=job="shelfplan"'
    )
    (trigger,) = Release("--set", values).one("ScaledObject")["spec"]["triggers"]
    assert len(install.prometheus.query(trigger["metadata"]["query"])) == 1


def test_each_site_keeps_one_series_when_the_replica_that_exports_it_is_lost(install):
    """Last in the file, since it ends a replica."""
    before = install.prometheus.query("shelfplan_site_plan_cost")
    (instance,) = {labels["instance"] for labels, _ in before}
    (reporter,) = (replica for replica in install.replicas if replica.http.endswith(instance))
    reporter.process.kill()
    install.prometheus.await_data(f'shelfplan_site_plan_cost{{instance!="{instance}"}}')
    after = install.prometheus.query("shelfplan_site_plan_cost")
    assert sorted((s["site"], cost) for s, cost in after) == sorted((s["site"], cost) for s, cost in before)
