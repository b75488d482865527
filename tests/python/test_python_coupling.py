import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sknr


@pytest.fixture
def coupling(x, y):
    return sknr.solve(x, y, epsilon=0.5, tol=1e-12)


def slope(function, step=1e-5):
    return (function(step) - function(-step)) / (2 * step)


def test_the_potentials_define_the_plan_of_pot(coupling, cost, expected_plan):
    exponent = (coupling.f[:, None] + coupling.g - cost) / coupling.epsilon
    assert_allclose(np.outer(coupling.a, coupling.b) * np.exp(exponent), expected_plan, atol=1e-11)
    assert coupling.converged
    assert coupling.transport_cost == pytest.approx((cost * expected_plan).sum())
    assert repr(coupling).startswith("<Coupling 30 × 40, epsilon 0.5, converged")


def test_the_plan_comes_dense_sparse_or_as_an_operator(coupling, x, y, expected_plan):
    assert_allclose(coupling.plan(slice(-5, None)), expected_plan[-5:], atol=1e-11)
    assert_allclose(coupling.sparse_plan().toarray(), expected_plan, atol=1e-11)
    assert_array_equal(coupling.sparse_plan(1e-3).toarray() > 0, expected_plan > 1e-3)
    assert_array_equal(coupling.largest_entries(1).indices, expected_plan.argmax(axis=1))
    operator = coupling.as_operator()
    assert_allclose(operator @ y, expected_plan @ y, atol=1e-10)
    assert_allclose(operator.T @ x[:, 0], expected_plan.T @ x[:, 0], atol=1e-10)


def test_push_and_pull_keep_the_shape_and_the_total(coupling, expected_plan):
    assert_allclose(coupling.push(np.eye(30)[3]), 30 * expected_plan[3], atol=1e-9)
    assert_allclose(coupling.pull(np.eye(40)[:, :2]), 40 * expected_plan[:, :2], atol=1e-9)
    with pytest.raises(ValueError, match="40 rows for 30 sources"):
        coupling.push(np.ones(40))


def test_new_points_at_the_old_ones_get_their_values(coupling, x, y, expected_plan):
    assert_allclose(coupling.barycentric_map(), 30 * expected_plan @ y, atol=1e-8)
    assert_allclose(coupling.barycentric_map(x[:3]), 30 * expected_plan[:3] @ y, atol=1e-8)
    assert_allclose(coupling.source_potential_at(x), coupling.f, atol=1e-8)
    assert_allclose(coupling.target_potential_at(y), coupling.g, atol=1e-8)
    with pytest.raises(ValueError, match=r"^points: .*NaN"):
        coupling.barycentric_map([[0, np.nan]])


def test_an_unbalanced_plan_has_the_marginals_and_values_of_pots(x, y, cost):
    plan = ot.sinkhorn_unbalanced(ot.unif(30), ot.unif(40), cost, 0.5, (1, 3), stopThr=1e-14)
    coupling = sknr.solve(x, y, epsilon=0.5, rho=(1, 3))
    assert_allclose(coupling.source_marginal, plan.sum(axis=1), atol=1e-8)
    assert_allclose(coupling.target_marginal, plan.sum(axis=0), atol=1e-8)
    assert coupling.values.mass == pytest.approx(plan.sum())
    assert coupling.values.entropy == pytest.approx(-(plan * np.log(plan)).sum())
    assert coupling.values.dual == pytest.approx(coupling.objective)


def test_the_spectrum_is_that_of_a_dense_svd(coupling, expected_plan):
    singular = np.linalg.svd(expected_plan * np.sqrt(30 * 40), compute_uv=False)
    assert_allclose(coupling.spectrum(4).rho, singular[1:5], atol=1e-7)


def test_gradients_agree_with_finite_differences(coupling, x, y, cost):
    random = np.random.default_rng(0)
    move, change = random.normal(size=x.shape), random.normal(size=cost.shape)
    left, right = random.normal(size=30), random.normal(size=40)
    options = {"epsilon": 0.5, "tol": 1e-13}

    def moved(step):
        return sknr.solve(x + step * move, y, **options)

    def changed(step):
        return sknr.solve(cost=cost + step * change, **options)

    by_factors, by_matrix = coupling.vjp(factors=(left, right)), coupling.vjp(np.outer(left, right))
    for derivative, function in (
        (coupling.gradient().x * move, lambda step: moved(step).objective),
        (by_factors.x * move, lambda step: left @ moved(step).plan() @ right),
        (by_matrix.cost() * change, lambda step: left @ changed(step).plan() @ right),
    ):
        assert derivative.sum() == pytest.approx(slope(function), rel=1e-4)


def test_the_divergence_of_a_shift_is_its_square(x, tmp_path):
    found = sknr.divergence(x, x + np.array([0.3, 0.4]), epsilon=0.5)
    assert found.converged
    assert float(found) == pytest.approx(0.25)
    assert_allclose(found.gradient().y.sum(axis=0), [0.6, 0.8], atol=1e-6)
    found.source_self.save(tmp_path)
    assert_allclose(sknr.load(tmp_path).plan(), sknr.solve(x, x, epsilon=0.5).plan(), atol=1e-8)


def test_a_solve_that_stops_early_warns_and_returns_its_iterate(x, y):
    with pytest.warns(sknr.ConvergenceWarning):
        coupling = sknr.solve(x, y, epsilon=0.01, max_iterations=1)
    assert (coupling.converged, coupling.summary.reason) == (False, "max_iterations")
    assert np.isfinite(coupling.f).all()


def test_a_plan_too_large_for_memory_is_refused(coupling, monkeypatch):
    monkeypatch.setattr(sknr._values, "SMALL_BYTES", 0)
    monkeypatch.setattr(sknr._core, "available_memory", lambda: 8 * 40 * 10)
    assert coupling.plan(slice(10)).shape == (10, 40)
    with pytest.raises(MemoryError, match="sparse_plan"):
        coupling.plan()
