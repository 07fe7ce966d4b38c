"""Numba's compiler, without the work that our loops do not need.

They use no arrays, strings, closures or exceptions, and count no references, and LLVM need only
optimise them once. All this leans on Numba's private parts, and whatever has changed there is left
to run as Numba would have it.
"""

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import compiler, config, registry, types

from spectral.native import fingerprint

fingerprint.include_this_module()

# Loops allocate nothing and raise nothing, so they need no reference counts or checks.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "boundscheck": False}
_NEEDLESS_PASSES = {
    "WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "RewriteDynamicRaises",
    "MakeFunctionToJitFunction", "InlineInlinables", "FindLiterallyCalls", "LiteralUnroll",
    "LiteralPropagationSubPipelinePass", "InlineOverloads", "NopythonRewrites",
    "NoPythonSupportedFeatureValidation", "IRLegalization",
}  # fmt: skip


class _LoopCompiler(compiler.Compiler):
    reshapes_loops = True

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        with contextlib.suppress(AttributeError, TypeError):
            for each in pipelines:
                each.passes[:] = [p for p in each.passes if p[0].__name__ not in _NEEDLESS_PASSES]
        return pipelines

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with contextlib.suppress(AttributeError, TypeError):
            library = self.state.targetctx.codegen().create_library(function.__qualname__)
            library.enable_object_caching()
            library._optimize_functions = functools.partial(_tidy, library)
            library._optimize_final_module = functools.partial(self.finish, library)
            self.state.library = library
        return super().compile_extra(function)

    def finish(self, library: Any) -> None:
        """Optimise a loop with all its helpers, once."""
        try:
            tuning = llvm.create_pipeline_tuning_options(speed_level=min(int(config.OPT), 2))
            tuning.loop_vectorization = self.reshapes_loops and bool(config.LOOP_VECTORIZE)
            tuning.loop_unrolling = tuning.loop_interleaving = self.reshapes_loops
            builder = llvm.create_pass_builder(library._codegen._tm, tuning)
        except (AttributeError, TypeError):
            type(library)._optimize_final_module(library)
        else:
            builder.getModulePassManager().run(library._final_module, builder)


class _VerbatimCompiler(_LoopCompiler):
    reshapes_loops = False


class _HelperCompiler(_LoopCompiler):
    def finish(self, library: Any) -> None:
        """Set a helper's raw code aside for linking, and make no machine code of it.

        Besides the time that takes, callers in this process would be bound to that slow copy.
        """
        with contextlib.suppress(AttributeError):
            library._shared_module = library._final_module.clone()
            for module, linkage in (
                (library._shared_module, "linkonce_odr"),
                (library._final_module, "available_externally"),
            ):
                for function in module.functions:
                    if not function.is_declaration and function.linkage.name != "internal":
                        function.linkage = linkage


def _tidy(library: Any, module: Any) -> None:
    """Put a new function's variables in registers, so that it is small to copy into callers."""
    try:
        module.data_layout = library._codegen._data_layout
        builder = llvm.create_pass_builder(library._codegen._tm, llvm.PipelineTuningOptions(0))
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
    except (AttributeError, TypeError):
        type(library)._optimize_functions(library, module)
    else:
        passes.run(module, builder)


def helper(function: Callable[..., Any], **options: bool) -> Any:
    """Return a function that is compiled within the loops that call it."""
    dispatcher = numba.njit(
        no_cpython_wrapper=True, pipeline_class=_HelperCompiler, **options, **_OPTIONS
    )(function)
    # Numba would compile it again for each constant that it is passed.
    if resolve := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, kws: resolve(
            tuple(map(types.unliteral, args)), kws
        )
    return dispatcher


def compile_loop(function: Callable[..., Any], signature: tuple[Any, ...], verbatim: bool) -> Any:
    """Compile a loop that runs without the GIL. The caller holds Numba's lock."""
    pipeline = _VerbatimCompiler if verbatim else _LoopCompiler
    dispatcher = numba.njit(nogil=True, pipeline_class=pipeline, **_OPTIONS)(function)
    with _no_collecting(), _typing_remembered():
        dispatcher.compile(signature)
    return dispatcher.overloads[signature]


@contextlib.contextmanager
def _no_collecting() -> Iterator[None]:
    """The compiler makes so many lasting objects that looking for garbage among them is slow."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


_signatures: dict[Any, Any] = {}


@contextlib.contextmanager
def _typing_remembered() -> Iterator[None]:
    """Look up each operator once for its types: Numba tries all of NumPy's every time."""
    context = registry.cpu_target.typing_context
    resolve = context.resolve_function_type

    def remembered(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not all(isinstance(each, types.Type) for each in arguments):
            return resolve(function, arguments, keywords)
        key = function, *arguments
        if _signatures.get(key) is None:
            _signatures[key] = resolve(function, arguments, keywords)
        return _signatures[key]

    context.resolve_function_type = remembered
    try:
        yield
    finally:
        del context.resolve_function_type
