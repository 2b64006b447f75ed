"""Building OSRM's index of an extract."""

import re
import shutil
from pathlib import Path
from typing import NamedTuple

from bench.harness import run, timed


class Prepared(NamedTuple):
    base: Path
    extract_s: float
    contract_s: float


def home() -> Path:
    import osrm

    return Path(osrm.__file__).parent


def prepare(
    extract: Path,
    folder: Path,
    profile: str = "car",
    threads: int = 2,
    runs: int = 1,
    driving_side: str = "right",
) -> Prepared:
    profiles = shutil.copytree(
        home() / "share" / "profiles", folder / "profiles", dirs_exist_ok=True
    )
    lua = Path(profiles, f"{profile.replace('bike', 'bicycle')}.lua")
    # With classes that can be excluded, it would build four hierarchies.
    lua.write_text(
        re.sub(
            r"excludable = Sequence \{.*?\n    \},", "excludable = {},", lua.read_text(), flags=re.S
        )
    )
    if driving_side == "left":
        lua.write_text(
            lua.read_text().replace("properties = {", "properties = { left_hand_driving = true,", 1)
        )
    copy = shutil.copy(extract, folder / f"city.osm{extract.name.split('.osm')[1]}")
    base, options = folder / "city.osrm", ["--threads", threads]
    extracting, _ = timed(lambda: run(home() / "bin/osrm-extract", "-p", lua, copy, *options), runs)
    contracting, _ = timed(lambda: run(home() / "bin/osrm-contract", base, *options), runs)
    return Prepared(base, extracting, contracting)
