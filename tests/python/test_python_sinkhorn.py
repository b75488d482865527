import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

import sknr


def test_it_takes_the_arguments_of_pot_and_gives_its_plan(cost):
    a, b = (np.random.default_rng(0).dirichlet(np.ones(size)) for size in cost.shape)
    arguments = (a, b, cost, 0.5, "sinkhorn_log", 10_000, 1e-12)
    assert_allclose(sknr.sinkhorn(*arguments), ot.sinkhorn(*arguments), atol=1e-11)


def test_several_histograms_give_their_costs_as_in_pot(cost):
    b = np.random.default_rng(0).dirichlet(np.ones(cost.shape[1]), size=3).T
    costs, log = sknr.sinkhorn([], b, cost, 0.5, log=True)
    assert_allclose(costs, ot.sinkhorn(ot.unif(30), b, cost, 0.5, stopThr=1e-13))
    _, again = sknr.sinkhorn([], b, cost, 0.5, log=True, warmstart=(log["log_u"], log["log_v"]))
    assert again["niter"] == [0, 0, 0]


def test_the_tuning_of_pots_methods_is_taken_but_no_other_keyword(cost, expected_plan):
    plan = sknr.sinkhorn([], [], cost, 0.5, method="sinkhorn_stabilized", tau=1e3)
    assert_allclose(plan, expected_plan, atol=1e-9)
    with pytest.raises(TypeError, match="reg_m"):
        sknr.sinkhorn([], [], cost, 0.5, reg_m=1)


def test_empty_weights_are_uniform(cost, expected_plan):
    assert_allclose(sknr.sinkhorn([], [], cost, 0.5), expected_plan, atol=1e-9)


def test_the_log_holds_scalings_that_give_the_plan_and_a_warm_start(cost):
    b = np.random.default_rng(0).dirichlet(np.ones(cost.shape[1]))
    plan, log = sknr.sinkhorn([], b, cost, 0.5, log=True)
    assert_allclose(log["u"][:, None] * np.exp(-cost / 0.5) * log["v"], plan)
    _, again = sknr.sinkhorn([], b, cost, 0.5, log=True, warmstart=(log["log_u"], log["log_v"]))
    assert again["niter"] == 0 < log["niter"]


def test_it_has_the_marginals_where_the_kernel_underflows(cost):
    plan = sknr.sinkhorn([], [], cost, 1e-4)
    assert np.abs(plan.sum(0) - 1 / 40).sum() + np.abs(plan.sum(1) - 1 / 30).sum() < 2e-9
    assert (plan * cost).sum() == pytest.approx(ot.emd2([], [], cost), rel=1e-3)


def test_it_warns_at_the_callers_line_unless_told_not_to(cost, recwarn):
    sknr.sinkhorn([], [], cost, 0.01, numItermax=1, warn=False)
    assert not recwarn
    sknr.sinkhorn([], [], cost, 0.01, numItermax=1)
    assert recwarn.pop(sknr.ConvergenceWarning).filename == __file__


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (np.full(30, 0.0333), ot.unif(40)),
        (np.full(30, 0.033, np.float32), ot.unif(40)),
        (ot.unif(30), np.random.default_rng(0).dirichlet(np.ones(40)).round(3)),
        (ot.unif(30).astype(np.float16), ot.unif(40)),
    ],
)
def test_totals_that_agree_to_rounding_give_pots_plan_and_a_warning(cost, a, b):
    with pytest.warns(UserWarning, match="b is scaled") as caught:
        plan = sknr.sinkhorn(a, b, cost, 0.5)
    assert [one.filename for one in caught] == [__file__]
    assert_allclose(plan, ot.sinkhorn(a.astype(float), b, cost, 0.5, warn=False), atol=1e-9)
    costs = sknr.sinkhorn(a, np.c_[b, b], cost, 0.5, warn=False)
    assert_allclose(costs, (plan * cost).sum())


@pytest.mark.parametrize("total", [2, 1.1, 1.01])
def test_totals_that_differ_by_more_are_refused(cost, total):
    b = total * np.random.default_rng(0).dirichlet(np.ones(40))
    with pytest.raises(ValueError, match=f"a sums to 1 and b to {total}.*divide"):
        sknr.sinkhorn(ot.unif(30), b, cost, 0.5)
