"""sknr.moscot, against moscot's own back end in double precision."""

import os
import pickle
import runpy
import subprocess
import sys
import tracemalloc
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from moscot.base.problems import OTProblem
from moscot.problems.generic import SinkhornProblem
from moscot.problems.space import MappingProblem
from moscot.problems.time import TemporalProblem
from numpy.testing import assert_allclose
from ott.geometry.epsilon_scheduler import Epsilon
from ott.solvers.linear.acceleration import Momentum
from scipy.spatial.distance import cdist

import sknr
import sknr.moscot

ROOT = Path(__file__).parents[2]
COUNTS = 40, 50, 30
TIGHT = {"epsilon": 0.05, "threshold": 1e-11, "max_iterations": 20000}
SOFT = {"tau_a": 0.9, "tau_b": 0.95}

pytestmark = pytest.mark.filterwarnings("error::sknr.ConvergenceWarning")


@pytest.fixture(autouse=True)
def doubles():
    with jax.enable_x64():
        yield


def cells(counts=COUNTS):
    random = np.random.default_rng(0)
    day = np.repeat(np.arange(len(counts), dtype=float), counts)
    kind = random.integers(3, size=len(day))
    points = random.normal(size=(len(day), 4)) + day[:, None] / 2 + 2 * np.eye(4)[kind]
    obs = {
        "day": day,
        "kind": pd.Categorical.from_codes(kind, ["blood", "nerve", "skin"]),
        "proliferation": random.normal(size=len(day)) / 4,
        "weight": np.concatenate([random.dirichlet(np.full(n, 5)) for n in counts]),
    }
    names = [f"cell{k}" for k in range(len(day))]
    return AnnData(points, pd.DataFrame(obs, index=names), obsm={"X_pca": points})


def pair(adata=None, **preparation):
    adata = cells(COUNTS[:2]) if adata is None else adata
    preparation = {"joint_attr": "X_pca", "a": "weight", "b": "weight"} | preparation
    return TemporalProblem(adata).prepare("day", **preparation)


def course():
    problem = TemporalProblem(cells())
    problem.proliferation_key = "proliferation"
    return problem.prepare("day", joint_attr="X_pca")


def solution(problem, backend="sknr", **options):
    (only,) = problem.solve(backend=backend, **TIGHT | options).solutions.values()
    return only


def assert_agrees(problem, rtol=1e-7, **options):
    theirs = solution(problem, "ott", recenter_potentials=True, **options)
    ours = solution(problem, **options)
    assert isinstance(ours, sknr.moscot.Output)
    assert ours.converged and theirs.converged
    assert_allclose(ours.transport_matrix, theirs.transport_matrix, rtol=rtol, atol=1e-14)
    assert_allclose(ours.a, theirs.a, rtol=rtol)
    assert_allclose(ours.b, theirs.b, rtol=rtol)
    assert ours.cost == pytest.approx(theirs.cost, rel=rtol)
    for own, other in zip(ours.potentials, theirs.potentials, strict=True):
        assert_allclose(own, other, atol=rtol)


def with_matrix(matrix, tag="cost_matrix"):
    problem = pair()
    only = problem[0, 1]
    names = only.adata_src.obs_names, only.adata_tgt.obs_names
    only.set_xy(pd.DataFrame(matrix, *names, copy=False), tag=tag)
    return problem


def some_matrix():
    return np.random.default_rng(1).uniform(1, 4, COUNTS[:2])


@pytest.mark.parametrize("taus", [(1, 1), (0.9, 1), (1, 0.8), (0.9, 0.99), (0.3, 0.5)], ids=str)
def test_every_kind_of_marginal_agrees(taus):
    assert_agrees(pair(), tau_a=float(taus[0]), tau_b=float(taus[1]))


@pytest.mark.parametrize("scale_cost", ["median", "max_cost", "max_norm", "max_bound", 7.0])
def test_every_scale_agrees(scale_cost):
    assert_agrees(pair(), scale_cost=scale_cost, **SOFT)


