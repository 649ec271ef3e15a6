"""A server on loopback that stands between the tests and Odoo, or plays back what Odoo once replied.

Playing back, each request must be the recorded one. A change in the calls needs a new recording.
"""

import copy
import json
import os
import re
import threading
import urllib.request
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from shelfplan.connectors.odoo.api import Odoo
from shelfplan.connectors.odoo.settings import Login

LIVE = os.environ.get("TEST_ODOO_URL")
RECORDINGS = Path(__file__).with_name("recordings")
WRITES = ("create", "write", "unlink", "button_cancel")
_ID = re.compile(r"\b[OD]-\d+-[0-9a-f]{12}\b")


def login(url, who="CONNECTOR"):
    """`who` is CONNECTOR, or the BUYER who also sets Odoo up."""
    given = {"database": "DATABASE", "user": who, "key": f"{who}_KEY"}
    return Login(
        url=url, **{f: os.environ[f"TEST_ODOO_{v}"] if LIVE else f"made-up {v}" for f, v in given.items()}
    )


def variables(url):
    """The connector's login, as settings of the command."""
    own = login(url)
    return {f"odoo_{name}": value for name, value in own} | {"odoo_key": own.key.get_secret_value()}


class Listener:
    """Answers each POST with what `answer` returns: a reply, an HTTP status, bytes, or None to hang up."""

    def __init__(self, answer):
        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                reply = answer(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["params"])
                if reply is None:
                    return
                body = json.dumps({"jsonrpc": "2.0", **reply}).encode() if isinstance(reply, dict) else reply
                with suppress(ConnectionError):
                    self.send_response(reply if isinstance(reply, int) else 200)
                    self.send_header("Location", "/elsewhere")
                    self.end_headers()
                    self.wfile.write(b"" if isinstance(reply, int) else body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


def forward(call):
    body = json.dumps({"jsonrpc": "2.0", "method": "call", "params": call}).encode()
    request = urllib.request.Request(f"{LIVE}/jsonrpc", body, {"Content-Type": "application/json"})
    with urllib.request.urlopen(request, timeout=600) as response:
        reply = json.load(response)
    if "error" in reply:
        # The rest is a traceback, with the server's paths.
        return {"error": {"data": {name: reply["error"]["data"][name] for name in ("name", "message")}}}
    return {"result": reply.get("result")}


class Tape(Listener):
    def __init__(self, name):
        super().__init__(self._answer)
        self._path = RECORDINGS / f"{name}.jsonl"
        self._exchanges = [] if LIVE else _load(self._path)
        self._played, self._ids = 0, {}
        self.writes = []
        """The connector's, each as model, method and arguments."""
        self.mismatch = None
        self.before_write = None
        """Called once, when the connector's next write has been sent and has yet to reach Odoo."""
        self.loses_reply = False

    def client(self, who):
        return Odoo(login(self.url, who), pause=lambda _: None)

    def _answer(self, call):
        asked = _asked(call)
        is_write = (
            call["service"] == "object"
            and asked[1] in WRITES
            and login(self.url).key.get_secret_value() in call["args"]
        )
        if is_write:
            self.writes.append(asked[:3])
            if hook := self.before_write:
                self.before_write = None
                hook()
        request = self._neutral(asked)
        if LIVE:
            reply = forward(call)
            self._exchanges.append([request, self._neutral(reply)])
        else:
            reply = self._play(request)
        if is_write and self.loses_reply:
            self.loses_reply = False
            return None
        return reply

    def _play(self, request):
        recorded, reply = self._exchanges[min(self._played, len(self._exchanges) - 1)]
        self._played += 1
        if request != recorded:
            self.mismatch = self.mismatch or (request, recorded)
            return {"error": {"data": {"name": "Tape", "message": "This call was not recorded."}}}
        ids = {stand_in: id for id, stand_in in self._ids.items()}
        return json.loads(re.sub(r"<id \d+>", lambda found: ids[found[0]], json.dumps(reply)))

    def _neutral(self, content):
        """Without the recommendations' ids and reasons, which may change with the planner."""
        text = _ID.sub(lambda id: self._ids.setdefault(id[0], f"<id {len(self._ids)}>"), json.dumps(content))
        return json.loads(re.sub(r'"body": "<p><b>(?:[^"\\]|\\.)*"', '"body": "<reasons>"', text))

    def _save(self):
        places = {}
        order = [
            [places.setdefault(_compact(part), len(places)) for part in pair] for pair in self._exchanges
        ]
        self._path.write_text("\n".join([_compact(order), *places, ""]))

    def __exit__(self, failure, *_):
        super().__exit__()
        if self.mismatch:
            request, recorded = self.mismatch
            raise AssertionError(f"asked\n{request}\nbut the recording has\n{recorded}")
        if not failure and not LIVE:
            assert self._played == len(self._exchanges), "some recorded calls were not made"
        if not failure and LIVE and os.environ.get("TEST_ODOO_RECORD"):
            self._save()


def first_replies(name):
    """A function from a call to the first reply that the connector got for that model and those fields."""

    def subject(asked):
        return str([*asked[:2], asked[3].get("fields") if asked[1:] else None])

    exchanges = _load(RECORDINGS / f"{name}.jsonl")
    start = [place for place, (request, _) in enumerate(exchanges) if request == ["version"]][1]
    replies = {subject(request): reply for request, reply in reversed(exchanges[start:])}
    return lambda call: copy.deepcopy(replies[subject(_asked(call))])


def _asked(call):
    """Without the database, the user and the key."""
    return call["args"][3:] if call["service"] == "object" else [call["method"]]


def _load(path):
    """The first line gives each exchange as the places of its request and its reply among the others."""
    order, *parts = map(json.loads, path.read_text().splitlines())
    return [[parts[request], parts[reply]] for request, reply in order]


def _compact(content):
    return json.dumps(content, separators=(",", ":"))
