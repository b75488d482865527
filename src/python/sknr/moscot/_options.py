"""What becomes of each keyword that moscot passes to a back end."""

import difflib
from collections.abc import Callable, Mapping, Set
from typing import Any

import numpy as np
from ott.initializers.quadratic.initializers import QuadraticInitializer

from .._inputs import real_array
from .._options import SETTINGS

# These steer OTT-JAX's iterations, its memory or its derivatives, and not its converged answer.
TUNING = {
    "anderson",
    "batch_size",
    "implicit_diff",
    "initializer",
    "initializer_kwargs",
    "inner_iterations",
    "jit",
    "lse_mode",
    "min_iterations",
    "momentum",
    "parallel_dual_updates",
    "recenter_potentials",
    "use_danskin",
}
QUADRATIC_TUNING = {"store_inner_errors", "tolerances", "warm_start"}

# For each of these: the values that ask for nothing more than sknr does, and why no other will do.
LIMITED: dict[str, tuple[Callable[[Any], bool], str]] = {
    "rank": (lambda rank: rank < 0, "its plans have full rank, and take linear memory anyway"),
    "ranks": (lambda ranks: ranks == -1, "it uses the exact costs"),
    "loss": (lambda loss: loss == "sqeucl", "it compares two costs by their squared difference"),
    "cost_matrix_rank": (lambda rank: rank is None, "it uses the exact cost"),
    "relative_epsilon": (lambda kind: kind is None, "give epsilon itself, or use scale_cost"),
    "norm_error": (lambda p: p >= 1, "it bounds the L1 error, and so the p-norms with p ≥ 1"),
    "progress_fn": (lambda call: call is None, "it shows its own progress, unless quiet=True"),
}

# sknr's options that would state another problem than moscot's, and what to do instead.
RESTATING = {
    "rho": "use tau_a and tau_b",
    "scale": "use scale_cost",
    "normalize": "divide the marginals by their sums",
}
OWN = (SETTINGS.keys() - RESTATING.keys()) | {"quiet"}


def refusal(what: str, reason: str) -> ValueError:
    return ValueError(f"backend='sknr' does not support {what}: {reason}")


def solver_options(given: Mapping[str, Any], own: Set[str] = OWN) -> dict[str, Any]:
    """The keywords among `own`. Each of the rest is harmless, or else refused."""
    for name, (is_harmless, reason) in LIMITED.items():
        if name in given and not is_harmless(given[name]):
            raise refusal(f"{name}={given[name]!r}", reason)
    known = own | TUNING | LIMITED.keys()
    for name in given:
        if name in RESTATING:
            raise refusal(name, RESTATING[name])
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise TypeError(f"backend='sknr' got an unexpected keyword argument {name!r}{hint}")
    return {name: value for name, value in given.items() if name in own and value is not None}


def checked_threshold(threshold: float) -> float:
    if not 0 <= threshold < np.inf:
        raise ValueError(f"threshold must be finite and not negative, not {threshold}")
    return threshold


def start_of(initializer: Any, initializer_kwargs: Mapping[str, Any] | None) -> Any:
    """The plan to start from, or None for a⊗b. The answer depends on it."""
    if initializer_kwargs or not (initializer is None or type(initializer) is QuadraticInitializer):
        what = "initializer_kwargs" if initializer_kwargs else f"initializer={initializer!r}"
        raise refusal(what, "give a plan to start from as QuadraticInitializer(init_coupling)")
    plan = getattr(initializer, "init_coupling", None)
    return None if plan is None else real_array("init_coupling", plan)


def gromov_options(threshold: float, given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords for `gromov`. moscot's own are for the outer loop, and sknr's for its steps."""
    outer = {name: value for name, value in given.items() if name not in QUADRATIC_TUNING}
    inner = dict(outer.pop("linear_solver_kwargs", None) or {})
    start = start_of(outer.pop("initializer", None), outer.pop("initializer_kwargs", None))
    steps = outer.pop("max_iterations", None)
    bounds = checked_threshold(threshold), checked_threshold(inner.pop("threshold", threshold))
    options = solver_options(outer, OWN | {"restarts", "seed"}) | solver_options(inner)
    options["tol"] = min(options.get("tol", threshold), *bounds)
    options |= {"fixed_point_tol": threshold, "warm_start": start}
    return options if steps is None else options | {"max_steps": steps}


def target_epsilon(epsilon: Any) -> float:
    """Of one of OTT-JAX's schedules, only the last value matters to the answer."""
    if epsilon is None:
        raise refusal("epsilon=None", "give a number, such as 1e-3 with scale_cost='mean'")
    value = float(getattr(epsilon, "target", epsilon))
    if not 0 < value < np.inf:
        raise ValueError(f"epsilon must be positive and finite, not {value}")
    return value


def check_device(device: Any) -> None:
    """`device` is None, a name such as "gpu:1", or one of JAX's."""
    platform = getattr(device, "platform", str(device).partition(":")[0])
    if device is not None and platform != "cpu":
        raise refusal(f"device={device!r}", "it runs on the CPU")
