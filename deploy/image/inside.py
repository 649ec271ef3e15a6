"""What deploy/image/check runs inside the image. It ends with an error at the first thing that is wrong."""

import json
import os
import platform
import signal
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path
from urllib.request import urlopen

CONFIG = json.loads(Path("/image.json").read_text())["Docker"]["config"]
CACHE = Path(f"/dev/shm/shelfplan-search-{os.getuid()}")
TRACED = os.environ | {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}


def output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def shelfplan(*arguments):
    return output(*CONFIG["Entrypoint"], *arguments)


def await_ready(service):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline and service.poll() is None:
        try:
            return urlopen("http://127.0.0.1:8000/readyz", timeout=5).close()
        except OSError:
            time.sleep(0.1)
    raise AssertionError("the service did not get ready")


def require_no_compiling(trace):
    assert "data loaded" in trace, f"the search was not loaded from the cache:\n{trace}"
    written = [path for path in CACHE.rglob("*") if path.is_file() and not path.is_symlink()]
    assert not written, f"the search was compiled again: {written}"


def check_confinement():
    assert os.getuid() != 0
    assert os.statvfs("/").f_flag & os.ST_RDONLY
    print(f"User {os.getuid()}, read-only root, {'with' if find_spec('gurobipy') else 'without'} gurobipy")


def check_plan():
    plan = json.loads(shelfplan("plan", "/case", "--json"))
    assert plan["orders"]
    print(f"Planned {plan['site']} on {plan['solve']['solver']}: {len(plan['orders'])} orders")


def check_service():
    log = Path("/data/service.log")
    with log.open("w") as sink:
        service = subprocess.Popen(CONFIG["Entrypoint"] + CONFIG["Cmd"], stdout=sink, stderr=sink, env=TRACED)
    await_ready(service)
    output(*CONFIG["Healthcheck"]["Test"][1:])
    shelfplan("send", "/case")
    deadline = time.monotonic() + 120
    while "Published a plan" not in log.read_text():
        assert time.monotonic() < deadline, log.read_text()
        time.sleep(0.1)
    service.send_signal(signal.SIGTERM)
    assert service.wait(30) == 0
    require_no_compiling(log.read_text())
    print("The service got ready without compiling, passed its health check, published a plan and stopped")


def check_another_cpu():
    """Nehalem is the oldest x86-64-v2, so an instruction from a later CPU would crash here."""
    emulator = "/qemu/ld-linux-x86-64.so.2 --library-path /qemu /qemu/qemu-x86_64 -cpu Nehalem"
    program = (
        "import llvmlite.binding as llvm; from shelfplan.solving.solve import warm_up;"
        "print('CPU', llvm.get_host_cpu_name()); warm_up()"
    )
    script = f'. /opt/shelfplan/cpu.sh; exec {emulator} /opt/shelfplan/venv/bin/python3 -c "{program}"'
    trace = output("sh", "-c", script, env=TRACED | {"NUMBA_CACHE_DIR": str(CACHE)})
    assert "CPU nehalem" in trace, trace
    require_no_compiling(trace)
    print("The compiled search also loaded and ran on an emulated Nehalem CPU")


check_confinement()
check_plan()
check_service()
if platform.machine() == "x86_64":
    check_another_cpu()
