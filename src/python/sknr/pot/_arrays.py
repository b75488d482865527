"""sknr.pot answers in its inputs' kind of array. This is the NumPy kind, and the choice of one."""

import sys
from typing import Any

import numpy as np

from .._inputs import real_array


class Arrays:
    """NumPy's arrays, in the type that arithmetic on the inputs would give.

    Attributes:
        xp: The module of functions on such arrays.
        rules: For a kind that records gradients, the module that attaches the solver's.
    """

    xp: Any = np
    rules: Any = None

    def __init__(self, inputs: list[Any]) -> None:
        types = [np.asarray(one).dtype if hasattr(one, "iloc") else one.dtype for one in inputs]
        floats = (one if getattr(one, "kind", "") == "f" else np.float64 for one in types)
        self.dtype: Any = np.result_type(*floats) if inputs else np.float64

    def tracks(self, value: Any) -> bool:
        """Whether a gradient by it is being recorded."""
        return False

    def detach(self, value: Any) -> Any:
        return value

    def plain(self, value: Any) -> Any:
        """As `sknr.solve` takes it."""
        return value

    def operand(self, name: str, value: Any) -> Any:
        """An input as an array of this kind, with its gradient, in at least single precision."""
        return real_array(name, value)

    def result(self, value: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.asarray(value, self.dtype)[()]

    def refusing(self, value: Any, inputs: list[Any], message: str) -> Any:
        """`value`, whose gradient by the tracked `inputs` raises an error if it is ever taken."""
        return value


def is_instance(value: object, library: str, name: str) -> bool:
    """Without importing the library: whoever has such an array has done so."""
    return isinstance(value, getattr(sys.modules.get(library), name, ()))


def arrays_of(*inputs: Any) -> Arrays:
    """Lists, Python's numbers and empty arrays have no say."""
    tensors = [one for one in inputs if is_instance(one, "torch", "Tensor")]
    jax_arrays = [one for one in inputs if is_instance(one, "jax", "Array")]
    if any(
        is_instance(one, "tensorflow", name) for one in inputs for name in ("Tensor", "Variable")
    ):
        raise TypeError("TensorFlow's tensors would lose their gradients; pass tensor.numpy()")
    if tensors and jax_arrays:
        raise ValueError("the inputs mix PyTorch's tensors with JAX's arrays")
    if tensors:
        from ._torch import TorchArrays

        return TorchArrays(sized(tensors) or tensors)
    if jax_arrays:
        from ._jax import JaxArrays

        return JaxArrays(sized(jax_arrays) or jax_arrays)
    return Arrays(sized([one for one in inputs if hasattr(one, "dtype") or hasattr(one, "iloc")]))


def promoting(reg: Any) -> Any:
    """A NumPy number takes part in the choice of the dtype, and a tensor without axes does not."""
    return reg if isinstance(reg, np.generic) else None


def sized(arrays: list[Any]) -> list[Any]:
    return [array for array in arrays if 0 not in array.shape]
