"""Print pip constraints that pin each core dependency to the lowest version that is allowed."""

import re
import sys
import tomllib
from pathlib import Path

pyproject = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
for requirement in pyproject["project"]["dependencies"]:
    floor = re.match(r"([\w.-]+)\s*>=\s*([\w.]+)", requirement)
    if floor is None:
        sys.exit(f"pyproject.toml: '{requirement}' must start with NAME>=VERSION.")
    print(f"{floor[1]}=={floor[2]}")
