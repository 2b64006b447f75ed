"""Saving networks and routers to files, and loading them."""

import io

from chtool.core.limits import is_large
from chtool.engine.router import Router
from chtool.files.text import PathLike, checked_path, display_name
from chtool.network.interface import Network
from chtool.network.plain import Plain
from chtool.runtime.errors import Error
from chtool.runtime.paging import read_ahead, return_free_memory
from chtool.runtime.parallel import thread_count
from chtool.storage import container, records
from chtool.storage.container import Contents
from chtool.storage.sections import INDEX, KIND, NETWORK_KIND, NETWORKS


def save(path: PathLike, stored: Network | Router, threads: int | None = None) -> None:
    return_free_memory()  # so that packing does not add to the memory that building has freed
    container.save(checked_path(path), _contents(stored, threads))


def load(path: PathLike) -> Network | Router:
    """Map a file into memory, and return the network of a graph or the router of an index."""
    return _restored(container.load(checked_path(path)), display_name(path))


def load_index(path: PathLike) -> Router:
    """Map an index file into memory. A graph file is an error."""
    return _as_index(load(path), display_name(path))


def read_index(path: PathLike) -> Router:
    """As `load_index`, but read the whole file instead of mapping it."""
    name = display_name(path)
    return _as_index(_restored(container.read(path), name), name)


def _as_index(stored: Network | Router, name: str) -> Router:
    if not isinstance(stored, Router):
        raise Error(f"{name} is a graph, not an index. Build one: chtool contract {name} -o FILE")
    return stored


def inspect(path: PathLike) -> tuple[Network | Router, int]:
    """Check every byte of a file, and return what it holds and the version of its format."""
    contents = container.load(checked_path(path), verify=True)
    return _restored(contents, display_name(path)), contents.version


def to_bytes(stored: Network | Router) -> bytes:
    file = io.BytesIO()
    container.write(file, _contents(stored, None))
    return file.getvalue()


def from_bytes(data: bytes) -> Network | Router:
    return _restored(container.from_bytes(data, "the copy"), "the copy")


def _contents(stored: Network | Router, threads: int | None) -> Contents:
    """Return the sections of the file that stores this network or router."""
    network = stored.network if isinstance(stored, Router) else stored
    network_kind = next(kind for kind, record in NETWORKS.items() if record.make is type(network))
    large = isinstance(stored, Router) and is_large(network.arc_count)
    contents = Contents({}, {})
    records.write(KIND, "index" if isinstance(stored, Router) else "graph", contents)
    records.write(NETWORK_KIND, network_kind, contents)
    records.write(NETWORKS[network_kind], network, contents, large=large)
    if isinstance(stored, Router):
        stored.expect_bulk(thread_count(threads))
        records.write(INDEX, stored, contents, large=large)
    has_zones = isinstance(network, Plain) and network.zones  # which older readers would ignore
    if has_zones or records.has_blocks(contents):
        return contents._replace(version=container.VERSION)
    return contents


def _restored(contents: Contents, name: str) -> Network | Router:
    """Make a network or router from the sections of a file, which errors call `name`."""
    try:
        network_kind = records.read(NETWORK_KIND, contents)
        if network_kind not in NETWORKS:
            raise records.Unreadable("its kind of network is unknown")
        network = records.read(NETWORKS[network_kind], contents)
        if records.read(KIND, contents) == "graph":
            return network
        router = Router(network, **records.read(INDEX, contents))
    except records.Unreadable as error:
        raise container.damaged(name, str(error)) from None
    read_ahead(router.hierarchy.number, on=False)
    return router