@pytest.mark.parametrize(
    ("cost", "cost_kwargs", "scale_cost"),
    [
        ("euclidean", {}, "mean"),
        ("euclidean", {}, 2.0),
        ("cosine", {"ridge": 0}, "median"),
        ("pnorm_p", {"p": 1}, 3.0),
        ("pnorm_p", {"p": 2}, 3.0),
        ("pnorm_p", {"p": 2}, "max_cost"),
        ("sq_pnorm", {"p": 2}, 3.0),
    ],
)
def test_every_cost_agrees(cost, cost_kwargs, scale_cost):
    assert_agrees(pair(cost=cost, cost_kwargs=cost_kwargs), scale_cost=scale_cost, **SOFT)


def test_the_cosines_ridge_is_accepted_only_where_it_is_rounding():
    assert_agrees(pair(cost="cosine"), rtol=1e-6)
    adata = cells(COUNTS[:2])
    adata.obsm["X_pca"] = adata.X / 1000
    with pytest.raises(ValueError, match="ridge=1e-08"):
        solution(pair(adata, cost="cosine"))


@pytest.mark.parametrize(("scale_cost", "options"), [("mean", {}), ("median", SOFT), (2.0, SOFT)])
def test_a_custom_cost_matrix_agrees(scale_cost, options):
    assert_agrees(with_matrix(some_matrix()), scale_cost=scale_cost, **options)


def test_a_solution_outlives_a_change_of_its_cost_matrix():
    matrix = some_matrix()
    solved = solution(with_matrix(matrix))
    plan = solved.transport_matrix
    matrix += 1
    assert np.array_equal(solved.transport_matrix, plan)


def test_a_sinkhorn_problem_agrees_on_a_cost_from_obsp():
    adata = cells(COUNTS[:2])
    adata.obsp["cost"] = cdist(adata.X, adata.X, "chebyshev")
    joint = {"attr": "obsp", "key": "cost", "tag": "cost_matrix"}
    assert_agrees(SinkhornProblem(adata).prepare("day", joint_attr=joint))


def test_a_linear_mapping_problem_agrees():
    adata = cells(COUNTS[:2])
    spots, single = (adata[adata.obs.day == day].copy() for day in (0, 1))
    spots.obsm["spatial"] = spots.X[:, :2]
    problem = MappingProblem(single, spots).prepare(sc_attr=None, joint_attr="X_pca")
    assert_agrees(problem, alpha=0)


@pytest.mark.parametrize("options", [{}, SOFT], ids=["balanced", "unbalanced"])
def test_cells_without_weight_agree(options):
    adata = cells(COUNTS[:2])
    adata.obs.loc[["cell3", "cell60"], "weight"] = 0
    adata.obs["weight"] /= adata.obs.groupby("day").weight.transform("sum")
    assert_agrees(pair(adata), **options)


def test_unequal_totals_need_a_soft_marginal():
    adata = cells(COUNTS[:2])
    adata.obs["heavy"] = 30 * adata.obs.weight
    problem = pair(adata, a="heavy")
    assert_agrees(problem, **SOFT)
    with pytest.raises(ValueError, match=r"a sums to 30 and b to 1;.*tau_a"):
        solution(problem)


@pytest.fixture(scope="module")
def courses():
    with jax.enable_x64():
        return [course().solve(backend=name, **TIGHT, **SOFT) for name in ("sknr", "ott")]


