"""sknr.gromov gives NumPy's plan, as a coupling that does all that others do."""

import copy
import json
import pickle
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy_gromov import (
    assert_near,
    descend,
    fused_answer,
    images,
    plain_answer,
    squared,
    two_spirals,
)

import sknr

S = two_spirals()
EPSILON = 0.1
PLAIN = plain_answer(S, EPSILON)
POINTS: dict[str, Any] = {"x": S.x, "y": S.y, "a": S.a, "b": S.b, "epsilon": EPSILON}
MATRICES = POINTS | {"x": None, "y": None, "costs": (squared(S.x), squared(S.y))}
FORMS = pytest.mark.parametrize("given", [POINTS, MATRICES], ids=["points", "matrices"])
SOURCES, TARGETS = [f"s{i}" for i in range(len(S.x))], [f"t{j}" for j in range(len(S.y))]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def assert_is_plain_answer(coupling: sknr.Coupling, has_points: bool) -> None:
    assert coupling.converged
    assert coupling.residual <= 1e-7
    assert_near(coupling.plan(), PLAIN.plan)
    assert_near(coupling.sparse_plan().toarray(), PLAIN.plan)
    assert_near(coupling.push(S.a), S.b)
    assert_near(coupling.pull(S.v), PLAIN.plan @ (S.v / S.b[:, None]))
    assert_near(coupling.a, S.a)
    assert_near([coupling.gromov_cost, coupling.values.transport_cost], [PLAIN.gromov_cost] * 2)
    assert_near([coupling.objective, coupling.values.primal], [PLAIN.objective] * 2)
    if has_points:
        assert np.array_equal(np.asarray(coupling.x), S.x)
        assert np.array_equal(np.asarray(coupling.y), S.y)
        assert_near(coupling.barycentric_map(), images(PLAIN.plan, S.y))
    else:
        assert coupling.x is None
        assert coupling.y is None
        with pytest.raises(ValueError, match="points"):
            coupling.barycentric_map()


@FORMS
def test_the_answer_is_numpys_also_once_saved_or_pickled(given: dict[str, Any]) -> None:
    coupling = sknr.gromov(**given, out="first")
    loaded = sknr.load("first")
    loaded.save("second")
    unpickled = pickle.loads(pickle.dumps(coupling))
    unpickled.save("first")
    for one in (
        coupling,
        unpickled,
        copy.deepcopy(loaded),
        sknr.load("first"),
        sknr.load("second"),
    ):
        assert_is_plain_answer(one, given is POINTS)
        assert one.summary.gromov == coupling.summary.gromov
    assert "Gromov cost" in repr(loaded)
    assert json.loads(Path("second/summary.json").read_text())["format_version"] == 3
    assert not list(Path().rglob("*.backup"))


def test_without_its_inputs_a_result_keeps_only_its_values() -> None:
    sknr.gromov(**MATRICES, out="out").save("out", inputs=False)
    assert {path.name for path in Path("out").glob("*.npy")} == {"f.npy", "g.npy"}
    assert_near(sknr.load("out").gromov_cost, PLAIN.gromov_cost)
    with pytest.raises(ValueError, match="records no inputs"):
        sknr.load("out").plan()


@FORMS
@pytest.mark.parametrize("linear", [{"features": (S.u, S.v)}, {"cost": squared(S.u, S.v)}])
def test_the_fused_form_is_numpys(given: dict[str, Any], linear: dict[str, Any]) -> None:
    coupling, expected = sknr.gromov(**given, **linear, alpha=0.3), fused_answer(S, EPSILON, 0.3)
    assert_near(coupling.plan(), expected.plan)
    assert coupling.summary.gromov is not None
    assert coupling.summary.gromov.alpha == 0.3
    assert_near(coupling.summary.gromov.linear_cost, expected.linear_cost)
    assert_near(coupling.objective, expected.objective)


def test_an_absent_entry_is_zero_within_a_side_and_forbidden_between_them() -> None:
    cx, cy = (np.where(squared(side) > 0.2, squared(side), 0) for side in (S.x, S.y))
    cost = np.where(squared(S.u, S.v) < 1.5, 1 + squared(S.u, S.v), 0)
    sparse = scipy.sparse.csr_array
    given = MATRICES | {"costs": (sparse(cx), scipy.sparse.coo_matrix(cy)), "cost": sparse(cost)}
    sknr.gromov(**given, out="out")
    expected = descend(cx, cy, S.a, S.b, EPSILON, cost=np.where(cost, cost, np.inf), alpha=0.5)
    plan = sknr.load("out").plan()
    assert_near(plan, expected.plan)
    assert plan[cost == 0].max() == 0


