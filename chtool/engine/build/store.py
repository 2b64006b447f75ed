"""Networks and routers to and from files."""

import io

from chtool.engine.router import Router
from chtool.files.text import PathLike, checked_path, display_name
from chtool.network.interface import Network
from chtool.runtime.errors import Error
from chtool.runtime.paging import read_ahead, return_free_memory
from chtool.runtime.parallel import thread_count
from chtool.storage import container, records
from chtool.storage.container import Contents
from chtool.storage.sections import INDEX, KIND, NETWORK_KIND, NETWORKS


def save(path: PathLike, stored: Network | Router, threads: int | None = None) -> None:
    return_free_memory()  # or packing would come on top of what building has let go
    container.save(checked_path(path), _contents(stored, threads))


def load(path: PathLike) -> Network | Router:
    return _restored(container.load(checked_path(path)), display_name(path))


def load_index(path: PathLike) -> Router:
    return _as_index(load(path), display_name(path))


def read_index(path: PathLike) -> Router:
    """As `load_index`, but into memory."""
    name = display_name(path)
    return _as_index(_restored(container.read(path), name), name)


def _as_index(stored: Network | Router, name: str) -> Router:
    if not isinstance(stored, Router):
        raise Error(f"{name} is a graph, not an index. Build one: chtool contract {name} -o FILE")
    return stored


def inspect(path: PathLike) -> tuple[Network | Router, int]:
    """What a file holds, after a check of every byte, and the version of its format."""
    contents = container.load(checked_path(path), verify=True)
    return _restored(contents, display_name(path)), contents.version


def to_bytes(stored: Network | Router) -> bytes:
    file = io.BytesIO()
    container.write(file, _contents(stored, None))
    return file.getvalue()


def from_bytes(data: bytes) -> Network | Router:
    return _restored(container.from_bytes(data, "the copy"), "the copy")


def _contents(stored: Network | Router, threads: int | None) -> Contents:
    network, contents = stored.network if isinstance(stored, Router) else stored, Contents({}, {})
    kind = next(kind for kind, record in NETWORKS.items() if record.make is type(network))
    records.write(KIND, "graph" if stored is network else "index", contents)
    records.write(NETWORK_KIND, kind, contents)
    records.write(NETWORKS[kind], network, contents)
    if isinstance(stored, Router):
        stored.expect_bulk(thread_count(threads))
        records.write(INDEX, stored, contents)
    return contents


def _restored(contents: Contents, name: str) -> Network | Router:
    try:
        if (kind := records.read(NETWORK_KIND, contents)) not in NETWORKS:
            raise records.Unreadable("its kind of network is unknown")
        network = records.read(NETWORKS[kind], contents)
        if records.read(KIND, contents) == "graph":
            return network
        router = Router(network, **records.read(INDEX, contents))
    except records.Unreadable as error:
        raise container.damaged(name, str(error)) from None
    read_ahead(router.hierarchy.number, on=False)
    return router