GROUPS = {"source_groups": "kind", "target_groups": "kind", "key_added": None}
SKIN = {"data": "kind", "subset": "skin", "key_added": None}
BY_CELL = {"aggregation_mode": "cell", **GROUPS}
ANALYSES = {
    "push": lambda p: p.push(0, 2, **SKIN),
    "pull": lambda p: p.pull(0, 2, **SKIN),
    "push by the plan": lambda p: p.push(0, 1, scale_by_marginals=False, **SKIN),
    "push of each cell": lambda p: p.push(0, 2, split_mass=True, **SKIN),
    "pull of each cell": lambda p: p.pull(0, 2, split_mass=True, **SKIN),
    "transitions": lambda p: p.cell_transition(0, 2, forward=True, **GROUPS),
    "transitions back": lambda p: p.cell_transition(0, 2, **GROUPS),
    "transitions by cell": lambda p: p.cell_transition(0, 1, forward=True, **BY_CELL),
    "transitions back by cell": lambda p: p.cell_transition(0, 1, **BY_CELL),
    "sankey": lambda p: p.sankey(0, 2, **GROUPS),
    "annotations": lambda p: p.annotation_mapping("max", "kind", True, 0, 1).kind.cat.codes,
    "prior growth": lambda p: p.prior_growth_rates.sort_index(),
    "posterior growth": lambda p: p.posterior_growth_rates.sort_index(),
    "source costs": lambda p: p.cell_costs_source.sort_index(),
    "target costs": lambda p: p.cell_costs_target.sort_index(),
    "entropy": lambda p: p.compute_entropy(0, 1, key_added=None, batch_size=20),
    "entropy back": lambda p: p.compute_entropy(0, 2, forward=False, key_added=None),
    "operator": lambda p: p[0, 1].solution.as_linear_operator(True).T @ np.linspace(-1, 2, 40),
    "chain": lambda p: p[0, 1].solution.chain([p[1, 2].solution]) @ np.linspace(-1, 2, 30),
    "sparsify": lambda p: sparsified(p, "threshold", 1e-4, batch_size=16),
    "sparsify by mass": lambda p: sparsified(p, "mass", 0.9),
    "sparsify by percentile": lambda p: sparsified(p, "percentile", 80, n_samples=9, seed=0),
}


def sparsified(problem, *arguments, **options):
    return problem[0, 1].solution.sparsify(*arguments, **options).transport_matrix.toarray()


@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_agrees(courses, name):
    ours, theirs = (np.asarray(ANALYSES[name](problem), float) for problem in courses)
    assert np.nanmax(np.abs(theirs)) > 0
    assert_allclose(ours, theirs, rtol=1e-7, atol=1e-12, strict=True)


def test_the_interpolated_distance_agrees():
    steps = [(0, 1), (1, 2), (0, 2)]
    problem = pair(cells(), policy="explicit", subset=steps)
    ours, theirs = (
        problem.solve(backend=name, **TIGHT, **SOFT).compute_interpolated_distance(
            0, 1, 2, account_for_unbalancedness=True, seed=0, epsilon=10.0
        )
        for name in ("sknr", "ott")
    )
    assert ours == pytest.approx(theirs, rel=1e-9)


def test_single_cells_are_followed_through_a_cost_matrix():
    solved = solution(with_matrix(some_matrix()), tau_a=0.8)
    plan = solved.transport_matrix
    chosen, sizes = [7, 2, 3, 4, 2], np.array([1, -2, 3, 0, 5])
    assert_allclose(solved.push(np.eye(40)[:, chosen] * sizes), plan.T[:, chosen] * sizes)
    assert_allclose(solved.pull(np.eye(50)[:, chosen] * sizes), plan[:, chosen] * sizes)


def test_an_infinite_cost_forbids_its_pair():
    matrix = some_matrix()
    matrix[3], matrix[:, 5], matrix[0, 0] = np.inf, np.inf, np.inf
    solved = solution(with_matrix(matrix), **SOFT)
    plan = solved.transport_matrix
    assert np.array_equal(plan == 0, np.isinf(matrix))
    assert np.isfinite(solved.cost)
    assert_allclose(solved.a, plan.sum(axis=1))
    assert_allclose(solved.pull(np.eye(50)), plan)


def test_a_largest_cost_from_a_sample_is_said(monkeypatch):
    monkeypatch.setattr("sknr.moscot._cost.MOST_SCANNED_PAIRS", 100)
    with pytest.warns(UserWarning, match="'max_cost' is the largest of a sample"):
        solution(pair(), scale_cost="max_cost")


def test_a_cell_without_descendants_does_not_fail_the_others():
    adata = cells()
    adata.obs.loc["cell3", "weight"] = 0
    problem = pair(adata).solve(backend="sknr", **TIGHT, **SOFT)
    with pytest.warns(RuntimeWarning, match="invalid value"):
        entropy = problem.compute_entropy(0, 2, key_added=None).entropy
    assert list(entropy.index[entropy.isna()]) == ["cell3"]


