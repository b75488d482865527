"""sknr batch."""

import json
from pathlib import Path

import numpy as np
import ot
import pytest
import scipy.io
import scipy.sparse
from cli_support import printed
from numpy.testing import assert_allclose

POINTS = "--source xs.npy --target y.npy"


@pytest.fixture
def members(sknr):
    """Four source clouds against one target cloud, whose weights differ."""
    random = np.random.default_rng(0)
    xs, y = random.normal(size=(4, 9, 2)), random.normal(size=(11, 2))
    bs = random.dirichlet(np.ones(11), 4)
    costs = ((xs[:, :, None] - y) ** 2).sum(axis=-1)
    for name, array in {"xs": xs, "y": y, "bs": bs, "costs": costs}.items():
        np.save(name, array)
    return costs, bs


@pytest.mark.parametrize(("inputs", "ranks"), [(POINTS, 1), ("--cost costs.npy", 3), (POINTS, 5)])
def test_each_member_has_pots_plan(sknr, members, inputs, ranks):
    costs, bs = members
    run = sknr(f"batch {inputs} --target-weights bs.npy --epsilon 1 --out out --plans", ranks)
    plans = np.array(
        [ot.sinkhorn([], b, cost, 1, stopThr=1e-15) for cost, b in zip(costs, bs, strict=True)]
    )
    assert printed(run, "converged") == "4 of 4"
    assert_allclose(np.load("out/plans.npy"), plans, atol=1e-9)
    f, g = np.load("out/source_potentials.npy"), np.load("out/target_potentials.npy")
    assert_allclose(np.exp(f[:, :, None] + g[:, None] - costs) * bs[:, None] / 9, plans, atol=1e-9)
    stored = json.loads(Path("out/batch.json").read_text())
    assert stored["format_version"] == 1
    assert stored["converged"] == [True] * 4
    assert_allclose(stored["transport_cost"], (plans * costs).sum(axis=(1, 2)), rtol=1e-8)


def test_a_member_that_does_not_converge_is_named(sknr):
    costs = np.ones((4, 2, 2))
    costs[2] = [[0, np.inf], [np.inf, 0]]
    np.save("costs.npy", costs)
    np.save("b.npy", [0.1, 0.9])
    run = sknr("batch --cost costs.npy --target-weights b.npy --epsilon 1 --out out", 2, status=3)
    assert "member 2 has not converged" in run.stderr
    assert json.loads(Path("out/batch.json").read_text())["converged"] == [True, True, False, True]


def test_bad_input_is_refused(sknr, members):
    costs, bs = members
    costs[3, 1, 2] = np.nan
    np.save("bad.npy", costs)
    np.save("few.npy", bs[:3])
    scipy.io.mmwrite("sparse.mtx", scipy.sparse.eye(9, 11))
    sknr.refuses("batch --cost bad.npy --out out", "bad.npy: member 3: ", "NaN", ranks=2)
    sknr.refuses(f"batch {POINTS} --target-weights few.npy --out out", "few.npy has 3 members")
    sknr.refuses(f"batch {POINTS} --target-weights xs.npy --out out", "a row for each member")
    sknr.refuses("batch --source y.npy --target y.npy --out out", "no array has a leading axis")
    sknr.refuses("batch --cost sparse.mtx --target-weights bs.npy --out out", "dense arrays")
    sknr.refuses("batch --source xs.npy --out out", "--target")
    assert not Path("out").exists()
