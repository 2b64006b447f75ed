"""Networks and routers to and from the container. A section is named by its path of fields.

Those names are thus part of the file format: renaming a stored field needs a migration here.
"""

import dataclasses
import io
import typing
from typing import Any

import numpy as np

from chtool.core.paging import read_ahead
from chtool.core.parallel import thread_count
from chtool.engine.router import Router
from chtool.formats import container
from chtool.formats.container import Contents
from chtool.formats.text import PathLike, checked_path, display_name
from chtool.roads.network import Network
from chtool.roads.plain import Plain
from chtool.roads.roads import Roads

_NETWORKS = {"roads": Roads, "plain": Plain}


def save(path: PathLike, stored: Network | Router) -> None:
    container.save(checked_path(path), _contents(stored))


def load(path: PathLike, *, verify: bool = False) -> Network | Router:
    stored = _restored(container.load(checked_path(path), verify=verify), display_name(path))
    if isinstance(stored, Router):
        read_ahead(stored.hierarchy.number, on=False)
    return stored


def to_bytes(stored: Network | Router) -> bytes:
    file = io.BytesIO()
    container.write(file, _contents(stored))
    return file.getvalue()


def from_bytes(data: bytes) -> Network | Router:
    return _restored(container.from_bytes(data, "the copy"), "the copy")


def _contents(stored: Network | Router) -> Contents:
    network = stored.network if isinstance(stored, Router) else stored
    if isinstance(stored, Router):
        stored.expect_bulk(thread_count(None))
    values = {
        "kind": "graph" if stored is network else "index",
        "network_kind": "plain" if network.is_plain else "roads",
    }
    contents = Contents(values, {})
    _flatten(stored, "network." if stored is network else "", contents)
    return contents


def _flatten(record: Any, prefix: str, into: Contents) -> None:
    for field in _fields(type(record)):
        value, name = getattr(record, field), prefix + field
        if isinstance(value, np.ndarray):
            into.arrays[name] = value
        elif _fields(type(value)):
            _flatten(value, f"{name}.", into)
        elif value is not None:
            into.values[name] = value


def _restored(contents: Contents, name: str) -> Network | Router:
    try:
        network = _restore(_NETWORKS[contents.values["network_kind"]], "network.", contents)
        if contents.values["kind"] == "graph":
            return network
        return _restore(Router, "", contents, network=network)
    except (AttributeError, KeyError, TypeError) as error:
        raise container.damaged(name, f"it lacks a section ({error})") from None


def _restore(kind: Any, prefix: str, contents: Contents, **known: Any) -> Any:
    stored = contents.values | contents.arrays
    for field in _fields(kind):
        name = prefix + field
        if field in known or name in stored:
            known.setdefault(field, stored.get(name))
            continue
        inner, *optional = typing.get_args(kind.__annotations__[field]) or [
            kind.__annotations__[field]
        ]
        if any(key.startswith(f"{name}.") for key in stored):
            known[field] = _restore(inner, f"{name}.", contents)
        elif type(None) in optional:
            known[field] = None
        else:
            raise KeyError(name)
    return kind(**known)


def _fields(kind: type) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "_fields", ()))
