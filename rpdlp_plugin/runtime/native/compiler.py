"""From a kernel to an object file. numba writes the LLVM code, which is then optimised once, for the target."""

import contextlib
import functools
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, compiler_lock, registry, types
from numba.extending import intrinsic, typeof_impl

from rpdlp_plugin.runtime.native import targets
from rpdlp_plugin.runtime.native.declarations import Intrinsic, Subroutine
from rpdlp_plugin.runtime.native.entry_point import entry_module, numba_type, own_config
from rpdlp_plugin.runtime.native.signatures import Kind

if _IS_CHECKED := targets.build() == "checked":
    from rpdlp_plugin.runtime.native import bounds_checks

# Symbols that exist only where numba is imported, or only in the process that compiled.
_UNLINKABLE = ("numba", "NRT_", "Py", "_Py", ".numba.unresolved", "__svml")


class _NoEngine:
    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Library(codegen.JITCodeLibrary):
    """Only gathers code. numba's own would optimise and assemble each subroutine again in each of its callers."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Pipeline(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Library(_NoEngine(target.codegen()), "kernel"), *rest)


@functools.cache
def _dispatcher(declared: Subroutine) -> Any:
    fastmath, inline = declared.options
    dispatcher = numba.njit(
        error_model="numpy",
        fastmath=set(fastmath) or False,
        forceinline=inline,
        no_cfunc_wrapper=True,
        no_cpython_wrapper=True,
        pipeline_class=_Pipeline,
        _nrt=False,
    )(declared.py_func)
    # numba would compile the function again for each literal that it is passed.
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, keywords: template_for(tuple(map(types.unliteral, kinds)), keywords)
    return dispatcher


@functools.cache
def _intrinsic(declared: Intrinsic) -> Any:
    return intrinsic(bounds_checks.with_bounded_pointers(declared.py_func) if _IS_CHECKED else declared.py_func)


@typeof_impl.register(Subroutine)
def _type_of_subroutine(declared: Subroutine, _: Any) -> Any:
    return numba.typeof(_dispatcher(declared))


@typeof_impl.register(Intrinsic)
def _type_of_intrinsic(declared: Intrinsic, _: Any) -> Any:
    made, context = _intrinsic(declared), registry.cpu_target.typing_context
    context.refresh()
    return context.resolve_value_type(made)


def _optimise(module: Any, machine: Any) -> None:
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)


def compile_kernel(kernel: Subroutine, signature: Kind, name: str) -> bytes:
    """An object file whose only public symbol is the entry point `name`."""
    checks = bounds_checks.enabled() if _IS_CHECKED else contextlib.nullcontext()
    with compiler_lock.global_compiler_lock, own_config(), checks:
        dispatcher, arguments = _dispatcher(kernel), tuple(map(numba_type, signature.items))
        dispatcher.compile(arguments)
        result = dispatcher.overloads[arguments]
        module = llvm.parse_assembly(str(entry_module(result, signature, name)))
        module.link_in(result.library._get_module_for_linking(), preserve=True)
        module.get_function(result.fndesc.llvm_func_name).add_function_attribute("noinline")
        for symbol in (*module.functions, *module.global_variables):
            if not symbol.is_declaration and symbol.name != name and not symbol.name.startswith(_UNLINKABLE):
                symbol.linkage = "internal"
        machine = targets.current().machine()
        _optimise(module, machine)
        for symbol in (*module.functions, *module.global_variables):
            if symbol.name.startswith(_UNLINKABLE):
                raise TypeError(f"the kernel {kernel.__name__} needs {symbol.name}, which is part of numba's runtime")
        return bytes(machine.emit_object(module))
