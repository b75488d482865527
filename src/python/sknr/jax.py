"""The objective, the divergence and the plan of JAX arrays: `pip install 'sknr[jax]'`.

Each works under `jit`, `vmap`, `grad` and `jvp`, and has first derivatives by every array. An array
may have a leading batch axis, and one without it is shared by the members. The solver runs on the
CPU in float64; results have the inputs' dtype and device.

The options are those of `sknr.solve`, and are constants: derivatives hold ε and ρ fixed, also where
the default ε or a `scale` took them from the cost.
"""

from collections.abc import Mapping
from typing import Any, Unpack

from numpy.typing import ArrayLike

from ._autograd import steps as _steps
from ._types import Metric, Options

try:
    import jax
    import jax.numpy as jnp
except ImportError as error:
    raise ImportError("sknr.jax needs JAX: pip install 'sknr[jax]'") from error

from ._autograd import jax_rules as _rules

__all__ = ["divergence", "objective", "plan"]


def _constant(name: str, option: Any) -> Any:
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(option)):
        raise TypeError(f"{name} must be a constant: it cannot be traced or differentiated")
    return jax.device_get(option)


def _evaluate(
    work: _steps.Work,
    given: Mapping[str, Any],
    metric: Metric | None,
    quiet: bool,
    options: Mapping[str, Any],
) -> jax.Array:
    constants = {name: _constant(name, option) for name, option in options.items()}
    settings = _steps.Settings.of(constants, metric, quiet)
    arrays = {name: jnp.asarray(array) for name, array in given.items()}
    for name, array in arrays.items():
        if jnp.iscomplexobj(array):
            raise ValueError(f"{name}: expected real numbers, not {array.dtype}")
    dtype = jnp.result_type(float, *arrays.values())
    inputs = _steps.aligned({name: array.astype(dtype) for name, array in arrays.items()})
    rule = _rules.plan if work is _steps.plan else _rules.value
    found: jax.Array = rule(_steps.first_step(work, settings, arrays), *inputs)
    return found


def objective(
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    cost: ArrayLike | None = None,
    metric: Metric | None = None,
    quiet: bool = False,
    **options: Unpack[Options],
) -> jax.Array:
    """The least ⟨C, P⟩ + ε KL(P | a⊗b) + ρ₁ KL(P1 | a) + ρ₂ KL(Pᵀ1 | b): a scalar, or (B,).

    The points are (n, d) and (m, d), their weights (n,) and (m,), and a `cost` instead is (n, m).
    """
    given = _steps.given_arrays(x=x, y=y, cost=cost, a=a, b=b)
    return _evaluate(_steps.objective, given, metric, quiet, options)


def divergence(
    x: ArrayLike,
    y: ArrayLike,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    metric: Metric | None = None,
    quiet: bool = False,
    **options: Unpack[Options],
) -> jax.Array:
    """The debiased Sinkhorn divergence, which is 0 between equal clouds: a scalar, or (B,)."""
    given = _steps.given_arrays(x=x, y=y, a=a, b=b)
    return _evaluate(_steps.divergence, given, metric, quiet, options)


def plan(
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    cost: ArrayLike | None = None,
    metric: Metric | None = None,
    quiet: bool = False,
    **options: Unpack[Options],
) -> jax.Array:
    """The P that attains `objective`: (n, m), or (B, n, m)."""
    given = _steps.given_arrays(x=x, y=y, cost=cost, a=a, b=b)
    return _evaluate(_steps.plan, given, metric, quiet, options)
