"""The package keeps to the layers of docs/architecture.md."""

import shutil
import sys

import pytest
from oracles import ROOT
from shell import process

LINT = [sys.executable, "-c", "from importlinter.cli import lint_imports_command as run; run()"]


def test_imports_keep_to_the_layers():
    assert "0 broken" in process("--no-cache", command=LINT, cwd=ROOT).stdout


@pytest.mark.parametrize(
    ("module", "planted"),
    [
        ("core/csr.py", "import chtool.cli.options"),
        ("core/csr.py", "from ..engine import jobs"),
        ("core/csr.py", "from chtool import Index"),
        ("search/__init__.py", "from chtool.engine import jobs"),
        ("search/upward.py", "from chtool.roads.segments import along"),
        ("search/upward.py", "from chtool.search.point_to_point import pairs"),
    ],
)
def test_a_wrong_import_is_noticed(tmp_path, module, planted):
    shutil.copytree(ROOT / "chtool", tmp_path / "chtool", ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    with open(tmp_path / "chtool" / module, "a") as file:
        file.write(f"{planted}\n")
    assert "BROKEN" in process("--no-cache", command=LINT, cwd=tmp_path, status=1).stdout
