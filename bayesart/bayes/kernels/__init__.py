"""Numba kernels for the loops that a PyTensor graph would need `scan` for.

Each is a pair. `forward(*inputs)` returns its results and, last, an array of saved work.
`backward(*inputs, *results, saved, *result_gradients)` returns the gradients of the leading
inputs. The shapes of the results may depend on the data, and on no variable's value.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from bayesart.bayes.compiler import cache

ENTRIES: dict[Any, Any] = {}  # for each kernel, the C function by which `machine` calls it
_ARRAYS = {"f1": types.double[::1], "f2": types.double[:, ::1]}
_ARRAYS |= {"u1": types.uint32[::1], "u2": types.uint32[:, ::1]}
_signatures: dict[str, Any] = {}

# Strict arithmetic: a helper may be inlined or not, and a seed must give the same draws either way.
helper = numba.njit(
    error_model="numpy", fastmath=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
inlined = numba.njit(inline="always")  # for a helper that takes arrays in an inner loop


def kept(compiler: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Keep what a Numba decorator compiles in our cache, since the package may be read-only."""

    def compile_or_load(function: Any) -> Any:
        name = cache.kernel_entry(function.__module__.rpartition(".")[2], function.__name__)
        try:
            with cache.entry(name):
                return compiler(function)
        except Exception:  # The failure deleted the cache entry, so this compiles afresh.
            with cache.entry(name):
                return compiler(function)

    return compile_or_load


def kernel(arguments: str, scattered: bool = False) -> Callable[[Any], Any]:
    """Compile a function of arrays ("f2" is a float matrix), with a C entry point.

    Sums over `scattered` cells keep their order: vectorised, they take twice as long.
    """
    liberties = {"contract"} if scattered else {"reassoc", "contract"}

    def compile_and_publish(function: Any) -> Any:
        signature = tuple(_ARRAYS[code] for code in arguments.split())
        options = {"cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        compiled = kept(numba.njit(signature, fastmath=liberties, **options))(function)
        result, symbol = compiled.overloads[signature], f"{function.__module__}.{function.__name__}"
        # Calling it by symbol stops Numba from inlining it in the entry and optimising it again.
        address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        llvmlite.binding.add_symbol(symbol, address)
        _signatures[symbol] = result.signature

        def entry(arguments: int, memory: int) -> int:
            _call_in_place(symbol, arguments, memory)
            return 1

        # Loaded functions are resolved by name, so two with one name could be mixed up.
        entry.__module__, entry.__name__ = function.__module__, f"{function.__name__}_entry"
        entry.__qualname__ = entry.__name__
        ENTRIES[compiled] = kept(numba.cfunc("int64(int64, int64)", cache=True))(entry)
        return compiled

    return compile_and_publish


@extending.intrinsic(prefer_literal=True)
def _call_in_place(typing: Any, symbol: Any, arguments: Any, memory: Any) -> Any:
    """`arguments` is the address of rows (in memory?, address or offset, length, width).

    The inputs' rows are followed by those to which the results are copied.
    """
    signature = _signatures[symbol.literal_value]
    takes, returns = signature.args, signature.return_type

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        rows = builder.inttoptr(given[1], given[1].type.as_pointer())

        def array_at(row: int, kind: Any) -> Any:
            inside, place, *shape = (
                builder.load(cgutils.gep(builder, rows, 4 * row + i)) for i in range(4)
            )
            array = context.make_array(kind)(context, builder)
            address = builder.add(place, builder.mul(inside, given[2]))
            item = context.get_constant(types.intp, kind.dtype.bitwidth // 8)
            strides = [builder.mul(shape[1], item), item][-kind.ndim :]
            data = builder.inttoptr(address, array.data.type)
            return context.populate_array(
                array,
                data=data,
                shape=shape[: kind.ndim],
                strides=strides,
                itemsize=item,
                meminfo=None,
            )

        function_type = context.call_conv.get_function_type(returns, takes)
        function = cgutils.get_or_insert_function(
            builder.module, function_type, symbol.literal_value
        )
        inputs = [array_at(row, kind)._getvalue() for row, kind in enumerate(takes)]
        status, results = context.call_conv.call_function(builder, function, returns, takes, inputs)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        for i, (kind, result) in enumerate(
            zip(returns, cgutils.unpack_tuple(builder, results), strict=True)
        ):
            out = array_at(len(takes) + i, kind)
            returned = context.make_array(kind)(context, builder, result)
            cgutils.raw_memcpy(builder, out.data, returned.data, out.nitems, out.itemsize)
            # Not by `decref`, which Numba removes from a function that takes and gives no array.
            release = ir.FunctionType(ir.VoidType(), [returned.meminfo.type])
            release = cgutils.get_or_insert_function(builder.module, release, "NRT_MemInfo_release")
            builder.call(release, [returned.meminfo])
        return context.get_dummy_value()

    return types.none(symbol, arguments, memory), generate
