"""sknr.pot against POT itself, which is run until it has converged."""

import inspect
import pickle
import sys
import types
import warnings
from operator import attrgetter

import numpy as np
import ot
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sknr
import sknr.pot

REG = 0.5
TIGHT = {"numItermax": 100_000, "stopThr": 1e-13}
TIGHT_SOLVE = {"reg": REG, "max_iter": 100_000, "tol": 1e-13}
METHODS = [
    "sinkhorn",
    "sinkhorn_log",
    "sinkhorn_stabilized",
    "sinkhorn_epsilon_scaling",
    "greenkhorn",
]
PENALTIES = [1.0, [2.0], (0.5, 3.0), (np.inf, 1.0), (1.0, np.inf)]
# POT's value of an unbalanced problem comes with a warning, which has its own test.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*omits the masses")


@pytest.fixture
def a():
    return np.random.default_rng(3).dirichlet(np.full(30, 5))


@pytest.fixture
def b():
    return np.random.default_rng(4).dirichlet(np.full(40, 5))


@pytest.fixture
def histograms():
    return np.random.default_rng(5).dirichlet(np.full(40, 5), size=3).T


@pytest.fixture
def c():
    return np.random.default_rng(6).uniform(0.1, 1, size=(30, 40)) / 100


def both(name, *arguments, **keywords):
    """Our result and POT's."""
    ours = getattr(sknr.pot, name)(*arguments, **keywords)
    with warnings.catch_warnings(action="ignore"):
        return ours, getattr(ot, name)(*arguments, **keywords)


def assert_same(ours, theirs, atol=1e-9):
    assert (type(ours), ours.dtype, ours.shape) == (type(theirs), theirs.dtype, theirs.shape)
    assert_allclose(ours, theirs, rtol=0, atol=atol)


def assert_same_but_for_a_shift(ours, theirs):
    """A balanced problem leaves a constant free to move from one potential to the other."""
    shift = ours[0][0] - theirs[0][0]
    assert_same(ours[0] - shift, theirs[0], 1e-7)
    assert_same(ours[1] + shift, theirs[1], 1e-7)


def functions_of(module):
    for name in module.__all__:
        if inspect.ismodule(member := getattr(module, name)):
            yield from (f"{name}.{inner}" for inner in functions_of(member))
        elif name.islower():
            yield name


@pytest.mark.parametrize("name", list(functions_of(sknr.pot)))
def test_the_arguments_are_pots(name):
    ours, theirs = (
        [(one.name, one.kind, one.default) for one in inspect.signature(f).parameters.values()]
        for f in map(attrgetter(name), (sknr.pot, ot))
    )
    assert ours == theirs


def test_it_loads_neither_pot_nor_a_framework(script):
    script("""
        import sys
        import sknr.pot as ot

        ot.sinkhorn([], [], ot.dist([[0], [1]]), 1, log=True)
        ot.solve_sample([[0], [1]], [[2]], reg=1, lazy=True).lazy_plan[:]
        assert not {"ot", "torch", "jax"} & sys.modules.keys()
        """)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_has_pots_plan_and_log(a, b, cost, method):
    (plan, log), (expected, theirs) = both("sinkhorn", a, b, cost, REG, method, log=True, **TIGHT)
    assert_same(plan, expected, 1e-7)
    assert list(log) == list(theirs)
    assert {key: type(one) for key, one in log.items()} == {k: type(v) for k, v in theirs.items()}
    for left, right in ("log_u", "log_v"), ("logu", "logv"), ("alpha", "beta"):
        if left in log and method != "sinkhorn_epsilon_scaling":
            assert_same_but_for_a_shift((log[left], log[right]), (theirs[left], theirs[right]))
    if "u" in log:
        assert_allclose(log["u"][:, None] * np.exp(-cost / REG) * log["v"], plan)
    if "alpha" in log:
        assert_allclose(np.exp((log["alpha"][:, None] + log["beta"] - cost) / REG), plan)


