"""sknr.gromov, and the Gromov-Wasserstein functions of sknr.pot, against POT."""

import jax.numpy as jnp
import numpy as np
import ot
import pytest
import torch
from numpy.testing import assert_allclose

import sknr
import sknr.pot
from sknr.pot.gromov import (
    entropic_fused_gromov_wasserstein,
    entropic_gromov_wasserstein,
    entropic_gromov_wasserstein2,
    fused_unbalanced_gromov_wasserstein,
)

EPSILON = 0.1
TIGHT_RELAXED = {"unbalanced_solver": "sinkhorn", "max_iter": 2000, "max_iter_ot": 5000}
TIGHT_RELAXED |= {"epsilon": 0.05, "tol": 1e-9, "tol_ot": 1e-10}

pytestmark = pytest.mark.filterwarnings("error::sknr.ConvergenceWarning")


class Case:
    """Two skewed clouds of unlike dimensions, with features and weights."""

    def __init__(self, seed=0, n=24, m=31):
        random = np.random.default_rng(seed)
        self.x = random.uniform(size=(n, 2)) ** 2 * [1.6, 0.8]
        self.y = random.uniform(size=(m, 3)) ** 2 * [1.6, 0.8, 0.3]
        self.features = random.uniform(size=(n, 4)), random.uniform(size=(m, 4))
        self.weights = random.dirichlet(np.full(n, 5)), random.dirichlet(np.full(m, 5))
        self.M = ot.dist(*self.features)
        self.costs = tuple(ot.dist(z, metric="euclidean") for z in (self.x, self.y))
        self.lopsided = tuple(C * random.uniform(0.5, 1.5, C.shape) for C in self.costs)


CASE = Case()


def assert_same_plan(ours, theirs, tolerance=1e-5):
    assert np.abs(ours - theirs).sum() < tolerance * theirs.sum()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_fused", [False, True])
@pytest.mark.parametrize("kind", ["points", "costs", "lopsided"])
def test_gromov_finds_pots_plan(kind, is_fused, seed):
    case = Case(seed)
    if kind == "points":
        costs, epsilon = (ot.dist(case.x), ot.dist(case.y)), 0.2
        ours = {"x": case.x, "y": case.y} | ({"features": case.features} if is_fused else {})
    else:
        costs, epsilon = getattr(case, kind), EPSILON
        ours = {"costs": costs} | ({"cost": case.M} if is_fused else {})
    (a, b), alpha = case.weights, 0.7 if is_fused else 1
    plan, log = ot.gromov.entropic_fused_gromov_wasserstein(
        case.M, *costs, a, b, epsilon=epsilon, alpha=alpha, log=True, numItermax=10**5
    )
    coupling = sknr.gromov(a=a, b=b, epsilon=epsilon, alpha=alpha, **ours)
    assert_same_plan(coupling.plan(), plan)
    assert coupling.transport_cost == pytest.approx(log["fgw_dist"], rel=1e-5)


@pytest.mark.parametrize("is_fused", [False, True])
@pytest.mark.parametrize("suffix", ["", "2"])
def test_a_balanced_result_and_its_log_are_pots(is_fused, suffix):
    name = f"entropic_{'fused_' * is_fused}gromov_wasserstein{suffix}"
    arguments = (*[CASE.M] * is_fused, *CASE.lopsided, *CASE.weights)
    options = {"alpha": 0.8} if is_fused else {}
    theirs, their_log = getattr(ot.gromov, name)(*arguments, log=True, **options)
    ours, log = getattr(sknr.pot.gromov, name)(*arguments, log=True, **options)
    assert_allclose(ours, theirs, rtol=1e-5, atol=1e-10)
    assert_allclose(getattr(sknr.pot.gromov, name)(*arguments, **options), ours)
    assert log.keys() == their_log.keys()
    assert log.pop("err")[-1] <= 1e-9
    for key, value in log.items():
        assert_allclose(value, their_log[key], rtol=1e-5, atol=1e-10)


def test_the_first_plan_chooses_the_minimum():
    line = np.linspace(0, 1, 20)[:, None] ** 1.2
    costs, mirror = (ot.dist(line), ot.dist(line)), np.eye(20)[::-1] / 20
    ours = entropic_gromov_wasserstein(*costs, epsilon=0.02, G0=mirror)
    assert_same_plan(ours, ot.gromov.entropic_gromov_wasserstein(*costs, epsilon=0.02, G0=mirror))
    assert np.abs(ours - entropic_gromov_wasserstein(*costs, epsilon=0.02)).sum() > 1


def test_it_converges_where_pots_kernel_underflows():
    plan = entropic_gromov_wasserstein(*CASE.costs, *CASE.weights, epsilon=1e-4)
    assert_allclose(plan.sum(axis=1), CASE.weights[0], atol=1e-9)
    assert_allclose(plan.sum(axis=0), CASE.weights[1], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "total"),
    [
        ({"reg_marginals": 1.0}, 1),
        ({"reg_marginals": (0.3, 2.0), "alpha": 0.5, "M": CASE.M}, 1),
        ({"reg_marginals": 1.0, "alpha": 1.0, "M": CASE.M}, 5),
        ({"reg_marginals": (np.inf, 1.0), "alpha": 1.0, "M": CASE.M}, 2),
    ],
)
def test_an_unbalanced_result_and_its_log_are_pots(options, total):
    arguments = (*CASE.costs, total * CASE.weights[0], CASE.weights[1])
    options = options | TIGHT_RELAXED
    *theirs, their_log = ot.gromov.fused_unbalanced_gromov_wasserstein(
        *arguments, log=True, **options
    )
    *ours, log = fused_unbalanced_gromov_wasserstein(*arguments, log=True, **options)
    for own, other in zip(ours, theirs, strict=True):
        assert_same_plan(own, other)
    assert log.keys() == their_log.keys() - {"backend"}
    for key in ("linear_cost", "fugw_cost"):
        assert log[key] == pytest.approx(their_log[key], rel=1e-5)
    assert_allclose(log["duals"][1], their_log["duals"][1], atol=1e-4)
    value = sknr.pot.gromov.fused_unbalanced_gromov_wasserstein2(*arguments, **options)
    assert value == log["fugw_cost"]