def test_a_mass_is_held_and_survives_saving() -> None:
    coupling = sknr.gromov(**POINTS, rho=(1, 2), mass=0.7, out="out")
    assert_near(coupling.plan().sum(), 0.7)
    assert sknr.load("out").rho == (1, 2)
    assert_near(sknr.load("out").plan(), coupling.plan())


@FORMS
def test_a_warm_start_of_any_kind_leads_to_its_own_minimum(given: dict[str, Any]) -> None:
    """With the features reversed, the spirals match from end to start."""
    given = given | {"epsilon": 0.03}
    reverse = sknr.gromov(**given, features=(S.u[:, 0], 1 - S.v[:, 0]), alpha=0.01, out="out")
    plan = reverse.plan()
    expected = sknr.gromov(**given, warm_start=reverse).plan()
    assert np.abs(expected - sknr.gromov(**given).plan()).sum() > 1
    for start in ("out", sknr.load("out"), copy.deepcopy(reverse), plan, plan.tolist()):
        assert_near(sknr.gromov(**given, warm_start=start).plan(), expected)
    sparse = scipy.sparse.csr_array(np.where(plan > 1e-4, plan, 0))
    assert_near(sknr.gromov(**given, warm_start=sparse).plan(), expected)


@FORMS
def test_running_out_of_steps_warns_and_leaves_a_checkpoint(given: dict[str, Any]) -> None:
    with pytest.warns(sknr.ConvergenceWarning):
        short = sknr.gromov(**given, max_steps=3, out="out")
    assert short.residual > 1e-7
    for change in ({"epsilon": 0.2}, {"seed": 1}, {"a": S.a[::-1]}, {"features": (S.u, S.v)}):
        with pytest.raises(ValueError, match="another problem"):
            sknr.gromov(**given | change, out="out", resume=True)
    resumed = sknr.gromov(**given, out="out", resume=True)
    assert_is_plain_answer(resumed, given is POINTS)
    assert resumed.summary.history[0].objective <= short.objective + 1e-3
    assert resumed.summary.history[0].objective < short.summary.history[0].objective - 1e-2
    assert not Path("out/checkpoint.sknr").exists()


def test_a_plan_that_matches_nothing_is_announced() -> None:
    with pytest.warns(UserWarning, match="matches nothing"):
        coupling = sknr.gromov(S.x, S.y, epsilon=1e4)
    assert coupling.summary.gromov is not None
    assert coupling.summary.gromov.near_product


def test_distances_in_the_place_of_points_get_a_warning() -> None:
    line = np.array([0, 0.1, 0.4, 0.6, 1])
    distances = np.abs(line[:, None] - line)
    with pytest.warns(UserWarning, match="costs="):
        sknr.gromov(distances, distances)


def test_labels_are_kept_and_checked() -> None:
    def cells(names: list[str], points: Any, features: Any) -> Any:
        return anndata.AnnData(features, pd.DataFrame(index=names), obsm={"spatial": points})

    first, second = cells(SOURCES, S.x, S.u), cells(TARGETS, S.y, S.v)
    given = POINTS | {"x": first, "y": second, "embedding": "spatial"}
    sknr.gromov(**given, features=(first, second), out="out")
    sknr.load("out").save_plan("plan.csv")
    plan = pd.read_csv("plan.csv", index_col=0)
    assert_near(plan.loc[SOURCES, TARGETS], fused_answer(S, EPSILON, 0.5).plan)

    for change, phrase in (
        ({"features": (first[::-1], second)}, r"features\[0\] and the sources"),
        ({"cost": plan[TARGETS[::-1]]}, "columns of cost and the targets"),
        ({"warm_start": plan[::-1]}, "warm_start and the sources"),
    ):
        with pytest.raises(ValueError, match=f"{phrase} are in different orders"):
            sknr.gromov(**given | change)
    with pytest.raises(ValueError, match=r"the columns and the rows of costs\[1\]"):
        sknr.gromov(costs=(squared(S.x), pd.DataFrame(squared(S.y), TARGETS, TARGETS[::-1])))


