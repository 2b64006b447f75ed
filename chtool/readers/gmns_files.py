"""The files that may lie beside a GMNS link table: nodes, geometries, units and groups of uses."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from chtool.readers.columns import Columns, role_of
from chtool.readers.options import Options, is_crs
from chtool.readers.report import Report
from chtool.tables.headers import WKT, Form, Role, normalized_name
from chtool.tables.readers import Table, open_table

GEOMETRY_ID = role_of("geometry_id", "geometry_id")

#: Metres in each unit of length.
LENGTH_UNITS = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
_LENGTH_WORDS = {
    "m": "m meter metre meters metres",
    "km": "km kilometer kilometre kilometers kilometres",
    "ft": "ft foot feet",
    "mi": "mi mile miles",
}
_SPEED_WORDS = {
    "kmh": "kmh kph kmph kmhr kilometerperhour kilometersperhour kilometresperhour",
    "mph": "mph mih mihr mileperhour milesperhour",
}
_LENGTH = role_of("long_length", "long_length")
_SPEED = role_of("speed unit", "speed")
_CRS = role_of("crs", "crs")
_USE_GROUP = Form((role_of("use_group", "use_group"), role_of("uses", "uses")))

#: The groups of the specification's examples, which hold unless use_group.csv says otherwise.
_USUAL_GROUPS = {
    "all": ["auto", "walk", "bike"],
    "auto": ["car", "truck", "bus"],
    "car": ["sov", "hov2", "hov3+"],
}


class Config(NamedTuple):
    """What config.csv says, where that is understood."""

    length_unit: str | None = None
    speed_unit: str | None = None
    crs: str | None = None


class Folder:
    """The folder of a link table, or None for one that is not a file."""

    def __init__(self, link_path: str | os.PathLike[str] | None, report: Report) -> None:
        self._report = report
        self._files: dict[str, Path] = {}
        if link_path is not None:
            try:
                self._files = {file.name.lower(): file for file in Path(link_path).parent.iterdir()}
            except OSError:
                report.note("The folder cannot be listed, so no file beside the links is read.")

    def path(self, name: str) -> Path | None:
        return self._files.get(name) or self._files.get(f"{name}.gz")

    def config(self) -> Config:
        forms = [Form((role,)) for role in (_LENGTH, _SPEED, _CRS, role_of("", "dataset_name"))]
        if (table := self._open("config.csv", forms)) is None or not len(table):
            return Config()
        length, speed, crs = (_texts(table, role)[0] for role in (_LENGTH, _SPEED, _CRS))
        config = Config(
            _unit(length, _LENGTH_WORDS),
            _unit(speed, _SPEED_WORDS),
            crs if crs and is_crs(crs) else None,
        )
        unknown = (
            text for text, got in zip((length, speed, crs), config, strict=True) if text and not got
        )
        self._report.values("Values in config.csv not understood", "ignored", unknown)
        return config

    def geometries(self) -> dict[str, str] | None:
        """Return the WKT for each geometry id."""
        table = self._open("geometry.csv", [Form((GEOMETRY_ID, WKT))])
        if table is None:
            return None
        return dict(zip(_texts(table, GEOMETRY_ID), _texts(table, WKT), strict=True))

    def use_groups(self) -> dict[str, list[str]]:
        """Return the uses and groups that each group holds, in lower case."""
        table = self._open("use_group.csv", [_USE_GROUP])
        if table is None:
            return _USUAL_GROUPS
        names, uses = (_texts(table, role) for role in _USE_GROUP.roles)
        own = {name.lower(): split_uses(each) for name, each in zip(names, uses, strict=True)}
        return _USUAL_GROUPS | own

    def _open(self, name: str, forms: list[Form]) -> Table | None:
        if (path := self.path(name)) is None:
            return None
        self._report.column(name.removesuffix(".csv"), path.name)
        return open_table(path, forms)


def split_uses(text: str) -> list[str]:
    return [use.strip() for use in re.split("[,;|]", text.lower()) if use.strip()]


def _texts(table: Table, role: Role) -> list[str]:
    return Columns(table, Options(), Report()).texts(role)


def _unit(text: str, words: dict[str, str]) -> str | None:
    return next((unit for unit, own in words.items() if normalized_name(text) in own.split()), None)
