"""The result of `flows`: each street that has a load, as a row of a table or on a map."""

import numpy as np

from chtool.cli.reports.formatting import costs
from chtool.engine.queries.flows import LoadedStreets
from chtool.engine.queries.streets import streets_at
from chtool.files.output import open_output, write_text
from chtool.network.interface import Network
from chtool.tables.columns import Column, Decimals, Shapes, Text
from chtool.tables.writers import WITH_GEOMETRY, table_writer

_DECIMALS = 6


def write_loads(network: Network, loaded: LoadedStreets, output: str | None, format: str) -> None:
    if format == "html":
        from chtool.engine.queries.map import loads_page

        write_text(output, loads_page(network, *loaded))
        return
    table = streets_at(network, loaded.streets)
    geometry = table.pop("geometry")
    columns: dict[str, Column] = {}
    for name, values in table.items():
        if name in network.reported:
            columns[name] = costs(network, values)
        elif values.dtype.kind in "OU":  # strings
            columns[name] = Text.of(values.tolist())
        else:
            columns[name] = values.astype(np.int64)
    columns["load"] = Decimals(loaded.load, _DECIMALS)
    if format in WITH_GEOMETRY:
        columns["geometry"] = Shapes(geometry)
    with open_output(output) as out, table_writer(out, format, list(columns)) as write:
        write(list(columns.values()))
