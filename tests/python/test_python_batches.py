import copy
import pickle

import numpy as np
import ot
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import sknr

COUNT, N, M = 7, 12, 17


@pytest.fixture
def clouds():
    random = np.random.default_rng(0)
    return random.normal(size=(COUNT, N, 3)), random.normal(size=(COUNT, M, 3)) + 1


@pytest.fixture
def weights():
    random = np.random.default_rng(1)
    return random.dirichlet(np.ones(N), COUNT), random.dirichlet(np.ones(M), COUNT)


def costs(x, y):
    return ((x[:, :, None] - y[:, None]) ** 2).sum(axis=-1)


def assert_member(stacked, member, single):
    for name in "xyab":
        assert_allclose(getattr(stacked, name)[member], getattr(single, name), atol=1e-12)


@pytest.mark.parametrize("by_cost", [False, True])
def test_each_member_has_pots_plan(clouds, weights, by_cost):
    (a, b), matrices = weights, costs(*clouds)
    problem = {"cost": matrices} if by_cost else dict(zip("xy", clouds, strict=True))
    batch = sknr.solve_batch(**problem, a=a, b=b, epsilon=0.5, threads=3)
    plans = np.array(
        [
            ot.sinkhorn(*member, 0.5, numItermax=100_000, stopThr=1e-14)
            for member in zip(a, b, matrices, strict=True)
        ]
    )
    assert batch.shape == (COUNT, N, M)
    assert batch.converged.all()
    assert_allclose(batch.plan(), plans, atol=1e-9)
    assert_allclose(batch.transport_cost, (plans * matrices).sum(axis=(1, 2)), rtol=1e-8)


@pytest.mark.parametrize(
    "options", [{}, {"rho": 2, "metric": "euclidean"}, {"method": "sknr", "modes": 3}]
)
@pytest.mark.parametrize("threads", [1, 2, 20])
def test_a_member_is_what_solve_gives_on_any_number_of_threads(clouds, weights, options, threads):
    batch = sknr.solve_batch(*clouds, *weights, threads=threads, **options)
    cotangent = np.random.default_rng(2).normal(size=batch.shape)
    gradient, vjp = batch.gradient(), batch.vjp(cotangent)
    by_cost = vjp.cost(slice(2, 5))
    for k, member in enumerate(zip(*clouds, *weights, strict=True)):
        single = sknr.solve(*member, threads=batch[k].summary.threads, **options)
        assert_array_equal(batch.g[k], single.g)
        assert (batch.epsilon[k], batch.objective[k]) == (single.epsilon, single.objective)
        assert_member(gradient, k, single.gradient())
        assert_member(vjp, k, single.vjp(cotangent[k]))
        assert_allclose(by_cost[k], single.vjp(cotangent[k]).cost()[2:5], atol=1e-12)


def test_zero_weights_make_members_of_different_sizes(clouds):
    x, y = (points.copy() for points in clouds)
    sizes = [(1 + k, M - 2 * k) for k in range(COUNT)]
    a = np.array([np.arange(N) < n for n, _ in sizes])
    b = np.array([np.arange(M) < m for _, m in sizes])
    x[~a], y[~b] = 0, 1e6
    batch = sknr.solve_batch(x, y, a, b, normalize=True, epsilon=0.05)
    plans, gradient = batch.plan(), batch.gradient()
    for k, (n, m) in enumerate(sizes):
        single = sknr.solve(x[k, :n], y[k, :m], epsilon=0.05)
        assert_allclose(plans[k], np.pad(single.plan(), [(0, N - n), (0, M - m)]), atol=1e-8)
        assert batch.objective[k] == pytest.approx(single.objective, rel=1e-8)
    assert not gradient.x[~a].any()
    assert np.isfinite(gradient.a).all()


def test_an_array_without_the_leading_axis_is_shared(clouds, weights):
    (x, y), (a, b) = clouds, weights
    shared = sknr.solve_batch(x, y[0], a[:1], b, epsilon=0.5)
    whole = sknr.solve_batch(x, [y[0]] * COUNT, [a[0]] * COUNT, b, epsilon=0.5)
    assert_array_equal(shared.f, whole.f)
    assert_array_equal(shared[-1].y, y[0])


