"""The kernel cache never serves wrong code, and never stops a run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from shell import COMMAND, process

import chtool


@pytest.fixture
def small(tmp_path):
    chtool.contract(chtool.Graph.from_arcs([0, 1], [1, 2], [3, 4])).save(tmp_path / "small.ch")
    return tmp_path / "small.ch"


KERNEL = """
import sys
from chtool.runtime import progress
from chtool.core.components import connected_components
progress.enable(quiet=False)
print(connected_components(3, [2], [1]))
"""


def run_kernel(**options):
    """What a small kernel printed, and whether it had to be compiled."""
    done = process("-c", KERNEL, command=[sys.executable], **options)
    return done.stdout.strip(), "Compiling" in done.stderr


def test_no_folder_can_be_written(small, tmp_path):
    """Under a file no folder can be made, not even by root."""
    names = ("CHTOOL_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME")
    env = dict.fromkeys(names, str(small / "x")) | {"TMPDIR": str(tmp_path)}
    assert [run_kernel(env=env) for _ in range(2)] == [("[0 1 1]", True), ("[0 1 1]", False)]
    shutil.rmtree(fallback := tmp_path / f"chtool-{os.getuid()}")
    fallback.touch()
    assert "cost:     7" in process("query", small, "--from", 0, "--to", 2, env=env).stdout


def test_several_first_runs_at_once(small, tmp_path):
    env = os.environ | {"CHTOOL_CACHE_DIR": str(tmp_path / "cache")}
    command = [*COMMAND, "query", small, "--from", "0", "--to", "2"]
    children = [subprocess.Popen(command, env=env, stdout=subprocess.PIPE) for _ in range(3)]
    assert [child.communicate()[0][:11] for child in children] == [b"cost:     7"] * 3
    later = process(*command[len(COMMAND) :], env=env)
    assert (later.stdout[:11], later.stderr) == ("cost:     7", "")


@pytest.fixture
def package(tmp_path):
    """A copy of chtool, with a kernel that adds a constant by way of another module's function."""
    copy = shutil.copytree(Path(chtool.__file__).parent, tmp_path / "chtool")
    (copy / "constants.py").write_text("STEP = 1\n")
    (copy / "callee.py").write_text(
        "from chtool.constants import STEP\nfrom chtool.runtime.jit import inline\n"
        "@inline\ndef step(x):\n    return x + STEP\n"
    )
    (copy / "caller.py").write_text(
        "from chtool import callee\nfrom chtool.runtime.jit import kernel\n"
        "@kernel\ndef run(x):\n    return callee.step(x)\n"
    )
    return copy


def run_caller(package, before="", after=""):
    program = (
        f"from chtool.runtime import progress; progress.enable(quiet=False)\n{before}\n"
        f"from chtool.caller import run\n{after}\nprint(run(10))"
    )
    env = {"CHTOOL_CACHE_DIR": str(package.parent / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    done = process("-c", program, command=[sys.executable], cwd=package.parent, env=env)
    return int(done.stdout), "Compiling" in done.stderr


def test_a_changed_callee_or_constant_is_compiled_anew_and_a_reinstall_is_not(package):
    assert run_caller(package) == (11, True)
    (package / "caller.py").write_text("# moved\n" + (package / "caller.py").read_text())
    assert run_caller(package) == (11, False)
    (package / "callee.py").write_text((package / "callee.py").read_text().replace("+", "-"))
    assert run_caller(package) == (9, True)
    (package / "constants.py").write_text("STEP = 2\n")
    assert run_caller(package) == (8, True)


def test_an_upgrade_under_a_live_process_does_not_poison_later_ones(package):
    upgrade = "open('chtool/constants.py', 'w').write('STEP = 5')"
    assert run_caller(package, after=upgrade) == (11, True)
    assert run_caller(package) == (15, True)


def test_a_damaged_file_is_replaced(package):
    run_caller(package)
    (file,) = (package.parent / "cache" / "kernels").iterdir()
    data = bytearray(file.read_bytes())
    data[len(data) // 4] ^= 1
    file.write_bytes(data)
    assert [run_caller(package) for _ in range(2)] == [(11, True), (11, False)]


@pytest.mark.parametrize("method", ["_rebuild", "_reduce"])
def test_a_change_in_numbas_private_parts_means_compiling(package, method):
    change = f"from numba.core.compiler import CompileResult; del CompileResult.{method}"
    assert [run_caller(package, before=change) for _ in range(2)] == [(11, True)] * 2


def test_a_step_that_was_compiled_beside_a_cached_loop_loads(tmp_path):
    program = "import chtool; chtool.contract(chtool.Graph.from_arcs([0], [1], [1]))"
    options = {"command": [sys.executable], "env": {"CHTOOL_CACHE_DIR": str(tmp_path)}}
    process("-c", program, **options)
    (step,) = (tmp_path / "kernels").glob("_survey*")
    step.unlink()
    for _ in range(2):
        process("-c", program, **options)
    assert step.exists()


def test_a_rehearsal_compiles_what_a_real_city_needs(town, tmp_path):
    town("a---b---c", "ab bc").index.save(index := tmp_path / "town.ch")
    env = {"CHTOOL_CACHE_DIR": str(cache := tmp_path / "cache")}
    program = "from chtool.cli.precompile import precompile; precompile('query')"
    reader, writer = os.pipe()
    process("-c", program, command=[sys.executable], env=env, stdin=reader)
    assert process("phast", index, "--from", 1, env=env).stderr == ""

    os.close(writer)  # as when the command is over
    process("-c", program, command=[sys.executable], env=env, stdin=reader, status=143)
    assert [path.name for path in cache.iterdir()] == ["kernels"]
