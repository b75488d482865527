"""A back end for moscot: `pip install 'sknr[moscot]'`.

Importing this module registers it. Then `problem.solve(..., backend="sknr")` solves any of
moscot's linear and quadratic problems, and `problem.solutions` holds an `Output` for each pair.
"""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

try:
    from moscot.backends import register_solver
    from moscot.base.solver import OTSolver
    from moscot.utils.tagged_array import TaggedArray
except ImportError as error:
    raise ImportError("sknr.moscot needs moscot: pip install 'sknr[moscot]'") from error

from ._cost import scaled_cost
from ._linear import LinearProblem, Marginal
from ._options import (
    check_device,
    checked_threshold,
    gromov_options,
    solver_options,
    target_epsilon,
)
from ._output import Output
from ._quadratic import QuadraticProblem
from ._spaces import CostReader

__all__ = ["LinearSolver", "Output", "QuadraticSolver"]

_PROBLEM_KEYWORDS = {"epsilon", "tau_a", "tau_b", "scale_cost", "cost_kwargs"}


class _Solver(OTSolver):  # type: ignore[misc]
    def __call__(self, *args: Any, device: Any = None, **kwargs: Any) -> Output:
        check_device(device)  # moscot itself would only look at it after the solve.
        output: Output = super().__call__(*args, **kwargs)
        return output


class LinearSolver(_Solver):
    """What moscot calls for a linear problem.

    Args:
        threshold: Bounds the L1 errors of both marginals, summed, and also that over the mass.
        options: sknr's, such as `threads`, and those of OTT-JAX's Sinkhorn solver. One that would
            change the answer and has no equal here raises ValueError.
    """

    def __init__(self, threshold: float = 1e-3, **options: Any) -> None:
        self._threshold = checked_threshold(threshold)
        self._options = solver_options(options)

    @property
    def problem_kind(self) -> str:
        return "linear"

    @classmethod
    def _call_kwargs(cls) -> tuple[set[str], set[str]]:
        """The keywords that moscot passes to `_prepare`, and those for `__init__` as well."""
        return _PROBLEM_KEYWORDS, set()

    def _prepare(
        self,
        xy: TaggedArray,
        a: ArrayLike,
        b: ArrayLike,
        epsilon: Any = None,
        tau_a: float = 1.0,
        tau_b: float = 1.0,
        scale_cost: float | str = 1.0,
        cost_kwargs: Mapping[str, Any] | None = None,
        time_scales_heat_kernel: object = None,  # Only for graphs, which are refused.
    ) -> LinearProblem:
        return LinearProblem(
            scaled_cost(xy, scale_cost, cost_kwargs or {}),
            Marginal.checked("a", a, tau_a),
            Marginal.checked("b", b, tau_b),
            target_epsilon(epsilon),
        )

    def _solve(self, problem: LinearProblem) -> Output:
        return problem.solve(self._threshold, self._options)


class QuadraticSolver(_Solver):
    """What moscot calls for a Gromov-Wasserstein problem, fused or not.

    Args:
        threshold: Bounds the distance from a fixed point, and the marginal error.
        options: sknr's, such as `restarts` and `threads`, and those of OTT-JAX's solver. One that
            would change the answer and has no equal here raises ValueError.
    """

    def __init__(self, threshold: float = 1e-3, **options: Any) -> None:
        self._options = gromov_options(threshold, options)

    @property
    def problem_kind(self) -> str:
        return "quadratic"

    @classmethod
    def _call_kwargs(cls) -> tuple[set[str], set[str]]:
        return _PROBLEM_KEYWORDS | {"alpha", "gw_unbalanced_correction"}, set()

    def _prepare(
        self,
        x: TaggedArray,
        y: TaggedArray,
        xy: TaggedArray | None,
        a: ArrayLike,
        b: ArrayLike,
        alpha: float,
        epsilon: Any = None,
        tau_a: float = 1.0,
        tau_b: float = 1.0,
        scale_cost: float | str = 1.0,
        cost_kwargs: Mapping[str, Any] | None = None,
        gw_unbalanced_correction: bool = True,
        time_scales_heat_kernel: object = None,
    ) -> QuadraticProblem:
        if not 0 < alpha <= 1:
            raise ValueError(f"alpha must be above 0 and at most 1, not {alpha}")
        if (alpha == 1) != (xy is None):
            wanted = "1 without" if xy is None else "below 1 with"
            raise ValueError(f"alpha must be {wanted} a linear term (joint_attr), not {alpha}")
        source, target = Marginal.checked("a", a, tau_a), Marginal.checked("b", b, tau_b)
        epsilon = target_epsilon(epsilon)
        reader = CostReader(
            scale_cost, cost_kwargs or {}, time_scales_heat_kernel, epsilon, len(source.weights)
        )
        geometry = reader.arguments(x, y, xy)
        return QuadraticProblem(geometry, source, target, alpha, epsilon, gw_unbalanced_correction)

    def _solve(self, problem: QuadraticProblem) -> Output:
        return problem.solve(self._options)


def _solver_class(problem_kind: str) -> type[OTSolver]:
    if problem_kind == "linear":
        return LinearSolver
    if problem_kind == "quadratic":
        return QuadraticSolver
    raise NotImplementedError(f"backend='sknr' has no solver for a problem that is {problem_kind}")


register_solver("sknr")(_solver_class)
