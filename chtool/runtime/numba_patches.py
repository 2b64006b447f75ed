"""Patches that spare Numba's compiler needless work, which halves the time of a first run.

They reach deep into Numba, so they are applied only to the version that they were tested with. On a
newer one, tests/runtime/test_numba_patches.py fails until they have been checked against it.
"""

from functools import cache
from typing import Any

import numba
from numba import types

TESTED_VERSION = (0, 68)
_APPLIES = numba.version_info.short == TESTED_VERSION


def without_literals(dispatcher: Any) -> Any:
    """Keep Numba from compiling a function anew for each constant that it is called with."""
    if _APPLIES:
        original = dispatcher.get_call_template

        def get_call_template(argument_types: Any, keywords: Any) -> Any:
            return original(tuple(map(types.unliteral, argument_types)), keywords)

        dispatcher.get_call_template = get_call_template
    return dispatcher


def skip_redundant_passes(dispatcher: Any, *, only_linked: bool) -> Any:
    """Have a kernel optimised once, and a function that is `only_linked` into kernels not at all.

    Numba would optimise each function three times and make machine code of it, and then do the
    same again as part of every caller.
    """
    if _APPLIES:
        dispatcher._compiler.pipeline_class = _compiler_class(only_linked)
    return dispatcher


@cache
def _compiler_class(only_linked: bool) -> Any:
    from numba.core.compiler import Compiler

    class PatchedCompiler(Compiler):
        def __init__(self, *args: Any, **options: Any) -> None:
            super().__init__(*args, **options)
            context = self.state.targetctx.subtarget()  # a copy, so that other code is not patched
            original = context.get_executable

            def optimise_once(library: Any, *rest: Any) -> Any:
                _use_one_module_pass(library)
                return original(library, *rest)

            context.get_executable = _finalize_for_linking if only_linked else optimise_once
            self.state.targetctx = context
            self.state.library = _library_without_function_passes(context.codegen())

    return PatchedCompiler


def _library_without_function_passes(codegen: Any) -> Any:
    """Return a code library that does not optimise each function as it is added."""

    def set_data_layout(module: Any) -> None:
        module.data_layout = codegen._data_layout

    library = codegen.create_library("kernel")
    library.enable_object_caching()
    library._optimize_functions = set_data_layout
    return library


def _finalize_for_linking(library: Any, *_: Any) -> object:
    """Close a library with no optimisation or machine code. Return a dummy for its entry point."""
    library._optimize_final_module = lambda: None
    library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    library.finalize()
    return [].append  # Numba needs a built-in function that is equal to no other


def _use_one_module_pass(library: Any) -> None:
    """Have a library run LLVM's full optimisation alone, without the cheap pass before it."""
    passes, builder = library.codegen._module_pass_manager()
    module = library._final_module
    library._optimize_final_module = lambda: passes.run(module, builder)
