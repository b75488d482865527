"""POT's solve and solve_sample, for an entropic regularisation and KL penalties."""

from dataclasses import dataclass, replace
from typing import Any, get_args

from .._inputs import warn_caller
from .._order import check_rows, rows_of
from .._pot import check_labels, choice
from .._types import Metric
from ._arrays import arrays_of, promoting
from ._dist import check_points, dist
from ._problem import (
    PotProblem,
    guess_of_log_v,
    matrix_shape,
    penalties,
    regularisation,
    weights_or_uniform,
    with_reference,
)
from ._result import LazyTensor, OTResult
from ._solution import Solution, solved

# POT takes these names, and none of them changes an entropic problem's answer.
METHODS = ("sinkhorn", "sinkhorn_log", "mm", "lbfgsb")
GRADIENTS = ("autodiff", "envelope", "last_step", "detach")


@dataclass(frozen=True)
class Request:
    """The arguments that solve and solve_sample share, apart from the geometry and the weights."""

    reg: Any
    c: Any
    reg_type: Any
    unbalanced: Any
    unbalanced_type: str
    method: str | None
    max_iter: int | None
    potentials_init: Any
    tol: float | None
    verbose: bool
    grad: str

    def __post_init__(self) -> None:
        """Before any cost is computed."""
        if self.method is not None:
            choice("method", self.method, METHODS)
        regularisation(self.reg)
        choice("reg_type", self.reg_type, ("kl", "entropy"))
        choice("grad", self.grad, GRADIENTS)
        if self.unbalanced is not None:
            choice("unbalanced_type", self.unbalanced_type, ("kl",))

    @property
    def entropy(self) -> bool:
        return bool(self.reg_type.lower() == "entropy")

    def problem(
        self, geometry: dict[str, Any], a: Any, b: Any, shape: tuple[int, ...], **options: Any
    ) -> PotProblem:
        c = None if self.unbalanced is None else self.c
        arrays = arrays_of(*geometry.values(), a, b, c, promoting(self.reg))
        a = weights_or_uniform("a", a, shape[0], arrays)
        b = weights_or_uniform("b", b, shape[1], arrays)
        options |= {"max_iterations": self.max_iter, "tol": 1e-9 if self.tol is None else self.tol}
        problem = PotProblem(
            arrays, geometry, shape, a, b, regularisation(self.reg), c=c, options=options
        )
        if self.unbalanced is not None:
            rho = penalties("unbalanced", self.unbalanced)
            return with_reference(replace(problem, rho=rho), self.entropy)
        if self.c is not None:
            warn_caller("c: as in POT, it has no effect unless `unbalanced` is given", UserWarning)
        return problem

    def result(self, problem: PotProblem, lazy: bool) -> OTResult:
        grad = self.grad.lower() if self.unbalanced is None else "autodiff"
        guess = guess_of_log_v("potentials_init", self.potentials_init, problem)
        if grad == "detach":
            problem = detached(problem)
        valued = rest = solved(problem, guess, self.verbose)
        if grad == "envelope":
            valued, rest = (replace(rest, problem=one(problem)) for one in (centred, detached))
        if self.unbalanced is None:
            value = valued.balanced_value(self.entropy)
        else:
            value = valued.constant("value", valued.unbalanced_value(with_masses=self.entropy))
        omits_masses = self.unbalanced is not None and not self.entropy
        log_u, log_v = (rest.constant("potentials", side) for side in rest.log_scalings)
        members = lazy_members(rest, log_u, log_v) if lazy else dense_members(rest)
        return OTResult(
            _value=value, _omits_masses=omits_masses, potentials=(log_u, log_v), **members
        )

    def of_matrix(self, M: Any, a: Any, b: Any) -> OTResult:
        check_labels(a, b, M)
        shape = matrix_shape(M, arrays_of(M))
        return self.result(self.problem({"cost": M}, a, b, shape), lazy=False)

    def of_points(self, x: Any, y: Any, a: Any, b: Any, metric: Any, lazy: bool) -> OTResult:
        """The library's own metrics need no matrix, unless a gradient or c must go through one."""
        arrays = arrays_of(x, y, a, b)
        check_points(x, y)
        check_rows("a and X_a", rows_of(a), rows_of(x), None)
        check_rows("b and X_b", rows_of(b), rows_of(y), None)
        has_reference = self.c is not None and self.unbalanced is not None
        if lazy:
            metric = choice("metric, with lazy=True", metric, get_args(Metric))
            if has_reference:
                raise ValueError("c: a matrix cannot stay in linear memory; pass lazy=False")
        elif (
            has_reference or metric not in get_args(Metric) or any(map(arrays.tracks, (x, y, a, b)))
        ):
            return self.of_matrix(dist(x, y, metric), a, b)
        options = {"metric": metric, "storage": "online" if lazy else None}
        return self.result(self.problem({"x": x, "y": y}, a, b, (len(x), len(y)), **options), lazy)


def detached(problem: PotProblem) -> PotProblem:
    detach = problem.arrays.detach
    geometry = {name: detach(one) for name, one in problem.geometry.items()}
    a, b, c = map(detach, (problem.a, problem.b, problem.c))
    return replace(problem, geometry=geometry, a=a, b=b, c=c)


