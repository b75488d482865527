"""moscot's quadratic problems on sknr, against its own back end in double precision."""

import pickle
import tracemalloc
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from moscot.problems.cross_modality import TranslationProblem
from moscot.problems.generic import FGWProblem, GWProblem
from moscot.problems.space import AlignmentProblem, MappingProblem
from moscot.problems.spatiotemporal import SpatioTemporalProblem
from moscot.problems.time import LineageProblem
from numpy.testing import assert_allclose
from ott.initializers.quadratic.initializers import QuadraticInitializer
from scipy.spatial.distance import cdist

import sknr
import sknr.moscot

# OTT-JAX stops once its cost changes by 1e-8, long before its plan settles.
ITS_TIGHT = {"threshold": 0, "min_iterations": 300, "max_iterations": 301, "warm_start": True}
ITS_TIGHT |= {"linear_solver_kwargs": {"threshold": 1e-10}}

pytestmark = pytest.mark.filterwarnings("error::sknr.ConvergenceWarning")


@pytest.fixture(autouse=True)
def doubles_and_quick_compiling():
    jax.config.update("jax_disable_most_optimizations", True)
    with jax.enable_x64():
        yield
    jax.config.update("jax_disable_most_optimizations", False)


def cells(counts=(24, 31)):
    random = np.random.default_rng(0)
    day = np.repeat([0, 1], counts)
    spatial = random.uniform(size=(len(day), 2)) ** 2 * [2, 1] + 0.1
    genes = np.hstack([spatial, spatial**2 / 2]) + random.normal(scale=0.3, size=(len(day), 4))
    obs = {
        "day": pd.Categorical(day),
        "kind": pd.Categorical(np.where(spatial[:, 0] > 0.7, "skin", "nerve")),
        "weight": np.concatenate([random.dirichlet(np.full(n, 5)) for n in counts]),
    }
    obsm = {"spatial": spatial, "X_pca": genes}
    return AnnData(genes, pd.DataFrame(obs).rename(index=str), obsm=obsm)


def two_assays():
    both = cells()
    return both[:24].copy(), both[24:].copy()


def plain(adata=None, **preparation):
    preparation |= {"x_attr": "spatial", "y_attr": "X_pca", "a": "weight", "b": "weight"}
    return GWProblem(cells() if adata is None else adata).prepare("day", **preparation)


def fused(adata=None, **preparation):
    preparation |= {"x_attr": "spatial", "y_attr": "spatial", "a": "weight", "b": "weight"}
    return FGWProblem(cells() if adata is None else adata).prepare("day", "X_pca", **preparation)


def solution(problem, backend="sknr", **options):
    options = {"epsilon": 0.1} | (ITS_TIGHT if backend == "ott" else {"threshold": 1e-8}) | options
    (only,) = problem.solve(backend=backend, **options).solutions.values()
    return only


def assert_agrees(problem, analysis=lambda _: 0, **options):
    theirs, their_analysis = solution(problem, "ott", **options), analysis(problem)
    ours = solution(problem, **options)
    assert isinstance(ours, sknr.moscot.Output)
    assert ours.converged and not ours.is_linear and ours.potentials is None
    assert np.abs(ours.transport_matrix - theirs.transport_matrix).sum() < 1e-5 * theirs.a.sum()
    assert_allclose(ours.a, theirs.a, rtol=1e-4, atol=1e-12)
    assert_allclose(ours.b, theirs.b, rtol=1e-4, atol=1e-12)
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-5)
    assert_allclose(analysis(problem), their_analysis, atol=1e-5)


def test_an_alignment_is_moscots():
    def aligned(problem):
        problem.align(reference="0", mode="warp", key_added="aligned")
        return problem.adata.obsm["aligned"].copy()

    adata = cells()
    adata.obs["section"] = adata.obs.day.astype(str).astype("category")
    problem = AlignmentProblem(adata).prepare("section", joint_attr="X_pca")
    assert_agrees(problem, aligned, alpha=0.7)


def test_a_mapping_with_one_penalty_is_moscots():
    problem = MappingProblem(*two_assays()).prepare(sc_attr="X_pca", joint_attr="X_pca")
    assert_agrees(problem, lambda solved: solved.impute().X, tau_a=0.9)


def test_a_translation_is_moscots():
    problem = TranslationProblem(*two_assays()).prepare(src_attr="X_pca", tgt_attr="spatial")
    assert_agrees(problem, lambda solved: solved.translate("src", "tgt"), scale_cost=2.0)


def test_a_spatio_temporal_problem_with_two_penalties_is_moscots():
    def transitions(problem):
        return problem.cell_transition(0, 1, "kind", "kind").to_numpy()

    problem = SpatioTemporalProblem(cells()).prepare("day", joint_attr="X_pca")
    assert_agrees(problem, transitions, tau_a=0.9, tau_b=0.95)


def test_a_lineage_problem_of_matrices_is_moscots():
    adata = cells()
    adata.obsp["cost_matrices"] = cdist(adata.X, adata.X, "cityblock")
    problem = LineageProblem(adata).prepare("day", joint_attr="X_pca")
    assert_agrees(problem, scale_cost="median")


@pytest.mark.parametrize(
    "options",
    [
        {"tau_a": 0.8, "tau_b": 0.9, "scale_cost": "max_bound", "epsilon": 0.01},
        {"tau_a": 0.8, "tau_b": 0.9, "gw_unbalanced_correction": False, "epsilon": 0.5},
    ],
)
def test_penalties_without_a_linear_term_are_moscots(options):
    assert_agrees(plain(), **options)


