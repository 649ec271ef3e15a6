"""The tools that .ci/install-deploy-tools installs, and the chart as Helm renders it."""

import base64
import json
import os
import re
import subprocess
from functools import cache
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
CHART = ROOT / "helm"
RULES = CHART / "alerts" / "rules.yaml"
DASHBOARDS = sorted((CHART / "dashboards").glob("*.json"))
VALUES = {path.stem: path for path in sorted((Path(__file__).parent / "values").glob("*.yaml"))}
LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def tool(name):
    path = ROOT / ".tools" / "venv" / "bin" / name
    assert path.exists(), f"{name} is missing: run .ci/install-deploy-tools"
    return path


def attempt(*command, stdin=""):
    # Whatever cluster the developer uses stays out of it.
    environment = os.environ | {"KUBECONFIG": os.devnull}
    return subprocess.run(command, input=stdin, capture_output=True, text=True, cwd=ROOT, env=environment)


def run(*command, stdin=""):
    result = attempt(*command, stdin=stdin)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def read_yaml(path):
    return yaml.load(path.read_text(), LOADER)


def alert_rules(spec=None):
    (group,) = (spec or read_yaml(RULES))["groups"]
    return {rule["alert"]: rule for rule in group["rules"]}


def panels(dashboard):
    return [panel for panel in json.loads(dashboard.read_text())["panels"] if panel["type"] != "row"]


def documented(heading):
    """The names in the first column of the tables under a heading of the operations page."""
    page = (ROOT / "docs" / "operations.md").read_text()
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return set(re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))))


def template(*options, release="plant"):
    return (tool("helm"), "template", release, CHART, "--namespace", "factory", *options)


class Release:
    def __init__(self, *options, release="plant"):
        self.text = run(*template(*options, release=release))
        self.manifests = [manifest for manifest in yaml.load_all(self.text, LOADER) if manifest]

    def all(self, kind):
        return [manifest for manifest in self.manifests if manifest["kind"] == kind]

    def one(self, kind):
        (manifest,) = self.all(kind)
        return manifest

    def pod(self, kind="Deployment"):
        return self.one(kind)["spec"]["template"]

    def container(self, kind="Deployment"):
        (container,) = self.pod(kind)["spec"]["containers"]
        return container

    def secret(self, name, key):
        """A Secret named `mine` stands for one that the user made."""
        if name == "mine":
            return "redis://mine.example/3" if key == "url" else f"my {key}"
        assert name == self.one("Secret")["metadata"]["name"]
        return base64.b64decode(self.one("Secret")["data"][key]).decode()

    def environment(self, kind="Deployment"):
        entries = self.container(kind)["env"]
        assert len({entry["name"] for entry in entries}) == len(entries)
        return {
            entry["name"]: entry.get("value") or self.secret(**entry["valueFrom"]["secretKeyRef"])
            for entry in entries
        }


@cache
def rendered(values):
    return Release("--values", VALUES[values])