@pytest.mark.parametrize(
    ("total", "options"), [(1, {}), (1e4, {}), (1e4, {"tau_b": 0.99}), (1e6, SOFT)]
)
def test_the_threshold_bounds_the_absolute_error(total, options):
    adata = cells(COUNTS[:2])
    adata.obs["weight"] *= total
    problem, epsilon = pair(adata), 0.01
    solved = solution(problem, epsilon=epsilon, threshold=1e-2, method="sk", **options)
    plan, only, error = solved.transport_matrix, problem[0, 1], 0
    for axis, name, weights in ((1, "tau_a", only.a), (0, "tau_b", only.b)):
        inverse_rho = (1 / options.get(name, 1) - 1) / epsilon
        wanted = weights * np.exp(-solved.potentials[1 - axis] * inverse_rho)
        error += np.abs(plan.sum(axis) - wanted).sum()
    assert solved.converged
    assert 1e-4 < error <= 1e-2


def test_not_converging_is_said():
    with pytest.warns(sknr.ConvergenceWarning):
        solved = solution(pair(), epsilon=1e-3, max_iterations=1)
    assert not solved.converged
    assert not solved
    assert_allclose(solved.a, solved.transport_matrix.sum(axis=1))


def test_sknrs_own_options_reach_the_solver():
    options = {"threshold": 1e-2, "tol": 1e-8, "method": "sk", "storage": "online", "threads": 1}
    solved = solution(pair(), scale_cost=10.0, schedule=[0.2], memory="8G", quiet=True, **options)
    summary = solved.coupling.summary
    assert (summary.method, summary.storage, summary.threads) == ("sk", "online", 1)
    assert [stage.epsilon for stage in summary.stages] == pytest.approx([2, 0.5])
    assert summary.marginal_error <= 1e-8


def test_the_tuning_of_ott_changes_nothing():
    tuning = {
        "epsilon": Epsilon(TIGHT["epsilon"], init=8, decay=0.5),
        "batch_size": 16,
        "initializer": "gaussian",
        "inner_iterations": 3,
        "min_iterations": 5,
        "momentum": Momentum(value=1.2),
        "norm_error": 2,
        "jit": False,
        "lse_mode": False,
        "device": "cpu",
    }
    tuned, plain = solution(pair(), **tuning), solution(pair())
    assert np.array_equal(tuned.transport_matrix, plain.transport_matrix)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rank", 5),
        ("cost_matrix_rank", 3),
        ("relative_epsilon", "mean"),
        ("norm_error", 0.5),
        ("progress_fn", print),
        ("device", "gpu"),
        ("epsilon", None),
        ("epsilon", 0),
        ("threshold", -1),
        ("tau_a", 0),
        ("tau_b", 1.5),
        ("scale_cost", "std"),
        ("scale_cost", -1),
        ("rho", 1),
        ("scale", "max"),
        ("normalize", True),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=rf"^(backend='sknr' does not support )?{name}\b"):
        solution(pair(), **{name: value})


def test_an_unknown_keyword_is_refused_by_name():
    with pytest.raises(TypeError, match="'thread'; did you mean 'threads'"):
        solution(pair(), thread=2)


def test_other_costs_are_refused_by_name():
    with pytest.raises(ValueError, match=r"PNormP with p=1\.5"):
        solution(pair(cost="pnorm_p", cost_kwargs={"p": 1.5}))
    with pytest.raises(ValueError, match="max_bound"):
        solution(pair(cost="euclidean"), scale_cost="max_bound")
    with pytest.raises(ValueError, match="a kernel"):
        solution(with_matrix(some_matrix(), "kernel"))
    problem = pair()
    names = problem.adata.obs_names
    problem[0, 1].set_graph_xy(pd.DataFrame(1.0, names, names))
    with pytest.raises(ValueError, match="geodesic"):
        solution(problem)


def test_a_negative_weight_is_named():
    adata = cells(COUNTS[:2])
    adata.obs.loc["cell3", "weight"] = -0.25
    with pytest.raises(ValueError, match=r"-0\.25, which is negative, at position 3"):
        solution(pair(adata), **SOFT)


def test_a_solution_stays_on_the_cpu():
    solved = solution(pair())
    assert solved.to() is solved.to("cpu:0") is solved.to(jax.devices("cpu")[0]) is solved
    with pytest.raises(ValueError, match="device='gpu:1'"):
        solved.to("gpu:1")


