"""Prints what the image installs beside Shelfplan. The argument says whether gurobipy is in it."""

import sys
import tomllib
from pathlib import Path

if sys.argv[1:] not in (["yes"], ["no"]):
    sys.exit("GUROBI must be yes or no.")
project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in [*project["dependencies"], "dumb-init==1.2.5.post1"]:
    if sys.argv[1] == "yes" or not requirement.startswith("gurobipy"):
        print(requirement)