def test_a_hard_marginal_with_any_total_is_moscots():
    adata = cells()
    adata.obs["weight"] *= 1.5
    assert_agrees(fused(adata), tau_b=0.9)


@pytest.mark.parametrize(
    ("cost", "scale_cost"),
    [
        ("cosine", "max_cost"),
        ({"x": "sq_euclidean", "y": "euclidean", "xy": "cosine"}, "mean"),
        ({"x": "sq_euclidean", "y": "sq_euclidean", "xy": "euclidean"}, 3.0),
    ],
)
def test_other_costs_and_scales_are_moscots(cost, scale_cost):
    assert_agrees(fused(cost=cost), scale_cost=scale_cost)


def test_a_graph_and_a_cost_that_only_ott_has_are_moscots():
    problem = fused(cost="pnorm_p", cost_kwargs={"p": 1.5})
    source = problem[0, 1].adata_src
    graph = np.exp(-cdist(source.X, source.X))
    problem[0, 1].set_graph_x(pd.DataFrame(graph, source.obs_names, source.obs_names), t=1.0)
    assert_agrees(problem)


def test_the_initializer_chooses_the_minimum():
    first = solution(plain()).transport_matrix
    source, target = (part.obsm["spatial"][:, 0] for part in two_assays())
    mirror = np.exp(-8 * np.add.outer(source, target - 2) ** 2)
    mirror *= np.outer(1 / mirror.sum(axis=1), 1) / len(source)
    start = QuadraticInitializer(mirror)
    assert np.abs(solution(plain(), initializer=start).transport_matrix - first).sum() > 0.5
    assert_agrees(plain(), initializer=start)


def test_a_plan_that_loses_its_mass_is_an_error():
    with pytest.raises(ValueError, match=r"loses its mass.*tau_a"):
        solution(fused(), alpha=0.1, epsilon=0.01, tau_a=0.5, tau_b=0.5)


@pytest.mark.parametrize("cost", ["sq_euclidean", "cosine"])
def test_points_take_linear_memory(cost):
    count = 2500
    problem = fused(cells((count, count)), cost=cost)
    tracemalloc.start()
    solved = solution(problem, threshold=1e-2, scale_cost="max_cost")
    problem.cell_transition(0, 1, "kind", "kind")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solved.converged
    assert peak < 8 * count**2 / 2


@pytest.mark.parametrize("cost", ["sq_euclidean", "euclidean"])
@pytest.mark.parametrize("taus", [{}, {"tau_a": 0.9, "tau_b": 0.95}])
def test_single_cells_are_followed_and_a_saved_problem_opens(cost, taus, tmp_path):
    problem = fused(cost=cost)
    solved = solution(problem, **taus)
    problem.save(tmp_path / "problem.pkl")
    again = FGWProblem.load(tmp_path / "problem.pkl")[0, 1].solution
    plan = solved.transport_matrix
    assert (again.cost, again.converged, again.is_linear) == (solved.cost, True, False)
    assert again.coupling.gromov_cost == solved.coupling.gromov_cost
    for one in (solved, again):
        assert_allclose(one.push(np.eye(24)), plan.T, atol=1e-12)
        assert_allclose(one.pull(np.eye(31)), plan, atol=1e-12)
        assert_allclose(one.pull(np.ones(31)), one.a)


def test_a_solution_that_was_saved_in_version_2_opens():
    """If this fails, change the product and not the file."""
    saved = pickle.loads((Path(__file__).parents[1] / "release/moscot_solution_2.pkl").read_bytes())
    fresh = solution(fused(), tau_a=0.9, tau_b=0.95)
    assert saved.converged and not saved.is_linear
    assert saved.cost == pytest.approx(fresh.cost, rel=1e-6)
    assert_allclose(saved.transport_matrix, fresh.transport_matrix, atol=1e-8)


def test_the_plots_show_each_step():
    solved = solution(fused())
    errors = solved.plot_errors(return_fig=True).axes[0].lines[0].get_ydata()
    costs = solved.plot_costs(return_fig=True).axes[0].lines[0].get_ydata()
    plt.close("all")
    assert errors[-1] <= 1e-8 < errors[0]
    assert costs[-1] == pytest.approx(solved.coupling.objective)


def test_running_out_of_steps_is_said():
    with pytest.warns(sknr.ConvergenceWarning):
        assert not solution(fused(), max_iterations=1, tau_a=0.9, tau_b=0.9).converged


def test_sknrs_own_options_reach_the_solver():
    options = {"restarts": 2, "seed": 3, "linear_solver_kwargs": {"threshold": 1e-11}}
    summary = solution(plain(), method="sk", **options).coupling.summary
    assert summary.method == "sk"
    assert summary.marginal_error <= 1e-11
    assert len(summary.stages) >= 3


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rank", 5),
        ("ranks", 3),
        ("loss", "kl"),
        ("alpha", 0),
        ("initializer", "random"),
        ("initializer_kwargs", {"init": None}),
        ("relative_epsilon", "mean"),
        ("scale_cost", "std"),
        ("tau_a", 0),
        ("threshold", -1),
        ("device", "gpu"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=rf"^(backend='sknr' does not support )?{name}\b"):
        solution(fused(), **{name: value})


def test_a_cost_that_is_not_symmetric_is_refused():
    problem = plain()
    names = problem[0, 1].adata_src.obs_names
    problem[0, 1].set_x(pd.DataFrame(np.tri(24), names, names), tag="cost_matrix")
    with pytest.raises(ValueError, match="a cost x that is not symmetric"):
        solution(problem)
