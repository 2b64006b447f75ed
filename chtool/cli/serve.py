"""chtool serve"""

import click

from chtool.cli import options
from chtool.runtime.errors import import_extra


@click.command()
@click.argument("indexes", metavar="INDEX...", nargs=-1, required=True, type=options.FILE)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=5000,
    show_default=True,
    help="0 takes a free one.",
)
@options.threads
@options.quiet
def serve(indexes: tuple[str, ...], host: str, port: int, threads: int | None) -> None:
    """Answer OSRM's HTTP API, with a map to click on.

    With several indexes, the profile in a URL chooses one. A replaced file is taken up.

    \b
    Example:
      chtool serve porto.ch
      curl 'localhost:5000/route/v1/car/-8.4896,41.1876;-8.6343,41.1782'
    """
    for module in ("uvicorn", "httptools", "orjson"):
        import_extra(module, "serve", "serving")
    from chtool.runtime.parallel import thread_count
    from chtool.server import listening

    listening.serve(indexes, host, port, thread_count(threads))