@pytest.mark.parametrize("method", METHODS)
def test_a_warm_start_from_pots_log_needs_no_iteration(a, b, cost, method):
    _, log = ot.sinkhorn(a, b, cost, REG, "sinkhorn_stabilized", log=True, **TIGHT)
    by_alpha = method in ("sinkhorn_stabilized", "sinkhorn_epsilon_scaling")
    start = log["warmstart"] if by_alpha else (log["logu"], log["logv"])
    _, again = sknr.pot.sinkhorn(a, b, cost, REG, method, log=True, warmstart=start)
    assert again.get("niter", again.get("n_iter")) == 0


def test_sinkhorn2_is_the_linear_cost(a, b, cost):
    (loss, log), (expected, theirs) = both("sinkhorn2", a, b, cost, REG, log=True, **TIGHT)
    assert_same(loss, expected)
    assert log.keys() == theirs.keys()


@pytest.mark.parametrize("name", ["sinkhorn", "sinkhorn2"])
@pytest.mark.parametrize("method", METHODS[:3])
def test_several_histograms_give_their_costs(a, histograms, cost, name, method):
    arguments = (a, histograms, cost, REG, method)
    (costs, log), (expected, theirs) = both(name, *arguments, log=True, **TIGHT, tau=1e30)
    assert_same(costs, expected)
    assert log.keys() == theirs.keys()
    for key in log.keys() & {"u", "v", "log_u", "log_v", "logu", "logv", "alpha", "beta"}:
        assert log[key].shape == theirs[key].shape


def test_several_histograms_start_warm(a, histograms, cost):
    arguments = (a, histograms, cost, REG)
    costs, log = sknr.pot.sinkhorn(*arguments, "sinkhorn_log", log=True)
    start = log["log_u"], log["log_v"]
    assert sknr.pot.sinkhorn(*arguments, log=True, warmstart=start)[1]["niter"] == 0
    pairs = list(zip(log["log_u"].T, log["log_v"].T, strict=True))
    assert_same(sknr.pot.sinkhorn(*arguments, "sinkhorn_log", 0, warmstart=pairs), costs)


def test_one_histogram_in_a_column_gives_an_array_of_one_cost(a, b, cost):
    assert_same(*both("sinkhorn2", a, b[:, None], cost, REG, **TIGHT))


def test_empty_weights_are_uniform_with_the_total_one(b, cost):
    assert_same(*both("sinkhorn", [], [], cost, REG, **TIGHT))
    assert_same(*both("sinkhorn_unbalanced", [], 2 * b, cost, REG, 1.0, **TIGHT))


def test_a_weight_of_zero_gets_no_mass(a, b, cost):
    a[0], b[5] = 0, 0
    a, b = a / a.sum(), b / b.sum()
    (plan, log), (expected, _) = both("sinkhorn", a, b, cost, REG, "sinkhorn_log", log=True)
    assert_same(plan, expected, 1e-8)
    assert log["u"][0] == log["v"][5] == 0
    for reg_type in "KL", "entropy":
        ours, theirs = both("solve", cost, a, b, reg_type=reg_type, **TIGHT_SOLVE)
        assert_same(ours.value, theirs.value)


@pytest.mark.parametrize("reg_type", ["kl", "entropy"])
def test_a_weight_of_zero_is_as_if_its_point_were_absent_under_penalties(a, b, cost, reg_type):
    a[0] = 0
    options = {"reg_type": reg_type, "log": True, **TIGHT}
    plan, log = sknr.pot.sinkhorn_unbalanced(a, b, cost, REG, (1, np.inf), **options)
    _, (expected, theirs) = both(
        "sinkhorn_unbalanced", a[1:], b, cost[1:], REG, (1, np.inf), **options
    )
    assert_same(plan, np.vstack([np.zeros(40), expected]))
    assert_same(log["total_cost"], theirs["total_cost"])


