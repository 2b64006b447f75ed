"""The README's examples run, and the manual's links lead somewhere."""

import re
import shlex
import sys

from oracles import ROOT
from shell import process


def test_examples(tmp_path):
    (tmp_path / "data").symlink_to(ROOT / "data")
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    ran = []
    for language, code in blocks:
        if language == "python":
            ran.append(process("-c", code, command=[sys.executable], cwd=tmp_path))
        elif code.startswith("chtool"):  # the others install, download or run these tests
            commands = (shlex.split(line, comments=True)[1:] for line in code.splitlines())
            ran += [process(*command, cwd=tmp_path) for command in commands]
    assert len(ran) >= 8


def test_links():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
