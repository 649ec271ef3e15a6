"""A real Prometheus on loopback, set up as in compose.yaml but for its targets and its pace."""

import json
import subprocess
import time
import urllib.error
import urllib.parse
import urllib.request

from tests.deploy.tools import ROOT, RULES, read_yaml
from tests.service.processes import free_port, wait_for


class Prometheus:
    def __init__(self, folder, ports):
        config = read_yaml(ROOT / "deploy" / "compose" / "prometheus.yaml")
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "1s"}
        config["rule_files"] = [str(RULES)]
        config["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{port}" for port in ports]}]
        (folder / "prometheus.yaml").write_text(json.dumps(config))
        self._address = f"127.0.0.1:{free_port()}"
        self._log = folder / "prometheus.log"
        command = [
            "prometheus",
            f"--config.file={folder / 'prometheus.yaml'}",
            f"--storage.tsdb.path={folder / 'prometheus'}",
            "--scrape.discovery-reload-interval=100ms",
            f"--web.listen-address={self._address}",
        ]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)

    def ask(self, path, **parameters):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        url = f"http://{self._address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        try:
            with direct.open(url, timeout=60) as response:
                return json.load(response)["data"]
        except urllib.error.HTTPError as error:
            raise AssertionError(f"{parameters}: {error.read().decode()}") from None

    def query(self, expression):
        """Each series' labels and value. NaN draws nothing, so it counts as no data."""
        series = self.ask("query", query=expression)["result"]
        return [(one["metric"], float(one["value"][1])) for one in series if one["value"][1] != "NaN"]

    def values(self, expression):
        return [value for _, value in self.query(expression)]

    def await_data(self, expression):
        def answer():
            time.sleep(0.1)
            return self.query(expression)

        return wait_for(answer, expression)

    def ready(self):
        def is_up():
            assert self._process.poll() is None, self._log.read_text()
            return "ready to receive web requests" in self._log.read_text()

        wait_for(is_up, "Prometheus")
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