@pytest.mark.parametrize(
    "dtypes", ["fff", "ddf", "ffd", "ddl", "ffl", "ffb", "eee", ("list", "list", "f")], ids=str
)
def test_results_have_pots_dtype(a, b, cost, dtypes):
    given = zip(
        (np.full(32, 1 / 32), np.full(4, 1 / 4), np.resize(cost / 4, (32, 4))), dtypes, strict=True
    )
    a, b, M = (one.tolist() if dtype == "list" else one.astype(dtype) for one, dtype in given)
    atol = 100 * max(np.finfo(one if one in "ef" else "d").eps for one in dtypes) + 1e-5
    (plan, log), (expected, theirs) = both("sinkhorn", a, b, M, 2.0, log=True)
    assert_same(plan, expected, atol)
    assert log["u"].dtype == theirs["u"].dtype
    assert_same(*both("sinkhorn2", a, b, M, 2.0), atol)
    assert_same(*both("sinkhorn_unbalanced", a, b, M, 2.0, 1.0), atol)
    if isinstance(a, np.ndarray):
        ours, theirs = both("solve", M, a, b, 2.0)
        for name in "plan", "value", "value_linear", "marginal_a":
            assert_same(getattr(ours, name), getattr(theirs, name), atol)


def test_counts_are_weights_too(cost):
    a, b = np.full(30, 4), np.full(40, 3)
    assert_same(*both("sinkhorn", a, b, cost, REG, **TIGHT))
    for reg_type in "KL", "entropy":
        ours, theirs = both("solve", cost, a, b, reg_type=reg_type, **TIGHT_SOLVE)
        assert_same(ours.value, theirs.value)


def test_frames_are_taken_unless_their_labels_contradict_their_order(a, b, cost):
    names = [f"cell{i}" for i in range(30)]
    M, weights = pd.DataFrame(cost, index=names), pd.Series(a, index=names)
    assert_same(sknr.pot.sinkhorn(weights, b, M, REG), sknr.pot.sinkhorn(a, b, cost, REG))
    with pytest.raises(ValueError, match="different orders"):
        sknr.pot.solve(M, weights[::-1], b, REG)
    with pytest.raises(ValueError, match="different orders"):
        sknr.pot.solve_sample(M, M, weights[::-1], reg=REG)


def test_it_converges_within_pots_limit_where_the_kernel_underflows(a, b, cost):
    assert sknr.pot.sinkhorn2(a, b, cost, 1e-4, warn=True) == pytest.approx(
        ot.emd2(a, b, cost), 1e-3
    )


def test_it_warns_of_no_convergence_at_the_callers_line(a, b, cost):
    sknr.pot.sinkhorn(a, b, cost, 0.01, numItermax=1, warn=False)
    for call in (
        lambda: sknr.pot.sinkhorn(a, b, cost, 0.01, numItermax=1),
        lambda: sknr.pot.sinkhorn_unbalanced(a, b, cost, 0.01, 10, numItermax=0),
        lambda: sknr.pot.solve(cost, reg=0.01, max_iter=1),
    ):
        with pytest.warns(sknr.ConvergenceWarning) as caught:
            call()
        assert [one.filename for one in caught] == [__file__]


@pytest.mark.parametrize("reg_m", PENALTIES, ids=str)
@pytest.mark.parametrize("reference", ["product", "entropy", "c"])
def test_an_unbalanced_problem_has_pots_plan_and_log(a, b, cost, c, reg_m, reference):
    options = {"product": {}, "entropy": {"reg_type": "entropy"}, "c": {"c": c}}[reference] | TIGHT
    arguments = (a, 2 * b, cost, REG, reg_m)
    (plan, log), (expected, theirs) = both("sinkhorn_unbalanced", *arguments, log=True, **options)
    assert_same(plan, expected)
    assert list(log) == list(theirs)
    for key in "logu", "logv", "cost", "total_cost":
        assert_same(log[key], theirs[key])
    for kind in "linear", "total":
        assert_same(*both("sinkhorn_unbalanced2", *arguments, returnCost=kind, **options))
    start = theirs["logu"], theirs["logv"]
    options |= {"numItermax": 1, "stopThr": 1e-9}
    assert_same(sknr.pot.sinkhorn_unbalanced(*arguments, warmstart=start, **options), expected)


@pytest.mark.parametrize(
    "method", ["sinkhorn_stabilized", "sinkhorn_translation_invariant", "sinkhorn_reg_scaling"]
)
def test_each_unbalanced_method_has_pots_plan_and_keys(a, b, cost, method):
    (plan, log), (expected, theirs) = both(
        "sinkhorn_unbalanced", a, b, cost, REG, 1.0, method, log=True
    )
    assert_same(plan, expected, 1e-6)
    assert log.keys() == theirs.keys()


