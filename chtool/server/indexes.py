"""The indexes being served. Each is held in memory, so that its file may be replaced in any way."""

import gc
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from chtool.engine.build import store
from chtool.files.text import quoted
from chtool.maps.main_roads import main_pieces
from chtool.roads.network import Roads
from chtool.runtime.errors import Error
from chtool.runtime.paging import return_free_memory
from chtool.runtime.progress import notice, warn
from chtool.server.errors import RequestError
from chtool.server.requests import parse
from chtool.server.services import Services

_PROFILE_ALIASES = {"car": ["driving"], "bike": ["cycling", "bicycle"], "foot": ["walking"]}
_FULL_DETAIL = "steps=true&annotations=true"
#: A service, a number of coordinates and a query string. Between them, these run every kernel.
_WARM_UP_REQUESTS = (
    ("route", 2, _FULL_DETAIL),
    ("route", 2, "alternatives=2&snapping=any"),
    ("route", 3, f"{_FULL_DETAIL}&waypoints=0;2"),
    ("table", 2, ""),
    ("table", 70, "annotations=duration,distance"),
    ("table", 70, ""),
    ("table", 70, "sources=0"),
    ("table", 70, "sources=0&annotations=distance"),
    ("nearest", 1, ""),
    ("trip", 16, ""),
    ("match", 2, _FULL_DETAIL),
    ("isochrone", 1, "limits=30"),
)
_WARM_UP_SPACING_DEGREES = 2e-4


class ServedIndex:
    """One index file, and the services on the latest version of it that could be loaded."""

    def __init__(self, path: str, threads: int) -> None:
        self.path = path
        self.name = Path(path).stem
        self.version = 1  # counts the files that have been loaded
        self.fault = ""  # is set while the latest file is one that could not be loaded
        self._threads = threads
        self._tried_stamp = self._polled_stamp = self._file_stamp()
        self.services = self._load()

    def reload_if_changed(self) -> None:
        """Load the file if it is new, and has not changed since the previous call.

        If it cannot be loaded, warn once and go on serving the old index.
        """
        stamp = self._file_stamp()
        is_still_changing = stamp != self._polled_stamp
        self._polled_stamp = stamp
        if is_still_changing or stamp == self._tried_stamp:
            return
        self._tried_stamp = stamp
        try:
            self.services = self._load()
        except Exception as error:  # of any kind, or it would end the thread that watches files
            self.fault = "the latest file was refused"
            warn(f"{str(error) or 'there is not enough memory.'} The old index is still served.")
            return
        self.fault = ""
        self.version += 1
        gc.collect()
        return_free_memory()
        notice(f"Serving the new {self.path}.")

    def _file_stamp(self) -> tuple[int, ...]:
        """Return numbers that change whenever the file does, or () if it is missing."""
        try:
            stat = os.stat(self.path)
        except OSError:
            return ()
        return stat.st_ino, stat.st_size, stat.st_mtime_ns

    def _load(self) -> Services:
        router = store.read_index(self.path)
        roads = router.network
        if not isinstance(roads, Roads):
            raise Error(f"{self.path} is a plain graph, and serving needs roads.")
        router.expect_bulk(self._threads)
        services = Services(router, roads, self._threads)
        _warm_up(services)
        return services


def _warm_up(services: Services) -> None:
    """Answer some requests near one node, so that no client has to wait for a kernel to compile."""
    roads = services.roads
    lat, lon = roads.geography.degrees(np.array([len(roads.points.lat) // 2]))[0]
    for service, count, query in _WARM_UP_REQUESTS:
        offsets = _WARM_UP_SPACING_DEGREES * np.arange(count)
        lons = np.clip(lon + offsets, -180, 180)
        lats = np.clip(lat + offsets, -90, 90)
        coordinates = ";".join(f"{x},{y}" for x, y in zip(lons, lats, strict=True))
        with suppress(RequestError):
            services.answer(parse(f"/{service}/v1/any/{coordinates}", query, body=None))
    main_pieces(roads, np.array([lat, lon, lat, lon]), most=0)


class Indexes:
    """All the indexes being served, looked up by the profile in a URL.

    That is a file's name without its extension, or else its index's profile or an alias of it. With
    only one index, any name will do.
    """

    def __init__(self, paths: Sequence[str], threads: int) -> None:
        if len({Path(path).stem for path in paths}) < len(paths):
            raise Error("two of these indexes have the same name, so no URL could tell them apart.")
        self.all = [ServedIndex(path, threads) for path in paths]
        self._by_name = {index.name: index for index in self.all}
        for index in self.all:
            profile = index.services.roads.about.get("profile", "")
            for name in (profile, *_PROFILE_ALIASES.get(profile, ())):
                self._by_name.setdefault(name, index)

    def __getitem__(self, profile: str) -> ServedIndex:
        if len(self.all) == 1:
            return self.all[0]
        if profile not in self._by_name:
            message = f"The profile {quoted(profile)} is none of {', '.join(self._by_name)}."
            raise RequestError("InvalidValue", message)
        return self._by_name[profile]
