"""Whatever reaches into Numba has its effect on the installed version.

chtool still works if a new Numba turns one of these off, only more slowly, so nothing else would
show it. To take on a new version, set `TESTED_VERSION` to it and mend what then fails. The kernel
cache is checked in the same way by test_kernel_cache.py.
"""

import sys

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest
from shell import process

from chtool.runtime import jit, rounds
from chtool.runtime.intrinsics import atomic_add
from chtool.runtime.jit import callee, entry_of, inline, kernel
from chtool.runtime.numba_patches import TESTED_VERSION

patched = pytest.mark.skipif(
    numba.version_info.short < TESTED_VERSION, reason="an older Numba is not patched"
)
two_threads = pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two cores")


@pytest.fixture(autouse=True)
def always_compile(monkeypatch):
    monkeypatch.setattr(jit, "cached", lambda dispatcher: dispatcher)


@pytest.fixture
def passes(monkeypatch):
    """A list that grows by "module" or "function" whenever LLVM's optimiser runs."""
    kernel(lambda: 0)()  # the first compilation also builds parts of Numba
    runs = []

    def record(manager, name):
        original = manager.run

        def run(*arguments):
            runs.append(name)
            return original(*arguments)

        monkeypatch.setattr(manager, "run", run)

    record(llvm.ModulePassManager, "module")
    record(llvm.FunctionPassManager, "function")
    return runs


@patched
@pytest.mark.parametrize("decorate", [kernel, callee, inline])
def test_a_function_is_compiled_once_for_all_constants(decorate):
    double = decorate(lambda x: 2 * x)
    assert kernel(lambda: double(1) + double(2))() == 6
    assert double.signatures == [(numba.int64,)]


@patched
def test_a_kernel_is_optimised_once_and_its_callees_only_as_part_of_it(passes):
    double = callee(lambda x: 2 * x)
    assert kernel(lambda x: double(x) + 1)(3) == 7
    assert passes == ["module"]


@patched
def test_other_programs_functions_are_compiled_as_usual(passes):
    assert numba.njit(lambda x: x + 1)(3) == 4
    assert "function" in passes


@patched
def test_a_callee_gets_no_machine_code_of_its_own():
    def has_machine_code(function):
        (compiled,) = function.overloads.values()
        return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name) != 0

    double = inline(lambda x: 2 * x)
    caller = kernel(lambda x: double(x))
    assert caller(3) == 6
    assert has_machine_code(caller) and not has_machine_code(double)


def test_kernels_are_compiled_without_numbas_memory_management():
    def view_of(values):
        return values[1:]

    assert len(numba.njit(view_of)(np.zeros(3))) == 2
    with pytest.raises(numba.TypingError, match="Only accept returning of array passed"):
        kernel(view_of)(np.zeros(3))


def test_an_entry_point_skips_the_dispatcher():
    double = kernel(lambda x: 2 * x)
    entry = entry_of(double, 1.5)
    assert (entry(2), type(entry(2)), len(double.signatures)) == (4, float, 1)


@two_threads
def test_the_workers_of_a_step_run_at_the_same_time():
    @rounds.step
    def meet(worker, arrived, met):
        atomic_add(arrived, 0, 1)
        for _ in range(2 * 10**9):  # some seconds, should the other never come
            if atomic_add(arrived, 0, 0) == 2:
                met[worker] = True
                return

    met = np.zeros(2, bool)
    rounds.launch(meet, 2, np.zeros(1, np.int64), met)
    assert met.all()


def test_idle_openmp_threads_are_told_to_sleep_sooner(monkeypatch):
    monkeypatch.delenv("GOMP_SPINCOUNT", raising=False)
    monkeypatch.delenv("OMP_WAIT_POLICY", raising=False)
    program = (
        "import os, numba; from chtool.runtime import rounds\n"
        "rounds.launch(lambda *_: None, 1)\n"
        "assert 'GOMP_SPINCOUNT' not in os.environ\n"
        "print(numba.threading_layer())"
    )
    done = process("-c", program, command=[sys.executable], env={"OMP_DISPLAY_ENV": "verbose"})
    if done.stdout != "omp\n" or sys.platform != "linux":
        pytest.skip("Numba does not use GNU OpenMP here")
    assert f"GOMP_SPINCOUNT = '{rounds._SPIN_COUNT}'" in done.stderr
