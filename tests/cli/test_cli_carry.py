"""sknr push and sknr pull."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from cli_support import POINTS, WEIGHTED, plan_of, uniform
from numpy.testing import assert_allclose


def shares(plan):
    return plan / plan.sum(1, keepdims=True)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_chain_of_points_and_a_matrix_is_their_product(sknr, clouds, ranks):
    random = np.random.default_rng(1)
    cost = random.uniform(size=(31, 7))
    early, late = random.uniform(size=(23, 3)), random.uniform(size=(7, 2))
    for name, array in {"cost": cost, "early": early, "late": late}.items():
        np.save(name, array)
    sknr(f"solve {WEIGHTED} --rho 2 --out one")
    sknr("solve --cost cost.npy --out two")
    one, two = clouds.plan("one"), plan_of(cost, uniform(31), uniform(7), "two")

    for command, expected in {
        "push --masses early.npy": (shares(one) @ shares(two)).T @ early,
        "pull --masses late.npy": (shares(two.T) @ shares(one.T)).T @ late,
        "push --masses early.npy --by-plan": (one @ two).T @ early,
        "pull --masses late.npy --by-plan": one @ two @ late,
    }.items():
        sknr(f"{command} one two --out carried.npy", ranks)
        assert_allclose(np.load("carried.npy"), expected, rtol=1e-10, err_msg=command)


def test_masses_are_matched_by_id(sknr, clouds):
    for name, points in {"x": clouds.x, "y": clouds.y}.items():
        ids = pd.Index([f"{name}{k}" for k in range(len(points))], name="id")
        pd.DataFrame(points, ids, ["u", "v"]).to_csv(f"{name}.csv")
    sknr("solve --source x.csv --target y.csv --out out")
    rows = shares(plan_of(clouds.cost(), uniform(23), uniform(31)))

    Path("some.csv").write_text("id,stem\nx9,2\nx4,1\n")
    sknr("push out --masses some.csv --out carried.csv", ranks=2)
    carried = pd.read_csv("carried.csv", index_col=0)
    assert list(carried.index) == [f"y{k}" for k in range(31)]
    assert_allclose(carried["stem"], 2 * rows[9] + rows[4], rtol=1e-10, atol=1e-16)

    sknr.refuses("pull out --masses some.csv --out back.csv", "'x9'", "targets of out")
    sknr.refuses("push out out --masses some.csv --out far.csv", "'y0'", "sources of out")


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_column_of_labels_gives_a_distribution_for_each(sknr, clouds, ranks):
    sknr(f"solve {WEIGHTED} --out out")
    kinds = pd.Series(["skin", "nerve", None] * 8, name="kind")[:23]
    kinds.to_frame().assign(size=1.5).to_csv("kinds.csv")
    sknr("push out --masses kinds.csv:kind --out carried.csv", ranks)
    carried = pd.read_csv("carried.csv")
    assert list(carried) == ["nerve", "skin"]
    assert_allclose(carried, shares(clouds.plan()).T @ pd.get_dummies(kinds), rtol=1e-10)


def test_clusters_that_are_named_by_numbers_are_no_masses(sknr, clouds):
    sknr(f"solve {WEIGHTED} --out out")
    obs = pd.DataFrame({"leiden": pd.Categorical(np.arange(23) % 3)}).rename(index=str)
    anndata.AnnData(clouds.x, obs).write_h5ad("cells.h5ad")
    sknr("push out --masses cells.h5ad:obs/leiden --out carried.npy")
    expected = shares(clouds.plan()).T @ pd.get_dummies(obs.leiden)
    assert_allclose(np.load("carried.npy"), expected, rtol=1e-10)


def test_a_changed_input_is_noticed(sknr, clouds):
    sknr(f"solve {WEIGHTED} --out out")
    push = "push out --masses a.npy --out carried.npy"
    clouds.save()
    sknr(push)
    assert_allclose(np.load("carried.npy").ravel(), clouds.b, atol=1e-9)

    clouds.y[-1, -1] += 1e-12
    clouds.save()
    sknr.refuses(push, "y.npy", "changed", ranks=2)
    Path("y.npy").unlink()
    sknr.refuses("pull out --masses b.npy --out carried.npy", "y.npy")


def test_bad_masses_and_outputs_are_refused(sknr, clouds):
    sknr(f"solve {POINTS} --out out")
    np.save("bad.npy", np.append(clouds.a[1:], np.nan))
    sknr.refuses("push out --masses bad.npy --out c.npy", "bad.npy", "NaN", "row 22")
    sknr.refuses("push out --masses b.npy --out c.npy", "31", "23")
    sknr.refuses("push nowhere --masses a.npy --out c.npy", "nowhere")
    for name in ("a.npy", "x.npy", "out/f.npy"):
        sknr.refuses(f"push out --masses a.npy --out {name}", "is an input")
    assert not Path("c.npy").exists()


def test_an_unconverged_result_is_used_with_a_warning(sknr, clouds):
    sknr(f"solve {POINTS} --max-iterations 1 --out out", status=3)
    run = sknr("push out --masses a.npy --out carried.npy", status=3)
    assert "has not converged" in run.stderr
    assert np.load("carried.npy").sum() == pytest.approx(1)


@pytest.mark.parametrize("name", ["push", "pull"])
def test_the_help_shows_that_several_results_are_taken(sknr, name):
    assert sknr(f"{name} --help").stdout.startswith(f"Usage: sknr {name} DIR... --masses FILE")


def test_a_column_of_remarks_is_not_held_against_ids(sknr):
    Path("p.csv").write_text("x,y,label\n0,0,cat\n1,0,dog\n0,1,eel\n")
    Path("w.csv").write_text("id,w\np1,0.2\np2,0.3\np3,0.5\n")
    Path("m.csv").write_text("m,note\n0.2,hi\n0.3,lo\n0.5,mid\n")
    sknr("solve --source p.csv --source-weights w.csv --target p.csv --out out")
    for masses in "wm":
        sknr(f"push out --masses {masses}.csv --out {masses}.npy")
        assert_allclose(np.load(f"{masses}.npy").ravel(), uniform(3), atol=1e-8)

    Path("w.csv").write_text("id,w\ndog,0.2\ncat,0.3\neel,0.5\n")
    sknr.refuses("solve --source p.csv --source-weights w.csv --target p.csv", "'dog'")


def test_weights_with_shuffled_row_numbers_are_pointed_out(sknr):
    np.save("p", np.eye(3))
    pd.Series([0.5, 0.2, 0.3], name="w").sort_values().to_csv("w.csv")
    assert (
        "out of order" in sknr("solve --source p.npy --source-weights w.csv --target p.npy").stderr
    )
