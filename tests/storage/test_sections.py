"""The table of sections: names are frozen, and the format can grow."""

from typing import NamedTuple

import numpy as np
import pytest
from oracles import ROOT
from shell import chtool_command

import chtool
from chtool.storage import container, records
from chtool.storage.container import Contents
from chtool.storage.records import Record, Section
from chtool.storage.sections import INDEX, NETWORKS

V1 = ROOT / "tests" / "released" / "v1"

SECTIONS = [s for record in (INDEX, *NETWORKS.values()) for s in records.sections_of(record)]
HAVE_DEFAULTS = {s.name for s in SECTIONS if s.default is not records.REQUIRED}


class Grown(NamedTuple):
    renamed: np.ndarray
    added: int
    derived: np.ndarray


GROWN = Record(
    Grown,
    renamed=Section("old", "u4"),
    added=Section("added", int, default=7),
    derived=Section("derived", "i8", derive=lambda file: -file.arrays["old"].astype(np.int64)),
)


def test_a_file_from_before_a_section_opens():
    read = records.read(GROWN, Contents({}, {"old": np.array([1, 2], np.uint32)}))
    assert (read.renamed.tolist(), read.added, read.derived.tolist()) == ([1, 2], 7, [-1, -2])
    records.write(GROWN, read._replace(added=8), again := Contents({}, {}))
    assert (again.values, list(again.arrays)) == ({"added": 8}, ["old", "derived"])


@pytest.mark.parametrize("name", ["town.cch", "town.hl", "plain.cch", "names.ch"])
def test_a_missing_or_mistyped_section_is_damage(tmp_path, name):
    chtool.load(V1 / name).save(tmp_path / "whole")
    values, arrays, _ = container.load(tmp_path / "whole")
    for section in arrays:
        others = {other: array for other, array in arrays.items() if other != section}
        mistyped = others | {section: np.zeros(1, np.float16)}
        for spoilt in [mistyped] + [others] * (section not in HAVE_DEFAULTS):
            container.save(tmp_path / "spoilt", Contents(values, spoilt))
            with pytest.raises(chtool.Error, match="is damaged"):
                chtool.load(tmp_path / "spoilt")


def test_info_shows_the_files_version_and_not_the_programs(monkeypatch):
    monkeypatch.setattr(container, "VERSION", 9)
    assert "format version:  1\n" in chtool_command("info", V1 / "town.ch").stdout