def test_infinite_penalties_balance_the_plan_against_c_whose_zeros_forbid_pairs(a, b, cost, c):
    c[:10, :5] = 0
    (plan, log), (expected, theirs) = both(
        "sinkhorn_unbalanced", a, b, cost, REG, np.inf, c=c, log=True, **TIGHT
    )
    assert_same(plan, expected)
    assert_same(log["cost"], theirs["cost"])
    assert_array_equal(plan[:10, :5], 0)


def test_unbalanced_histograms_have_the_plain_entropy_as_in_pot(a, histograms, cost):
    with pytest.warns(UserWarning, match="reg_type: as in POT"):
        (costs, log), (expected, theirs) = both(
            "sinkhorn_unbalanced2", a, histograms, cost, REG, 1.0, log=True, **TIGHT
        )
    assert_same(costs, expected)
    assert log.keys() == theirs.keys()
    assert_same(log["logv"], theirs["logv"])


def test_a_measure_that_pot_ignores_is_ignored_with_a_warning(a, b, cost, c):
    with pytest.warns(UserWarning, match="c: as in POT"):
        ours, theirs = both("solve", cost, a, b, c=c, **TIGHT_SOLVE)
    assert_same(ours.plan, theirs.plan)
    with pytest.warns(UserWarning, match="c: as in POT"):
        plans = both("sinkhorn_unbalanced", a, b, cost, REG, 1.0, "sinkhorn", "entropy", c, **TIGHT)
    assert_same(*plans)


def test_pots_value_under_penalties_is_zero_and_comes_with_a_warning(a, b, cost):
    ours, theirs = both("solve", cost, a, b, unbalanced=1.0, **TIGHT_SOLVE)
    with pytest.warns(UserWarning, match="value: .* not the objective"):
        assert_allclose([ours.value, theirs.value], 0, atol=1e-9)
    with pytest.warns(UserWarning, match="returnCost='total': .* not the objective"):
        sknr.pot.sinkhorn_unbalanced2(a, b, cost, REG, 1.0, returnCost="total")


def assert_same_result(ours, theirs):
    for name in "value", "value_linear", "plan", "marginal_a", "marginal_b":
        assert_same(getattr(ours, name), getattr(theirs, name))
    assert_same_but_for_a_shift(ours.potentials, theirs.potentials)
    assert type(ours.sparse_plan) is type(theirs.sparse_plan)
    assert_same(ours.sparse_plan.toarray(), theirs.plan)
    assert ours.lazy_plan is ours.status is ours.value_quad is None


@pytest.mark.parametrize("reg_type", ["KL", "entropy"])
def test_solve_has_pots_result(a, b, cost, reg_type):
    ours, theirs = both("solve", cost, a, b, reg_type=reg_type, **TIGHT_SOLVE)
    assert_same_result(ours, theirs)
    assert ours.log is theirs.log is None
    again = sknr.pot.solve(cost, a, b, REG, max_iter=0, potentials_init=theirs.potentials)
    assert_same(again.plan, theirs.plan)
    assert_array_equal(pickle.loads(pickle.dumps(ours)).plan, ours.plan)


@pytest.mark.parametrize("unbalanced", PENALTIES, ids=str)
@pytest.mark.parametrize("has_c", [False, True])
def test_solve_has_pots_result_under_penalties(a, b, x, y, cost, c, unbalanced, has_c):
    options = {"c": c if has_c else None, "unbalanced": unbalanced, **TIGHT_SOLVE}
    ours, theirs = both("solve", cost, a, 2 * b, **options)
    assert_same_result(ours, theirs)
    assert_same(ours.potential_a, theirs.potential_a)
    assert_same(ours.potential_b, theirs.potential_b)
    assert_same_result(sknr.pot.solve_sample(x, y, a, 2 * b, **options), theirs)


