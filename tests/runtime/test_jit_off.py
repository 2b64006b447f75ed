"""Under NUMBA_DISABLE_JIT=1, kernels run as plain Python and give the same answers."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from shell import process

from chtool.runtime import interpreter, intrinsics, python_intrinsics, vectors
from chtool.runtime.jit import kernel, signed, unsigned
from chtool.runtime.vectors import LANES, RUN


def python(*arguments, jit, **options):
    env = {"NUMBA_DISABLE_JIT": "0" if jit else "1"}
    return process(*arguments, command=[sys.executable], env=env, **options).stdout


def test_every_job_gives_the_same_answers(tmp_path):
    def to_ten_digits(text):  # compiled code and NumPy may round a cosine differently
        return float(f"{float(text):.10g}")

    program = Path(__file__).with_name("every_job.py")
    interpreted, compiled = (
        json.loads(python(program, tmp_path, jit=jit), parse_float=to_ten_digits)
        for jit in (False, True)
    )
    assert interpreted == compiled
    assert compiled["roads"]["match"][0] and compiled["customized"] != compiled["packed"]


def test_pdb_stops_in_a_kernel(tmp_path):
    (program := tmp_path / "program.py").write_text(
        "import numpy as np\n"
        "from chtool.runtime.jit import kernel\n"
        "SCALE = 100\n"
        "@kernel\n"
        "def first(values):\n"
        "    return values[0]\n"
        "first(np.array([7], np.uint8))\n"
    )
    commands = "break 6\ncontinue\np values[0] * SCALE\nquit\n"
    assert "(Pdb) 700\n" in python("-m", "pdb", program, jit=False, input=commands)


def test_the_interpreter_is_not_imported_with_the_jit_on():
    modules = python("-c", "import sys, chtool.index; print(*sys.modules)", jit=True).split()
    assert "chtool.runtime.jit" in modules
    assert not {interpreter.__name__, python_intrinsics.__name__} & set(modules)


def arithmetic(small, singles, whole, real):
    whole[0] = small[0] * small[0] + 1000
    whole[1] = unsigned(-5) * unsigned(0x61C8864680B583EB) >> unsigned(48)
    whole[2] = signed(unsigned(1) - unsigned(2))
    whole[3] = 1 << (small[0] & 63)
    whole[4] = np.int32(2**31 + small[0])
    whole[5] = (singles[0] > 0) + (singles[1] > 0)
    small[1] = -small[0] - 300
    real[0] = singles[0] * singles[1]
    real[1] = singles[0] * 0.1
    real[2] = 1 / (singles[0] - singles[0])


def test_arithmetic_is_that_of_numba():
    def results(decorate):
        arrays = np.uint8([255, 0]), np.float32([0.1, 0.7]), np.zeros(6, np.int64), np.zeros(3)
        decorate(arithmetic)(*arrays)
        return [array.tolist() for array in arrays]

    assert results(interpreter.kernel) == results(kernel)


def twin_cases():
    """Yield the name of an intrinsic, and arguments for it."""
    random = np.random.default_rng(0)
    for word in (1, 0b101000, 2**62, -(2**63), -2):
        for name in ("highest_bit", "lowest_bit", "count_bits"):
            yield name, (word,)
    for name in ("atomic_add", "atomic_max"):
        for value in (3, 2**32 - 1):
            yield name, (np.uint32([1, 9]), 1, value)
    for condition in (False, True):
        yield "either", (condition, 3, 4)
    yield "prefetch", (np.zeros(1), 99)
    for dtype in (np.uint32, np.int64):
        trees = random.integers(0, 2**32, (20, LANES)).astype(dtype)
        rows = random.integers(0, 20, 2 * LANES).astype(np.uint32)
        yield "relax_lanes", (trees, 0, 1, 2**30)
        yield "relax_twice", (trees, 0, 1, 5, 2, 2**30)
        yield "transpose_lanes", (trees, rows, np.zeros((LANES, 2 * LANES), dtype), LANES)
        yield "sift_lanes", (trees, 0, 1, 2**31, 7)
        yield "sift_lanes", (trees, 0, 1, 0, 7)
        yield "least_lane", (trees, 3)
        yield "copy_run", (np.zeros(2 * RUN, dtype), 1, trees[0], 2, RUN + 3, -9)


def test_each_intrinsic_agrees_with_its_twin():
    defined = vars(intrinsics) | vars(vectors)
    callers = {
        name: kernel(_caller_of(value))
        for name, value in defined.items()
        if hasattr(value, "_defn")
    }
    assert {name for name, _ in twin_cases()} == set(callers)
    for name, arguments in twin_cases():
        ours, theirs = ([a.copy() if np.ndim(a) else a for a in arguments] for _ in range(2))
        twin = interpreter.kernel(getattr(python_intrinsics, name))
        assert twin(*ours) == callers[name](*theirs), name
        for one, other in zip(ours, theirs, strict=True):
            assert_array_equal(one, other, name)


def _caller_of(function):
    return lambda *arguments: function(*arguments)


@pytest.fixture(autouse=True)
def always_compile(monkeypatch):
    """Keep the kernels of these tests out of the cache."""
    monkeypatch.setattr("chtool.runtime.jit.cached", lambda dispatcher: dispatcher)
