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


def run_kernel(before="", **options):
    """What a small kernel printed, and whether it had to be compiled."""
    done = process("-c", before + KERNEL, command=[sys.executable], **options)
    return done.stdout.strip(), "Compiling" in done.stderr


def test_no_folder_can_be_written(small, tmp_path):
    """Under a file no folder can be made, not even by root."""
    names = ("CHTOOL_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME")
    env = dict.fromkeys(names, str(small / "x")) | {"TMPDIR": str(tmp_path)}
    assert [run_kernel(env=env) for _ in range(2)] == [("[0 1 1]", True), ("[0 1 1]", False)]
    shutil.rmtree(fallback := tmp_path / f"chtool-{os.getuid()}")
    fallback.touch()
    assert "cost:     7" in process("query", small, "--from", 0, "--to", 2, env=env).stdout


#: Makes a folder read-only even to root, whom its mode would not stop.
READ_ONLY = """
import errno, os, sys
def refuse_writes(event, arguments):
    writes = event == "os.mkdir" or event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes and str(arguments[0]).startswith({folder!r}):
        raise OSError(errno.EROFS, "Read-only file system")
sys.addaudithook(refuse_writes)
"""
NOBODY = 65534


@pytest.fixture
def image(tmp_path):
    """An environment whose first cache folder, `baked`, holds the small kernel."""
    (tmp_path / "next" / "chtool").mkdir(mode=0o755, parents=True)
    others = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME", "TMPDIR")
    env = dict.fromkeys(others, str(tmp_path / "next"))
    env["CHTOOL_CACHE_DIR"] = str(tmp_path / "baked")
    assert run_kernel(env=env) == ("[0 1 1]", True)
    return env


def test_a_read_only_folder_is_read_and_the_next_one_written(image, tmp_path):
    read_only = READ_ONLY.format(folder=str(tmp_path / "baked"))
    assert run_kernel(read_only, env=image) == ("[0 1 1]", False)

    shutil.rmtree(tmp_path / "baked" / "kernels")
    assert [run_kernel(read_only, env=image)[1] for _ in range(2)] == [True, False]
    assert list((tmp_path / "baked").iterdir()) == []
    assert list((tmp_path / "next" / "chtool" / "kernels").iterdir())


def test_a_read_only_folder_is_read_when_no_other_can_be_written(image):
    assert run_kernel(READ_ONLY.format(folder=""), env=image) == ("[0 1 1]", False)


@pytest.mark.skipif(os.getuid() != 0, reason="only root can give files away")
@pytest.mark.parametrize(
    ("pattern", "owner", "mode", "trusted"),
    [
        ("baked", 0, 0o755, True),
        ("baked", 0, 0o1777, False),
        ("baked", NOBODY, 0o755, False),
        ("baked/kernels/*", 0, 0o664, False),
        ("baked/kernels/*", NOBODY, 0o644, False),
    ],
)
def test_only_root_is_trusted_besides_the_user(image, tmp_path, pattern, owner, mode, trusted):
    for path in tmp_path.glob("baked/kernels/*"):
        path.chmod(0o644)
    for path in tmp_path.glob(pattern):
        os.chown(path, owner, 0)
        path.chmod(mode)
    as_a_third_user = READ_ONLY.format(folder="") + "os.getuid = lambda: 1234\n"
    assert run_kernel(as_a_third_user, env=image) == ("[0 1 1]", not trusted)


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


def test_loading_spares_the_import_of_numbas_compiler(package):
    report = "import atexit, sys; atexit.register(lambda: print('numba.np.linalg' in sys.modules))"
    program = f"{report}\nfrom chtool.caller import run; run(10)"
    options = {"cwd": package.parent, "env": {"CHTOOL_CACHE_DIR": str(package.parent / "cache")}}
    runs = [process("-c", program, command=[sys.executable], **options) for _ in range(2)]
    assert [run.stdout for run in runs] == ["True\n", "False\n"]


def test_a_step_that_was_compiled_beside_a_cached_loop_loads(tmp_path):
    program = (
        "from chtool.runtime import progress; progress.enable(quiet=False)\n"
        "import chtool; chtool.contract(chtool.Graph.from_arcs([0], [1], [1]))"
    )
    options = {"command": [sys.executable], "env": {"CHTOOL_CACHE_DIR": str(tmp_path)}}
    process("-c", program, **options)
    (step,) = (tmp_path / "kernels").glob("_simulate*")
    step.unlink()
    compiled = ["Compiling" in process("-c", program, **options).stderr for _ in range(2)]
    assert compiled == [True, False]
    assert step.exists()


def test_precompiling_covers_what_a_real_city_needs(town, tmp_path):
    town("a---b---c", "ab bc").index.save(index := tmp_path / "town.ch")
    env = {"CHTOOL_CACHE_DIR": str(cache := tmp_path / "cache")}
    program = "from chtool.cli.precompile import precompile; precompile('query')"
    reader, writer = os.pipe()
    process("-c", program, command=[sys.executable], env=env, stdin=reader)
    assert process("phast", index, "--from", 1, env=env).stderr == ""

    os.close(writer)  # as when the command is over
    process("-c", program, command=[sys.executable], env=env, stdin=reader, status=143)
    assert [path.name for path in cache.iterdir()] == ["kernels"]


def test_the_order_of_the_folders(tmp_path):
    variables = ["CHTOOL_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA", "HOME"]
    below = ["", "chtool", "chtool", "chtool", ".cache/chtool", f"chtool-{os.getuid()}"]
    env = {name: str(tmp_path / name) for name in [*variables, "TMPDIR"]}
    (tmp_path / "TMPDIR").mkdir()
    (tmp_path / "file").touch()
    program = "from chtool.runtime.cache import cache_folder; print(cache_folder())"
    for name, folder in zip(list(env), below, strict=True):
        chosen = process("-c", program, command=[sys.executable], env=env).stdout.strip()
        assert Path(chosen) == tmp_path / name / folder
        env[name] = str(tmp_path / "file" / "no folder")
