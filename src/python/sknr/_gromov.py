"""Gromov-Wasserstein couplings, between two spaces that have no cost in common."""

from os import PathLike
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import _core
from ._coupling import Coupling, attach, load
from ._gromov_inputs import Inputs, check_same_arguments, check_sides
from ._inputs import real_array, warn_caller
from ._options import as_text, keywords
from ._problem import Problem, weighted
from ._progress import Display
from ._ranks import together
from ._solve import check_checkpoints, warn_unless_converged
from ._summary import gromov_part
from ._types import Comm, SharedOptions, StrPath, Table


def to_start(warm_start: Any, inputs: Inputs, task: _core.Task) -> _core.Coupling | None:
    if warm_start is None:
        return None
    if isinstance(warm_start, str | PathLike):
        warm_start = load(warm_start, comm=inputs.comm)
    if isinstance(warm_start, Coupling):
        return warm_start._solved.coupling
    with together(inputs.comm):
        plan = real_array("warm_start", warm_start)
        if plan.ndim != 2:
            raise ValueError(f"warm_start: expected an n × m plan, not the shape {plan.shape}")
    inputs.check_between_sides("warm_start", warm_start)
    return _core.coupling_of_plan(task, plan)


def gromov(
    x: Table | None = None,
    y: Table | None = None,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    epsilon: float | None = _core.usual_gromov_epsilon,
    *,
    features: tuple[Table, Table] | None = None,
    costs: tuple[Table, Table] | None = None,
    cost: Table | None = None,
    alpha: float = _core.usual_alpha,
    mass: float | None = None,
    restarts: int = 0,
    seed: int = 0,
    max_steps: int = _core.usual_max_steps,
    fixed_point_tol: float | None = None,
    embedding: str | None = None,
    warm_start: Coupling | StrPath | Table | None = None,
    out: StrPath | None = None,
    resume: bool = False,
    checkpoint_interval: float | None = None,
    quiet: bool = False,
    comm: Comm | None = None,
    gather_targets: bool = True,
    **options: Unpack[SharedOptions],
) -> Coupling:
    """Matches two spaces by the costs Cx and Cy within them, and by any cost M between them.

    From P = a⊗b it descends to a local minimum, as the problem is not convex, of

        α Σ (Cx[i, k] − Cy[j, l])² P[i, j] P[k, l] + (1 − α) ⟨M, P⟩
          + ε KL(P | a⊗b) + ρ₁ KL(P1 | a) + ρ₂ KL(Pᵀ1 | b).

    The coupling has a `gromov_cost`, a `residual` and `summary.gromov`. It has no derivatives, and
    no values at new points. Raises ValueError for bad input. It gives a ConvergenceWarning if it
    stops above a tolerance, and a UserWarning if the plan is so near a⊗b that it matches nothing.

    Args:
        x, y: Points, as for `solve`, but each in a space of its own. Cx and Cy are the squared
            distances within them, and are never formed.
        a, b: The weights, as for `solve`.
        epsilon: ε, in the units of the objective.
        features: (u, v), with a row for each source and each target. M is the squared distance
            between them. Of an AnnData object it takes X.
        costs: (Cx, Cy), instead of points: square matrices, dense or sparse. An absent entry is 0.
        cost: M, instead of features. inf forbids a pair, and so does an entry that a sparse
            matrix lacks.
        alpha: α, from 0 to 1. Without M it is 1.
        mass: Holds ΣP at this value, if both sides have a penalty.
        restarts: Random starts to try after the first. The lowest objective is kept.
        seed: Of those.
        max_steps: The most steps of the outer loop from each start.
        fixed_point_tol: The `residual` to stop at. By default 1e-7, or `tol` if that is larger.
        embedding: The key in obsm of x's and y's points, if they are AnnData objects.
        warm_start: A coupling, a result folder, or an n × m plan, to start from instead of a⊗b.
        out: A folder for the result. A checkpoint goes there at intervals, on Ctrl-C, and when
            `max_steps` runs out.
        resume, checkpoint_interval, quiet, comm, gather_targets: As for `solve`.
        options: Those of `solve`: `rho`, `normalize`, and `tol` and the others for each step.
            `scale="mean"` divides each of Cx, Cy and M by its mean.
    """
    own = {
        "alpha": alpha,
        "mass": mass,
        "restarts": restarts,
        "seed": seed,
        "max_steps": max_steps,
        "fixed_point_tol": fixed_point_tol,
    }
    with together(comm):
        texts = keywords({"epsilon": epsilon, **options}, own)
        own_texts = {name: as_text(value) for name, value in own.items() if value is not None}
        check_checkpoints(out, resume, checkpoint_interval)
        check_sides(x, y, costs, features, embedding)
    check_same_arguments(comm, costs=costs, features=features, cost=cost, warm_start=warm_start)

    inputs = Inputs(comm)
    if costs is None:
        inputs.add_points(x, y, embedding)
    else:
        inputs.add_costs(costs)
    if features is not None:
        inputs.add_features(features)
    if cost is not None:
        inputs.add_cost(cost)
    source, target = inputs.sides
    given = Problem(weighted(source, "a", a, comm), weighted(target, "b", b, comm), keywords=texts)
    task = given.describe(comm)
    task.gather_targets(bool(gather_targets))
    arguments = _core.GromovArguments(inputs.dense, inputs.sparse, own_texts)
    start = to_start(warm_start, inputs, task)

    with Display(quiet, comm) as display:
        answer, spent_checkpoint = _core.gromov(
            task, arguments, start, display, out, bool(resume), checkpoint_interval
        )
    coupling = attach(given, task, answer, comm)
    if out is not None:
        coupling.save(out)
    if spent_checkpoint is not None:
        spent_checkpoint.discard()
    warn_unless_converged(coupling)
    if coupling.converged and gromov_part(coupling.summary).near_product:
        warn_caller(coupling.summary.message, UserWarning)
    return coupling
