"""The indexes being served. Each is held in memory, so that its file may be replaced in any way."""

import gc
import os
from collections.abc import Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import numpy as np

from chtool.engine.build import store
from chtool.files.text import quoted
from chtool.maps.drawings import network_page
from chtool.roads.network import Roads
from chtool.runtime.errors import Error
from chtool.runtime.paging import return_free_memory
from chtool.runtime.progress import notice, warn
from chtool.server.requests import Refusal, parse
from chtool.server.services import Services

_ALIASES = {"car": ["driving"], "bike": ["cycling", "bicycle"], "foot": ["walking"]}
_EVERYTHING = "steps=true&annotations=true"
#: Between them they run every kernel: a service, its places and its options.
_WARM_UP_REQUESTS = (
    ("route", 2, _EVERYTHING),
    ("route", 2, "alternatives=2&snapping=any"),
    ("route", 3, f"{_EVERYTHING}&waypoints=0;2"),
    ("table", 2, ""),
    ("table", 70, "annotations=duration,distance"),
    ("table", 70, ""),
    ("table", 70, "sources=0"),
    ("table", 70, "sources=0&annotations=distance"),
    ("nearest", 1, ""),
    ("trip", 16, ""),
    ("match", 2, _EVERYTHING),
    ("isochrone", 1, "limits=30"),
)


class Served:
    def __init__(self, path: str, threads: int) -> None:
        self.path, self.name, self._threads = path, Path(path).stem, threads
        self._stamp = self._seen = self._file_stamp()
        self.services = self._loaded()
        self._page: tuple[int, bytes] | None = None
        self.version, self.fault = 1, ""

    @property
    def has_page(self) -> bool:
        return self._page is not None and self._page[0] == self.version

    def page(self) -> bytes:
        if not (self._page and self.has_page):
            version, script = self.version, (files(__package__) / "explore.js").read_text("utf-8")
            self._page = version, network_page(self.services.roads, script).encode()
        return self._page[1]

    def refresh(self) -> None:
        """Take up a new file once it has stopped changing."""
        before, self._seen = self._seen, self._file_stamp()
        if self._seen == self._stamp or self._seen != before:
            return
        self._stamp = self._seen
        try:
            self.services, self.fault = self._loaded(), ""
        except Exception as error:  # of any kind, or no later file would be taken up
            self.fault = "the latest file was refused"
            warn(f"{str(error) or 'there is not enough memory.'} The old index is still served.")
            return
        self.version += 1
        gc.collect()
        return_free_memory()
        notice(f"Serving the new {self.path}.")

    def _file_stamp(self) -> tuple[int, ...]:
        try:
            about = os.stat(self.path)
        except OSError:
            return ()
        return about.st_ino, about.st_size, about.st_mtime_ns

    def _loaded(self) -> Services:
        router = store.read_index(self.path)
        if not isinstance(roads := router.network, Roads):
            raise Error(f"{self.path} is a plain graph, and serving needs roads.")
        router.expect_bulk(self._threads)
        services = Services(router, roads, self._threads)
        lat, lon = roads.geography.degrees(
            roads.node_places().position[len(roads.nodes) // 2 :][:1]
        )[0]
        for service, count, options in _WARM_UP_REQUESTS:
            near = np.clip(
                np.array([lon, lat]) + 2e-4 * np.arange(count)[:, None], (-180, -90), (180, 90)
            )
            with suppress(Refusal):
                places = ";".join(f"{x},{y}" for x, y in near)
                services.answer(parse(f"/{service}/v1/any/{places}", options, None))
        return services


class Indexes:
    """A profile in a URL is a file's name without its extension, or else its index's profile."""

    def __init__(self, paths: Sequence[str], threads: int) -> None:
        if len({Path(path).stem for path in paths}) < len(paths):
            raise Error("two of these indexes have the same name, so no URL could tell them apart.")
        self.all = [Served(path, threads) for path in paths]
        self._named = {served.name: served for served in self.all}
        for served in self.all:
            profile = served.services.roads.about.get("profile", "")
            for name in (profile, *_ALIASES.get(profile, ())):
                self._named.setdefault(name, served)

    def __getitem__(self, profile: str) -> Served:
        if len(self.all) == 1:
            return self.all[0]
        if profile not in self._named:
            raise Refusal(
                "InvalidValue",
                f"The profile {quoted(profile)} is none of {', '.join(self._named)}.",
            )
        return self._named[profile]