def test_a_member_is_a_whole_coupling(clouds, weights, tmp_path):
    x, y = clouds
    batch = sknr.solve_batch(x, y, *weights, epsilon=0.5, threads=2)
    x[:] = 0
    batch[4].save(tmp_path / "member")
    assert_allclose(sknr.load(tmp_path / "member").plan(), batch.plan()[4], atol=1e-14)
    assert len(batch[4].spectrum(2).rho) == 2
    assert [member.objective for member in batch[1::3]] == list(batch.objective[1::3])
    with pytest.raises(IndexError, match="no member 7 among 7"):
        batch[COUNT]


def test_divergences_are_those_of_each_member(clouds, weights):
    found = sknr.divergence_batch(*clouds, *weights, epsilon=0.3, rho=4, threads=2)
    gradient = found.gradient()
    assert found.converged.all()
    for k, member in enumerate(zip(*clouds, *weights, strict=True)):
        single = sknr.divergence(*member, epsilon=0.3, rho=4)
        assert found.value[k] == single.value
        assert_member(gradient, k, single.gradient())
        assert_array_equal(found.target_self[k].x, member[1])


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_results_can_be_copied_and_pickled(clouds, twin):
    found = sknr.divergence_batch(*clouds, epsilon=0.5)
    assert_allclose(twin(found).gradient().x, found.gradient().x, atol=1e-14)
    vjp = found.cross.vjp(costs(*clouds))
    assert_allclose(twin(vjp).cost(), vjp.cost(), atol=1e-12)


def test_the_first_bad_member_is_named(clouds, weights):
    (x, y), (a, b) = clouds, weights
    b[5] *= 2
    with pytest.raises(ValueError, match="member 5: "):
        sknr.solve_batch(x, y, a, b, threads=3)
    x[2, 4, 1] = np.nan
    with pytest.raises(ValueError, match=r"^x: member 2: .*NaN at row 4, column 1"):
        sknr.solve_batch(x, y, a, b, threads=3)


def test_a_bad_cotangent_is_refused(clouds):
    batch = sknr.solve_batch(*clouds)
    cotangent = np.zeros(batch.shape)
    cotangent[3, 1, 2] = np.inf
    with pytest.raises(ValueError, match=r"member 3: .* at row 1, column 2"):
        batch.vjp(cotangent)
    with pytest.raises(ValueError, match=r"expected the shape \(7, 12, 17\)"):
        batch.vjp(cotangent[0])


def test_members_that_do_not_converge_are_named_and_the_others_kept():
    cost = np.ones((4, 2, 2))
    cost[[1, 3]] = [[0, np.inf], [np.inf, 0]]
    with pytest.warns(sknr.ConvergenceWarning, match="member 1: .*no feasible plan.*; 1 more"):
        batch = sknr.solve_batch(cost=cost, a=[0.5, 0.5], b=[0.1, 0.9], epsilon=1)
    assert list(batch.converged) == [True, False, True, False]
    assert_allclose(batch.plan()[2], [[0.05, 0.45]] * 2)


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ({"x": np.ones((3, 2)), "y": np.ones((3, 2))}, "no array has a leading axis"),
        ({"x": np.ones((3, 2, 2)), "y": np.ones((4, 2, 2))}, "x has 3, y has 4"),
        ({"cost": np.ones((2, 2, 2, 2))}, r"cost: expected the shape \(members, n, m\)"),
        ({"cost": np.ones((0, 2, 2))}, "cost: it is empty"),
        ({"cost": np.ones((2, 2, 2)), "a": np.ones((2, 0))}, "a: it is empty"),
        ({"cost": np.ones((2, 2, 2)), "a": np.ones((2, 3))}, "a: member 0: "),
        ({"cost": scipy.sparse.eye(2), "a": np.ones((2, 2))}, "no sparse matrix"),
        ({"x": np.ones((3, 2, 2))}, "either the points x and y"),
        ({"cost": np.ones((2, 2, 2)), "threads": 0}, "threads"),
    ],
)
def test_bad_arguments_are_refused(arguments, phrase):
    with pytest.raises(ValueError, match=phrase):
        sknr.solve_batch(**arguments)


def test_an_interrupt_stops_a_batch(script):
    process = script(
        """
        import signal
        import numpy as np
        import sknr

        x = np.random.default_rng(0).normal(size=(2, 2000, 100, 2))
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.5)
        try:
            sknr.solve_batch(*x, epsilon=1e-4, method="sk", max_iterations=10**9, threads=2)
        except KeyboardInterrupt:
            print("stopped")
        """
    )
    assert process.stdout == "stopped\n"