def test_solve_has_the_value_of_pots_lbfgs_for_the_plain_entropy_under_penalties(a, b, cost):
    options = {"reg_type": "entropy", "unbalanced": (1.0, 2.0), **TIGHT_SOLVE, "reg": 2.0}
    ours, theirs = both("solve", cost[:5, :6], a[:5], b[:6], **options)
    assert_same(ours.plan, theirs.plan, 1e-5)
    assert ours.value == pytest.approx(theirs.value, abs=1e-8)


@pytest.mark.parametrize(
    "metric", ["sqeuclidean", "euclidean", "cityblock", "cosine", "minkowski", "chebyshev"]
)
def test_solve_sample_has_pots_result(a, b, x, y, metric):
    assert_same_result(*both("solve_sample", x, y, a, b, metric, **TIGHT_SOLVE))


def test_debias_subtracts_each_cloud_against_itself(a, x, y):
    ours, theirs = both("solve_sample", x, y, a, debias=True, **TIGHT_SOLVE | {"reg": 2.0})
    assert_same_result(ours, theirs)
    assert ours.log.keys() == theirs.log.keys()
    assert_same_result(ours.log["res_bb"], theirs.log["res_bb"])


def test_a_scaler_applies_to_both_clouds(x, y):
    ours = sknr.pot.solve_sample(x, y, scaler=np.tanh, **TIGHT_SOLVE)
    assert_same_result(ours, ot.solve_sample(np.tanh(x), np.tanh(y), **TIGHT_SOLVE))


@pytest.mark.parametrize(
    "options", [{"lazy": True}, {"lazy": True, "metric": "cosine"}, {"method": "sinkhorn"}], ids=str
)
def test_a_lazy_result_computes_blocks_of_pots_plan(a, b, x, y, options):
    ours, theirs = both("solve_sample", x, y, a, b, **options, **TIGHT_SOLVE)
    assert ours.plan is theirs.plan is None
    assert ours.log.keys() == theirs.log.keys()
    assert ours.lazy_plan.shape == theirs.lazy_plan.shape
    for key in np.s_[:], np.s_[3], np.s_[2:9, 5], np.s_[:, 30:], np.s_[::-2, [1, 4]]:
        assert_same(
            ours.lazy_plan[key], theirs.lazy_plan[:][key].reshape(ours.lazy_plan[key].shape)
        )
    assert ours.lazy_plan[3].shape == theirs.lazy_plan[3].shape
    for name in "value_linear", "marginal_a", "marginal_b":
        assert_same(getattr(ours, name), getattr(theirs, name))
    assert_same_but_for_a_shift(ours.potentials, theirs.potentials)
    assert_same(ot.utils.reduce_lazytensor(ours.lazy_plan, np.sum, axis=0), b)


@pytest.mark.parametrize(
    "options", [{}, {"debias": True}, {"unbalanced": (np.inf, 1), "reg_type": "entropy"}], ids=str
)
def test_a_lazy_result_is_the_dense_one_also_where_pot_has_none(x, y, options):
    lazy, dense = (sknr.pot.solve_sample(x, y, reg=REG, lazy=on, **options) for on in (True, False))
    assert_same(lazy.value, dense.value, 1e-8)
    assert_same(pickle.loads(pickle.dumps(lazy)).lazy_plan[:], dense.plan)


