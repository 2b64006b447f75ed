"""chtool info"""

import json
import os

import click

from chtool.cli import options


@click.command()
@click.argument("file", type=options.FILE)
@click.option("--format", type=click.Choice(["text", "json"]), default="text", show_default=True)
def info(file: str, format: str) -> None:
    """Check a graph or index for damage, and describe it.

    \b
    Example:
      chtool info porto.ch
    """
    from chtool.cli.describe import facts
    from chtool.engine.build import store
    from chtool.files.output import write_text

    stored, version = store.inspect(file)
    found = facts(stored) | {"format_version": version}
    if os.path.isfile(file):
        found["bytes"] = os.path.getsize(file)
    if format == "json":
        write_text(None, json.dumps(found))
        return
    lines = []
    for key, value in found.items():
        heading = key.replace("_", " ") + ":"
        lines.append(f"{heading:16} {_as_text(value)}")
    write_text(None, "\n".join(lines))


def _as_text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {part}" for key, part in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