def test_the_plots_end_at_the_answer(tmp_path):
    solved = solution(pair())
    costs = solved.plot_costs(return_fig=True, last=3).axes[0].lines[0].get_ydata()
    assert len(costs) == 3
    assert costs[-1] == pytest.approx(solved.cost)
    ax = plt.subplots()[1]
    assert solved.plot_errors(ax=ax, save=tmp_path / "errors.png", color="red") is None
    assert ax.lines[0].get_ydata()[-1] <= TIGHT["threshold"]
    assert ax.get_title() == "converged"
    assert (tmp_path / "errors.png").exists()
    plt.close("all")


def test_a_saved_problem_works_in_a_new_process(courses, tmp_path):
    courses[0].save(tmp_path / "course.pkl")
    matrix = with_matrix(some_matrix()).solve(backend="sknr", **TIGHT)
    matrix.save(tmp_path / "matrix.pkl")
    script = """
import pickle
from moscot.problems.time import TemporalProblem
course, matrix = map(TemporalProblem.load, ("course.pkl", "matrix.pkl"))
found = course.pull(0, 2, "kind", "skin", key_added=None), matrix[0, 1].solution.transport_matrix
assert course.solve(backend="sknr", epsilon=0.1)[0, 1].solution.converged
pickle.dump(found, open("found.pkl", "wb"))
"""
    path = {"PYTHONPATH": str(Path(sknr.__file__).absolute().parents[1])}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | path, check=True)
    pulled, plan = pickle.loads((tmp_path / "found.pkl").read_bytes())
    assert_allclose(pulled, ANALYSES["pull"](courses[0]), rtol=1e-12)
    assert_allclose(plan, matrix[0, 1].solution.transport_matrix, rtol=1e-12)


def test_a_solution_that_was_saved_in_version_1_opens():
    """If this fails, change the product and not the file."""
    saved = pickle.loads((ROOT / "tests/release/moscot_solution_1.pkl").read_bytes())
    fresh = solution(pair(), **SOFT)
    assert saved.converged
    assert saved.cost == pytest.approx(fresh.cost, rel=1e-9)
    assert_allclose(saved.transport_matrix, fresh.transport_matrix, atol=1e-10)
    assert_allclose(saved.potentials[1], fresh.potentials[1], atol=1e-8)
    with pytest.raises(ValueError, match="format version 3"):
        saved.__setstate__(saved.__getstate__() | {"format_version": 3})


def test_no_array_has_an_entry_for_each_pair():
    """NumPy's arrays are traced, and the library's own tests bound its memory."""
    count = 4000
    problem = pair(cells((count, count)))
    tracemalloc.start()
    try:
        problem.solve(backend="sknr", epsilon=0.01, **SOFT)
        problem.push(0, 1, **SKIN)
        problem.cell_transition(0, 1, **GROUPS)
        problem.compute_entropy(0, 1, forward=False, batch_size=40)
        assert problem.posterior_growth_rates.notna().sum().item() == count
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < count * count


def test_a_single_problem_is_solved_without_scaling():
    adata = cells(COUNTS[:2])
    sides = (adata[adata.obs.day == day] for day in (0, 1))
    problem = OTProblem(*sides).prepare(xy={"x_attr": "X", "y_attr": "X"}, x={}, y={})
    solved = problem.solve(backend="sknr", epsilon=0.5, threshold=1e-10).solution
    direct = sknr.solve(*np.split(adata.X, [40]), epsilon=0.5, tol=1e-10)
    assert_allclose(solved.transport_matrix, direct.plan(), rtol=1e-7)


def test_the_gallerys_time_course_finds_each_branchs_ancestors(tmp_path, monkeypatch, capsys):
    picture = tmp_path / "course.png"
    monkeypatch.setattr(sys, "argv", ["moscot_time_course.py", "--out", str(picture)])
    runpy.run_path(str(ROOT / "examples/gallery/moscot_time_course.py"), run_name="__main__")
    plt.close("all")
    share = float(capsys.readouterr().out.split()[-1].rstrip("%"))
    assert share > 90
    assert plt.imread(picture).std() > 0.05
