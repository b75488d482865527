"""A back end for moscot: `pip install 'sknr[moscot]'`.

Importing this module registers it. Then `problem.solve(..., backend="sknr")` solves any of
moscot's linear problems, and `problem.solutions` holds an `Output` for each pair.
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
from ._options import check_device, solver_options, target_epsilon
from ._output import Output

__all__ = ["LinearSolver", "Output"]


class LinearSolver(OTSolver):  # type: ignore[misc]
    """What moscot calls for a linear problem.

    Args:
        threshold: Bounds the L1 errors of both marginals, summed, and also that over the mass.
        options: sknr's, such as `threads`, and those of OTT-JAX's Sinkhorn solver. One that would
            change the answer and has no equal here raises ValueError.
    """

    def __init__(self, threshold: float = 1e-3, **options: Any) -> None:
        if not 0 <= threshold < float("inf"):
            raise ValueError(f"threshold must be finite and not negative, not {threshold}")
        self._threshold = threshold
        self._options = solver_options(options)

    @property
    def problem_kind(self) -> str:
        return "linear"

    @classmethod
    def _call_kwargs(cls) -> tuple[set[str], set[str]]:
        """The keywords that moscot passes to `_prepare`, and those for `__init__` as well."""
        return {"epsilon", "tau_a", "tau_b", "scale_cost", "cost_kwargs"}, set()

    def __call__(self, *args: Any, device: Any = None, **kwargs: Any) -> Output:
        check_device(device)  # moscot itself would only look at it after the solve.
        output: Output = super().__call__(*args, **kwargs)
        return output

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


def _solver_class(problem_kind: str) -> type[OTSolver]:
    if problem_kind == "linear":
        return LinearSolver
    raise NotImplementedError(
        f"backend='sknr' solves linear problems, and this one is {problem_kind}; for "
        "Gromov-Wasserstein problems, fused or not, use backend='ott'"
    )


register_solver("sknr")(_solver_class)