def centred(problem: PotProblem) -> PotProblem:
    """The same weights, whose gradients lose their means, as with POT's grad="envelope"."""
    detach = problem.arrays.detach
    a, b = (one - (one.mean() - detach(one.mean())) for one in (problem.a, problem.b))
    return replace(problem, a=a, b=b)


def dense_members(solution: Solution) -> dict[str, Any]:
    plan = solution.plan()
    return {
        "plan": plan,
        "value_linear": solution.linear(),
        "marginals": (plan.sum(1), plan.sum(0)),
    }


def lazy_members(solution: Solution, log_u: Any, log_v: Any) -> dict[str, Any]:
    coupling, plan = solution.coupling, LazyTensor(solution)
    marginals = coupling.source_marginal.copy(), coupling.target_marginal.copy()
    log = {"err": solution.errors(), "u": log_u, "v": log_v, "niter": coupling.summary.iterations}
    return {
        "lazy_plan": plan,
        "value_linear": solution.constant("value_linear, with lazy=True", coupling.transport_cost),
        "marginals": tuple(solution.constant("marginals, with lazy=True", m) for m in marginals),
        "log": log | {"lazy_plan": plan},
    }


def solve(
    M: Any,
    a: Any = None,
    b: Any = None,
    reg: Any = None,
    c: Any = None,
    reg_type: Any = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    method: str | None = None,
    n_threads: int = 1,
    max_iter: int | None = None,
    plan_init: Any = None,
    potentials_init: Any = None,
    tol: float | None = None,
    verbose: bool = False,
    grad: str = "autodiff",
) -> OTResult:
    """Minimises ⟨M, P⟩ + reg KL(P | c) + ρ₁ KL(P1 | a) + ρ₂ KL(Pᵀ1 | b).

    Args:
        a, b: The weights, by default uniform.
        reg: Required, and positive.
        c: The reference measure of an unbalanced problem, by default a⊗b.
        reg_type: "KL", or "entropy" for Σ P log P.
        unbalanced: (ρ₁, ρ₂), or one number for both. By default the marginals are exact.
        unbalanced_type: "KL".
        max_iter: The most iterations at one epsilon.
        potentials_init: The `potentials` of an earlier result.
        tol: Bounds the L1 errors of both marginals, summed, over the plan's mass. By default 1e-9.
        grad: For tensors, in a balanced problem. With "envelope" only `value` has a gradient, and
            with "detach" nothing has. "autodiff" and "last_step" give the converged answer's.
        method, n_threads, plan_init: They have no effect.
    """
    request = Request(
        reg, c, reg_type, unbalanced, unbalanced_type, method, max_iter, potentials_init, tol,
        verbose, grad,
    )  # fmt: skip
    return request.of_matrix(M, a, b)


def debiased(cross: OTResult, source: OTResult, target: OTResult) -> OTResult:
    return replace(
        cross,
        _value=cross._value - (source._value + target._value) / 2,
        value_linear=cross.value_linear - (source.value_linear + target.value_linear) / 2,
        log={"res_aa": source, "res_bb": target, "res_ab": cross},
    )


def solve_sample(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: Any = "sqeuclidean",
    reg: Any = None,
    c: Any = None,
    reg_type: Any = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    lazy: bool = False,
    batch_size: int | None = None,
    method: str | None = None,
    n_threads: int = 1,
    max_iter: int | None = None,
    plan_init: Any = None,
    rank: int = 100,
    scaling: float = 0.95,
    potentials_init: Any = None,
    X_init: Any = None,
    tol: float | None = None,
    verbose: bool = False,
    grad: str = "autodiff",
    random_state: Any = None,
    debias: bool | str = False,
    n_projections: int = 50,
    projections: Any = None,
    scaler: Any = None,
) -> OTResult:
    """`solve` for the cost `dist(X_a, X_b, metric)`.

    Args:
        lazy: Stays in linear memory, and gives `lazy_plan` instead of `plan`. As in POT, so does a
            balanced problem that names a `method`.
        debias: Subtracts from both values half of each cloud's against itself.
        scaler: A function, or an object with `transform`, that both clouds go through first.
        batch_size, rank, scaling, X_init, random_state, n_projections, projections: They steer
            POT's other methods, and have no effect.
    """
    request = Request(
        reg, c, reg_type, unbalanced, unbalanced_type, method, max_iter, potentials_init, tol,
        verbose, grad,
    )  # fmt: skip
    if isinstance(debias, str):
        raise ValueError(f"debias: expected True or False, not {debias!r}")
    if debias and c is not None:
        raise ValueError("c: one measure cannot serve the three problems of debias=True")
    if scaler is not None:
        if not callable(transform := getattr(scaler, "transform", scaler)):
            raise ValueError("scaler: expected a function, or an object with a method transform")
        X_a, X_b = transform(X_a), transform(X_b)
    lazy = lazy or (method is not None and unbalanced is None)
    cross = request.of_points(X_a, X_b, a, b, metric, lazy)
    if not debias:
        return cross
    cold = replace(request, potentials_init=None)
    source, target = (cold.of_points(X, X, w, w, metric, lazy) for X, w in ((X_a, a), (X_b, b)))
    return debiased(cross, source, target)
