"""The package keeps to docs/architecture.md: its layers, and one use of each name."""

import re
import shutil
import sys
from collections import Counter

import pytest
from oracles import ROOT
from shell import process

LINT = [sys.executable, "-c", "from importlinter.cli import lint_imports_command as run; run()"]
MODULES = [path for path in (ROOT / "chtool").rglob("*.py") if not path.name.startswith("__")]


def test_imports_keep_to_the_layers():
    assert "0 broken" in process("--no-cache", command=LINT, cwd=ROOT).stdout


@pytest.mark.parametrize(
    ("module", "planted"),
    [
        ("core/csr.py", "import chtool.cli.options"),
        ("core/csr.py", "from ..engine import jobs"),
        ("core/csr.py", "from chtool import Index"),
        ("search/__init__.py", "from chtool.engine import store"),
        ("search/upward.py", "from chtool.roads.segments import along"),
        ("search/upward.py", "from chtool.search import pairs"),
    ],
)
def test_a_wrong_import_is_noticed(tmp_path, module, planted):
    shutil.copytree(ROOT / "chtool", tmp_path / "chtool", ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    with open(tmp_path / "chtool" / module, "a") as file:
        file.write(f"{planted}\n")
    assert "BROKEN" in process("--no-cache", command=LINT, cwd=tmp_path, status=1).stdout


def test_the_names_of_files_and_classes_occur_once():
    classes = (re.findall(r"(?m)^class ([A-Z]\w+)", path.read_text("utf-8")) for path in MODULES)
    names = Counter([path.name for path in MODULES] + [name for some in classes for name in some])
    assert [name for name, count in names.items() if count > 1] == []
