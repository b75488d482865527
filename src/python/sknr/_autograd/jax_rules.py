"""A step as a JAX primitive, and the derivatives of values and plans.

Outside `jit` the primitive calls the step directly, so that errors keep their type. Only the step
of a plan's tangent is linear, and JAX gets reverse mode by transposing it.
"""

# mypy: allow-untyped-calls

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from numpy.typing import NDArray

from .jax_callback import call_back
from .steps import FIRST_ORDER_ONLY, Step, directional

primitive = Primitive("sknr")
primitive.multiple_results = True


def run(step: Step, *arrays: jax.Array) -> list[jax.Array]:
    return list(primitive.bind(*arrays, step=step))


def output_types(*arrays: Any, step: Step) -> list[Any]:
    shapes = step.output_shapes([array.shape for array in arrays])
    return [
        jax.core.ShapedArray(shape, np.int32 if name == "solution" else arrays[0].dtype)
        for name, shape in zip(step.outputs, shapes, strict=True)
    ]


def on_host(step: Step, *arrays: Any) -> list[NDArray[Any]]:
    found = step(*map(np.asarray, arrays))
    types = output_types(*arrays, step=step)
    return [array.astype(like.dtype, copy=False) for array, like in zip(found, types, strict=True)]


def at_once(*arrays: Any, step: Step) -> list[jax.Array]:
    """The results go to the device that the inputs are committed to, if there is one."""
    placed = (array for array in arrays if getattr(array, "committed", False))
    device = next((min(array.devices(), key=lambda one: one.id) for array in placed), None)
    return [jax.device_put(array, device) for array in on_host(step, *arrays)]


def by_callback(*arrays: jax.Array, step: Step) -> list[jax.Array]:
    return call_back(partial(on_host, step), output_types(*arrays, step=step), *arrays)


def mapped(
    arrays: Sequence[jax.Array], axes: Sequence[int | None], *, step: Step
) -> tuple[list[jax.Array], tuple[int, ...]]:
    """The mapped axis becomes one more leading axis."""
    moved = [
        array[None] if axis is None else jnp.moveaxis(array, axis, 0)
        for array, axis in zip(arrays, axes, strict=True)
    ]
    return run(step, *moved), (0,) * len(step.outputs)


def transposed(cotangents: Sequence[Any], *arrays: Any, step: Step) -> list[Any]:
    def summed(gradient: jax.Array, like: Any) -> jax.Array:
        shared = tuple(axis for axis, size in enumerate(like.shape) if size == 1)
        return gradient.sum(shared, keepdims=True)

    back = step.transposed()
    fixed = len(arrays) - len(back.outputs)
    gradients = run(back, *arrays[:fixed], ad.instantiate_zeros(cotangents[0]))
    by_tangents = [
        summed(gradient, tangent.aval) if ad.is_undefined_primal(tangent) else None
        for gradient, tangent in zip(gradients, arrays[fixed:], strict=True)
    ]
    return [*[None] * fixed, *by_tangents]


def refuse(*_: Any, step: Step) -> Any:
    raise NotImplementedError(FIRST_ORDER_ONLY)


primitive.def_impl(at_once)
primitive.def_abstract_eval(output_types)
mlir.register_lowering(primitive, mlir.lower_fun(by_callback, multiple_results=True))
batching.primitive_batchers[primitive] = mapped
ad.primitive_transposes[primitive] = transposed
ad.primitive_jvps[primitive] = refuse


def first_output(step: Step, *arrays: jax.Array) -> jax.Array:
    return run(step, *arrays)[0]


def moving(step: Step, tangents: Sequence[Any]) -> dict[str, jax.Array]:
    named = zip(step.inputs, tangents, strict=True)
    return {name: tangent for name, tangent in named if not isinstance(tangent, SymbolicZero)}


def value_jvp(step: Step, arrays: Sequence[Any], tangents: Sequence[Any]) -> tuple[Any, Any]:
    changes = moving(step, tangents)
    found, *gradients = run(step.with_gradients(changes), *arrays)
    return found, directional(changes, gradients, changes.values())


def plan_jvp(step: Step, arrays: Sequence[Any], tangents: Sequence[Any]) -> tuple[Any, Any]:
    changes = moving(step, tangents)
    found, solution = run(step, *arrays)
    return found, first_output(step.tangent(changes), *arrays, solution, *changes.values())


value = jax.custom_jvp(first_output, nondiff_argnums=(0,))
value.defjvp(value_jvp, symbolic_zeros=True)
plan = jax.custom_jvp(first_output, nondiff_argnums=(0,))
plan.defjvp(plan_jvp, symbolic_zeros=True)