def test_a_lazy_solve_stays_in_linear_memory(script):
    script("""
        import numpy as np
        import sknr.pot as ot

        def peak():
            with open("/proc/self/status") as status:
                return 1024 * next(int(line.split()[1]) for line in status if "VmHWM" in line)

        x, y = np.random.default_rng(0).uniform(size=(2, 6000, 20))
        ot.solve_sample(x[:500], y[:500], reg=1, lazy=True).lazy_plan[0]
        before = peak()
        result = ot.solve_sample(x, y, reg=1, lazy=True)
        assert np.allclose(result.lazy_plan[:, :10].sum(0), result.marginal_b[:10])
        assert peak() - before < 8 * 6000**2 / 10, peak() - before
        """)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "options",
    [{"metric": metric} for metric in ("sqeuclidean", "euclidean", "cityblock", "cosine")]
    + [{"metric": "correlation"}, {"metric": "chebyshev"}, {"metric": "minkowski", "p": 3}]
    + [{"backend": "scipy", "w": [1, 2]}],
    ids=str,
)
def test_dist_and_unif_are_pots(x, y, dtype, options):
    x, y = x.astype(dtype), y.astype(dtype)
    assert_same(*both("dist", x, y, **options), 1e-4)
    assert_same(*both("dist", x, **options), 1e-4)
    assert_same(*both("unif", 7, type_as=x), 1e-7)


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("solve", {"reg": None}),
        ("solve", {"reg": 0}),
        ("solve", {"reg_type": "L2"}),
        ("solve", {"reg_type": (np.sum, np.ones_like)}),
        ("solve", {"unbalanced_type": "L2", "unbalanced": 1}),
        ("solve", {"unbalanced_type": "TV", "unbalanced": 1}),
        ("solve", {"unbalanced": 0}),
        ("solve", {"method": "simplex"}),
        ("solve", {"grad": "finite"}),
        ("solve", {"a": np.ones(3)}),
        ("solve", {"M": np.ones(3)}),
        ("solve_sample", {"method": "sliced"}),
        ("solve_sample", {"method": "geomloss"}),
        ("solve_sample", {"debias": "split"}),
        ("solve_sample", {"scaler": 3}),
        ("solve_sample", {"metric": "chebyshev", "lazy": True}),
        ("solve_sample", {"c": np.ones((30, 40)), "unbalanced": 1, "lazy": True}),
        ("sinkhorn", {"reg": -1}),
        ("sinkhorn", {"method": "screenkhorn"}),
        ("sinkhorn", {"warmstart": np.zeros(40)}),
        ("sinkhorn", {"warmstart": (np.zeros(40), np.zeros(30))}),
        ("sinkhorn_unbalanced", {"reg_m": (1, 2, 3)}),
        ("sinkhorn_unbalanced", {"reg_type": "l2"}),
        ("sinkhorn_unbalanced", {"c": np.ones((40, 30))}),
        ("sinkhorn_unbalanced", {"c": -np.ones((30, 40))}),
        ("sinkhorn_unbalanced", {"a": -np.ones(30), "reg_type": "entropy"}),
        ("sinkhorn_unbalanced2", {"returnCost": "dual"}),
        ("sinkhorn_unbalanced2", {"returnCost": "total", "b": np.ones((40, 2))}),
        ("dist", {"w": [1, 2]}),
        ("dist", {"p": np.inf, "metric": "minkowski"}),
    ],
    ids=lambda one: one if isinstance(one, str) else next(iter(one)),
)
def test_what_cannot_be_honoured_is_refused_by_name(x, y, cost, name, keywords):
    function = getattr(sknr.pot, name)
    usual = {"a": [], "b": [], "M": cost, "X_a": x, "X_b": y, "x1": x, "reg": REG, "reg_m": 1}
    usual = {key: usual[key] for key in inspect.signature(function).parameters if key in usual}
    with pytest.raises(ValueError, match=rf"^{next(iter(keywords))}\b"):
        function(**usual | keywords)


def test_unequal_totals_and_unknown_keywords_are_refused(a, b, cost):
    with pytest.raises(ValueError, match="a sums to 1 and b to 2"):
        sknr.pot.sinkhorn(a, 2 * b, cost, REG)
    with pytest.raises(TypeError, match="reg_m"):
        sknr.pot.sinkhorn(a, b, cost, REG, reg_m=1)


def test_points_need_two_axes_and_equal_dimensions(x, y):
    for lazy in False, True:
        with pytest.raises(ValueError, match=r"points of the shapes .* \(30,\) and \(40, 2\)"):
            sknr.pot.solve_sample(x[:, 0], y, reg=REG, lazy=lazy)


def test_tensorflows_tensors_are_refused_and_not_detached(cost, monkeypatch):
    class Tensor(np.ndarray):
        pass

    monkeypatch.setitem(sys.modules, "tensorflow", types.SimpleNamespace(Tensor=Tensor))
    with pytest.raises(TypeError, match="TensorFlow"):
        sknr.pot.sinkhorn([], [], cost.view(Tensor), REG)
