"""Numba kernels for the loops that a PyTensor graph would need `scan` for.

Each is a pair. `forward(*inputs)` returns its results and, last, an array of saved work.
`backward(*inputs, *results, saved, *result_gradients)` returns the gradients of the leading
inputs.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from numba import extending, types
from numba.core import cgutils

from bayesart.bayes import cache

_ARRAYS = {"f1": types.double[::1], "f2": types.double[:, ::1], "u1": types.uint32[::1]}

# Strict arithmetic: a helper may be inlined or not, and a seed must give the same draws either way.
helper = numba.njit(error_model="numpy", fastmath=False)


def kept(compiler: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Keep what a Numba decorator compiles in our cache, since the package may be read-only."""

    def compile_or_load(function: Any) -> Any:
        module = function.__module__.rpartition(".")[2]
        name = f"{module}-{function.__name__}-{cache.code_stamp('bayes/kernels/*.py')}"
        try:
            with cache.entry(name):
                return compiler(function)
        except Exception:  # The entry is gone now, so this is a fresh start.
            with cache.entry(name):
                return compiler(function)

    return compile_or_load


def kernel(arguments: str) -> Callable[[Any], Any]:
    """Compile a function of arrays ("f2" is a float matrix), and publish it for `by_symbol`."""

    def compile_and_publish(function: Any) -> Any:
        signature = tuple(_ARRAYS[code] for code in arguments.split())
        options = {"cache": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
        compiled = kept(numba.njit(signature, **options))(function)
        result = compiled.overloads[signature]
        address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        llvmlite.binding.add_symbol(_symbol(compiled), address)
        return compiled

    return compile_and_publish


def by_symbol(compiled: Any) -> Any:
    """A call to a kernel that does not copy it into the caller, for Numba to optimise again."""
    (signature,) = compiled.nopython_signatures

    @extending.intrinsic
    def call(context: Any, arrays: Any) -> Any:
        for given, expected in zip(arrays, signature.args, strict=True):
            if (given.dtype, given.ndim) != (expected.dtype, expected.ndim):
                raise TypeError(f"{_symbol(compiled)} takes {expected}, not {given}")

        def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
            returns, takes = signature.return_type, signature.args
            function_type = context.call_conv.get_function_type(returns, takes)
            function = cgutils.get_or_insert_function(
                builder.module, function_type, _symbol(compiled)
            )
            values = cgutils.unpack_tuple(builder, packed[0])
            # PyTensor is free to hand over a strided view, and the kernels read contiguous memory.
            strided = [i for i, given in enumerate(arrays) if given.layout != "C"]
            for i in strided:
                values[i] = context.compile_internal(
                    builder, lambda view: view.copy(), takes[i](arrays[i]), [values[i]]
                )
            status, result = context.call_conv.call_function(
                builder, function, returns, takes, values
            )
            for i in strided:
                context.nrt.decref(builder, takes[i], values[i])
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            return result

        return signature.return_type(arrays), generate

    return call


def _symbol(compiled: Any) -> str:
    return f"{compiled.__module__}.{compiled.__name__}"
