"""A call of a NumPy function from compiled JAX code.

jax.pure_callback hands its function JAX arrays, which JAX's own threads fill. So it deadlocks once
callbacks hold all those threads, as one does on a single core. It also rounds doubles if x64 is set
only in the caller's thread. Here the function gets NumPy arrays, which cross as bytes.
"""

# mypy: allow-untyped-calls

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import mlir
from numpy.typing import NDArray

Function = Callable[..., list[NDArray[Any]]]


def lower(context: Any, *operands: Any, function: Function, types: Sequence[Any]) -> Any:
    if getattr(context.module_context.axis_context, "num_devices", None) != 1:
        # pure_callback knows where a callback goes among several devices.
        shapes = [jax.ShapeDtypeStruct(like.shape, like.dtype) for like in types]
        call = partial(jax.pure_callback, function, shapes)
        return mlir.lower_fun(call, multiple_results=True)(context, *operands)
    emit: Any = mlir.emit_python_callback
    if "returns_token" in inspect.signature(emit).parameters:  # In newer versions of JAX.
        emit = partial(emit, returns_token=False)
    signature = context.avals_in, context.avals_out
    return emit(context, function, None, list(operands), *signature, has_side_effect=False)[0]


primitive = Primitive("sknr_callback")
primitive.multiple_results = True
primitive.def_abstract_eval(lambda *_, function, types: types)
mlir.register_lowering(primitive, lower)


def call_back(function: Function, types: Sequence[Any], *arrays: jax.Array) -> list[jax.Array]:
    """`types` have the shapes and dtypes of the function's results."""
    dtypes = [array.dtype for array in arrays]

    def of_bytes(*data: Any) -> list[NDArray[np.uint8]]:
        given = (np.asarray(d).view(dtype)[..., 0] for d, dtype in zip(data, dtypes, strict=True))
        return [array[..., None].view(np.uint8) for array in function(*given)]

    as_bytes = tuple(jax.core.ShapedArray((*t.shape, t.dtype.itemsize), np.uint8) for t in types)
    data = (jax.lax.bitcast_convert_type(array, np.uint8) for array in arrays)
    found = primitive.bind(*data, function=of_bytes, types=as_bytes)
    return [jax.lax.bitcast_convert_type(d, t.dtype) for d, t in zip(found, types, strict=True)]
