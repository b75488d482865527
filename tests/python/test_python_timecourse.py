import anndata
import numpy as np
import ot
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sknr


@pytest.fixture
def frame():
    """Two lineages, far apart along u, on three days, in no order."""
    random = np.random.default_rng(0)
    day, side = np.repeat([0.0, 1, 3], 20), np.tile([-10, 10], 30)
    table = pd.DataFrame({"u": side + random.normal(size=60), "v": day, "day": day})
    return table.sample(frac=1, random_state=0).rename(index="cell{}".format)


def test_a_pair_is_the_unbalanced_plan_of_waddington_ot(frame):
    course = sknr.timecourse(frame, "day")
    assert_array_equal(course.times, [0, 1, 3])
    cost = ot.dist(*(frame.loc[frame.day == day, ["u", "v"]].to_numpy() for day in (1, 3)))
    uniform = ot.unif(20)
    plan = ot.sinkhorn_unbalanced(
        uniform, uniform, cost / np.median(cost), 0.05, (1, 50), numItermax=10**5, stopThr=1e-13
    )
    assert_allclose(course.couplings[1].plan(), plan, atol=1e-8)


def test_anndata_with_categorical_times_gives_what_arrays_give(frame):
    points, rates = frame[["u", "v"]].to_numpy(), np.linspace(1, 2, 60)
    obs = pd.DataFrame({"day": frame.day.astype(str).astype("category"), "growth": rates})
    cells = anndata.AnnData(obs=obs, obsm={"X_pca": points})
    named = sknr.timecourse(cells, "day", growth_rates="growth", embedding="X_pca")
    plain = sknr.timecourse(points, frame.day.to_numpy(), growth_rates=rates)
    assert_allclose(named.couplings[0].plan(), plain.couplings[0].plan())
    assert_allclose(named.growth_rates[0][:, 0], rates[frame.day == 0])


def test_ancestors_and_fates_stay_in_their_lineage(frame):
    course = sknr.timecourse(frame, "day")
    right = frame.u > 0
    shares = pd.Series(course.trajectories(right, 1), frame.index)
    assert_allclose(shares[right].groupby(frame.day).sum(), 1, atol=1e-6)
    fates = course.fates(right, 1)
    assert_allclose(fates[frame.day <= 1, 0], right[frame.day <= 1], atol=1e-6)
    assert np.isnan(fates[frame.day == 3]).all()
    with pytest.raises(ValueError, match=r"one of \[0.0, 1.0, 3.0\]"):
        course.fates(right, 2)


@pytest.mark.parametrize(
    ("time", "message"),
    [("hour", "no column 'hour'"), ([0, 1], "2 rows for 60 cells"), (np.zeros(60), "time")],
)
def test_bad_times_are_refused(frame, time, message):
    with pytest.raises(ValueError, match=message):
        sknr.timecourse(frame, time)
