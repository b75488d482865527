"""sknr.pot's results as JAX arrays."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._autograd import jax_rules
from .._inputs import real_array
from ._arrays import Arrays


def first(message: str, value: Any, inputs: list[Any]) -> Any:
    return value


def refuse(message: str, *_: Any) -> Any:
    raise NotImplementedError(message)


refusing = jax.custom_vjp(first, nondiff_argnums=(0,))
refusing.defvjp(lambda *arguments: (first(*arguments), None), refuse)


class JaxArrays(Arrays):
    """In the dtype that the arrays promote to, on the device that one is committed to."""

    xp = jnp
    rules = jax_rules

    def __init__(self, arrays: list[Any]) -> None:
        self.dtype = jnp.result_type(float, *arrays)
        placed = (array for array in map(self.detach, arrays) if array.committed)
        self.device = next((min(array.devices(), key=lambda one: one.id) for array in placed), None)

    def tracks(self, value: Any) -> bool:
        return isinstance(value, jax.core.Tracer)

    def detach(self, value: Any) -> Any:
        """Under `grad` that leaves the numbers. Under `jit` and `vmap` there are none."""
        known = jax.lax.stop_gradient(value) if self.tracks(value) else value
        if self.tracks(known):
            raise TypeError(
                "sknr.pot, like POT, cannot run under jit or vmap; sknr.jax's functions can"
            )
        return known

    def plain(self, value: Any) -> Any:
        if not isinstance(value, jax.Array):
            return value
        host = np.asarray(self.detach(value))
        return host.astype(np.float64) if jnp.issubdtype(host.dtype, jnp.floating) else host

    def operand(self, name: str, value: Any) -> Any:
        array = value if isinstance(value, jax.Array) else real_array(name, value)
        return jnp.asarray(array, jnp.promote_types(self.dtype, jnp.float32))

    def result(self, value: Any) -> Any:
        if isinstance(value, jax.Array):
            return value.astype(self.dtype)
        return jax.device_put(super().result(value), self.device)

    def refusing(self, value: Any, inputs: list[Any], message: str) -> Any:
        return refusing(message, value, inputs)