@pytest.mark.parametrize(
    ("given", "phrase"),
    [
        ({"x": S.x}, "give either"),
        (POINTS | {"costs": MATRICES["costs"]}, "give either"),
        ({"costs": squared(S.x)}, "costs: expected a pair"),
        ({"costs": (squared(S.x), squared(S.v, S.u))}, r"^costs\[1\]: .*square"),
        (POINTS | {"y": S.y * np.nan}, "^y: .*NaN"),
        (POINTS | {"a": S.b}, "^a: "),
        (POINTS | {"features": (S.u, S.u)}, r"^features\[1\]: "),
        (POINTS | {"cost": squared(S.u)}, "^cost: "),
        (POINTS | {"features": (S.u, S.v), "alpha": 1.5}, "alpha"),
        (POINTS | {"restarts": 1.5}, "^restarts: "),
        (POINTS | {"warm_start": PLAIN.plan.T}, "^warm_start: "),
        (POINTS | {"warm_start": S.b}, "^warm_start: .*plan"),
        (POINTS | {"warm_start": -PLAIN.plan}, "^warm_start: .*negative"),
        (POINTS | {"warm_start": 0 * PLAIN.plan}, "^warm_start: .*no mass"),
        (POINTS | {"resume": True}, "out="),
    ],
)
def test_bad_input_is_refused_by_its_argument(given: dict[str, Any], phrase: str) -> None:
    with pytest.raises(ValueError, match=phrase):
        sknr.gromov(**given)


def test_a_misspelt_keyword_gets_a_hint() -> None:
    with pytest.raises(TypeError, match="did you mean 'restarts'"):
        sknr.gromov(**POINTS | {"restart": 2})


def test_each_kind_of_coupling_refuses_what_only_the_other_has() -> None:
    coupling = sknr.gromov(**POINTS, out="out")
    for one in (coupling, sknr.load("out")):
        with pytest.raises(ValueError, match="Gromov"):
            one.gradient()
        with pytest.raises(ValueError, match="Gromov"):
            one.barycentric_map(S.x)
    assert not hasattr(sknr.solve(S.u, S.v), "gromov_cost")


def test_plots_show_the_given_points_and_the_residual() -> None:
    coupling = sknr.gromov(**POINTS)
    *_, sources, targets = sknr.plot.plan(coupling, links=20).collections
    assert_near(sources.get_offsets(), S.x)
    assert_near(targets.get_offsets(), S.y[:, :2])
    assert sknr.plot.convergence(coupling).get_ylabel() == "residual"
    sknr.plot.plt.close("all")


def test_ctrl_c_stops_the_search_and_leaves_a_checkpoint() -> None:
    earlier = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    try:
        with pytest.raises(KeyboardInterrupt):
            sknr.gromov(**POINTS, restarts=10**9, out="out", quiet=True)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)
    assert [path.name for path in Path("out").iterdir()] == ["checkpoint.sknr"]


def test_ranks_with_uneven_rows_resume_solve_and_save(on_ranks: Callable[[str], Any]) -> None:
    S.save()
    np.save("plan.npy", PLAIN.plan)
    for folder, given in (("points", POINTS), ("matrices", MATRICES)):
        with pytest.warns(sknr.ConvergenceWarning):
            sknr.gromov(**given, max_steps=2, out=folder)
    np.savez("costs.npz", *MATRICES["costs"])
    on_ranks(f"""
        x, y, a, b, plan = (np.load(name + ".npy") for name in ("x", "y", "a", "b", "plan"))
        cx, cy = np.load("costs.npz").values()
        i, j = own(len(x)), own(len(y))
        shared = dict(a=a[i], b=b[j], epsilon={EPSILON}, comm=comm)
        points = dict(x=pd.DataFrame(x[i], [f"s{{k}}" for k in i]), y=y[j], **shared)
        for out, given in (("points", points), ("matrices", dict(costs=(cx[i], cy[j]), **shared))):
            found = sknr.gromov(**given, out=out, resume=True)
            assert_allclose(found.plan(), plan[i], atol=1e-6)
            assert_allclose(found.push(a[i]), b[j], atol=1e-6)
            assert_allclose(sknr.load(out, comm=comm).plan(), plan[even(len(x))], atol=1e-6)
            for start in (plan[i], out):
                again = sknr.gromov(**given, warm_start=start, gather_targets=False)
                assert_allclose(again.plan(), plan[i], atol=1e-6)
        with refuses("features is given on some ranks"):
            sknr.gromov(**points, features=(x[i], x[j]) if comm.rank else None)
        with refuses("warm_start: .*negative"):
            sknr.gromov(**points, warm_start=plan[i] - (comm.rank == 2))
    """)
    assert_is_plain_answer(sknr.load("points"), True)
    assert_is_plain_answer(sknr.load("matrices"), False)
