"""Work that Numba's compiler is spared, which halves the time of a first run.

These reach deep into Numba, so they are taken only in the version that they were tested with.
"""

from functools import cache
from typing import Any

import numba
from numba import types
from numba.extending import is_jitted

_TESTED = numba.version_info.short == (0, 68)


def without_literals(dispatcher: Any) -> Any:
    """Else a function is compiled anew for each constant that it is called with."""
    if _TESTED and is_jitted(dispatcher):
        usual = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: usual(
            tuple(map(types.unliteral, args)), kws
        )
    return dispatcher


def lean(dispatcher: Any, *, only_linked: bool) -> Any:
    """Numba optimises a function three times and makes machine code of it, and again in callers.

    A function that is `only_linked` into others needs none of that, and a kernel only one pass.
    """
    if _TESTED and is_jitted(dispatcher):
        dispatcher._compiler.pipeline_class = _pipeline(only_linked)
    return dispatcher


@cache
def _pipeline(only_linked: bool) -> Any:
    from numba.core.compiler import Compiler

    class Lean(Compiler):
        def __init__(self, *args: Any, **options: Any) -> None:
            super().__init__(*args, **options)
            state = self.state
            context = state.targetctx = state.targetctx.subtarget()
            usual = context.get_executable
            context.get_executable = (
                _link if only_linked else lambda *built: usual(*_optimised_once(*built))
            )
            layout = context.codegen()._data_layout
            state.library = context.codegen().create_library("kernel")
            state.library.enable_object_caching()
            state.library._optimize_functions = lambda module: setattr(
                module, "data_layout", layout
            )

    return Lean


def _link(library: Any, *_: Any) -> object:
    """Returns what stands for the function's machine code."""
    library._optimize_final_module = lambda: None
    library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    library.finalize()
    return [].append  # any built-in function that is like no other


def _optimised_once(library: Any, *rest: Any) -> tuple[Any, ...]:
    (passes, builder), module = library.codegen._module_pass_manager(), library._final_module
    library._optimize_final_module = lambda: passes.run(module, builder)
    return library, *rest