def test_a_plan_that_loses_its_mass_is_an_error():
    with pytest.raises(ValueError, match=r"loses its mass.*raise the penalties"):
        fused_unbalanced_gromov_wasserstein(
            *CASE.costs, reg_marginals=0.05, epsilon=0.05, alpha=1, M=CASE.M + 5
        )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"M": CASE.M, "alpha": 0.3},
        {"M": CASE.M, "alpha": 1},
        {"M": CASE.M, "alpha": 0},
        {"M": CASE.M, "alpha": 0.6, "unbalanced": 1.0, "tol": 1e-9},
    ],
)
def test_solve_gromov_gives_pots_result(options):
    # POT's fused solver ignores reg, and takes this value.
    options = options | {"a": CASE.weights[0], "b": CASE.weights[1], "reg": 0.1}
    theirs, ours = (module.solve_gromov(*CASE.costs, **options) for module in (ot, sknr.pot))
    assert_same_plan(ours.plan, theirs.plan, 1e-4)
    assert_allclose(ours.marginal_a, theirs.marginal_a, rtol=1e-4)
    for name in ("value", "value_linear", "value_quad"):
        value = getattr(theirs, name)
        assert getattr(ours, name) == (None if value is None else pytest.approx(value, rel=1e-4))


def test_a_fused_solve_gromov_follows_reg():
    plan = ot.gromov.entropic_fused_gromov_wasserstein(CASE.M, *CASE.costs, epsilon=0.04)
    assert_same_plan(sknr.pot.solve_gromov(*CASE.costs, CASE.M, reg=0.04).plan, plan)


@pytest.mark.parametrize("convert", [np.float32, jnp.float32, torch.FloatTensor])
def test_results_have_the_kind_and_dtype_of_the_inputs(convert):
    costs = [convert(matrix) for matrix in CASE.costs]
    plan = entropic_gromov_wasserstein(*costs)
    assert (type(plan), plan.dtype) == (type(costs[0]), costs[0].dtype)
    assert_same_plan(np.asarray(plan), entropic_gromov_wasserstein(*CASE.costs))


def test_a_gradient_is_refused_and_not_dropped():
    source, target = (torch.tensor(matrix, requires_grad=True) for matrix in CASE.costs)
    loss = entropic_gromov_wasserstein2(source, target)
    with pytest.raises(NotImplementedError, match=r"gw_dist: .* no gradient"):
        loss.backward()


def test_running_out_of_steps_is_said():
    with pytest.warns(sknr.ConvergenceWarning):
        entropic_gromov_wasserstein(*CASE.costs, max_iter=1)


def balanced(**options):
    inputs = {"M": CASE.M, "C1": CASE.costs[0], "C2": CASE.costs[1]}
    return entropic_fused_gromov_wasserstein(**inputs | options)


def unbalanced(**options):
    return fused_unbalanced_gromov_wasserstein(*CASE.costs, **{"epsilon": EPSILON} | options)


def solve(**options):
    return sknr.pot.solve_gromov(*CASE.costs, **{"reg": EPSILON} | options)


@pytest.mark.parametrize(
    ("call", "name", "value"),
    [
        (balanced, "loss_fun", "kl_loss"),
        (balanced, "solver", "PPA"),
        (balanced, "epsilon", 0),
        (balanced, "alpha", 1.5),
        (balanced, "C1", CASE.M),
        (balanced, "M", CASE.M.T),
        (balanced, "G0", CASE.M.T),
        (balanced, "p", CASE.weights[1]),
        (unbalanced, "epsilon", 0),
        (unbalanced, "divergence", "l2"),
        (unbalanced, "reg_marginals", (1, 0)),
        (unbalanced, "alpha", -1),
        (solve, "reg", None),
        (solve, "loss", "KL"),
        (solve, "reg_type", "L2"),
        (solve, "unbalanced_type", "semirelaxed"),
        (solve, "unbalanced_type", "partial"),
        (solve, "method", "PPA"),
        (solve, "alpha", 2),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(call, name, value):
    with pytest.raises(ValueError, match=rf"^{name}\b"):
        call(**{name: value})


@pytest.mark.parametrize("weight", [0, np.nan])
def test_weights_without_a_total_are_named(weight):
    with pytest.raises(ValueError, match="source weights"):
        unbalanced(wx=np.full(len(CASE.x), weight))


def test_an_unbalanced_problem_needs_symmetric_matrices():
    with pytest.raises(ValueError, match="must be symmetric"):
        fused_unbalanced_gromov_wasserstein(*CASE.lopsided, epsilon=EPSILON)
