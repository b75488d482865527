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


@pytest.mark.parametrize("growth", ["cell_growth_rate", "Cell Growth Rate"])
@pytest.mark.parametrize("part", ["csv", "X", "obsm/X_pca"])
def test_the_defaults_are_the_commands(frame, growth, part, command, tmp_path):
    random = np.random.default_rng(1)
    genes = pd.DataFrame(random.normal(size=(60, 35)), frame.index).add_prefix("gene")
    obs = pd.DataFrame({"Day": frame.day.map("E{:g}".format), growth: random.uniform(1, 2, 60)})
    obs["kind"] = np.where(frame.u > 0, "right", "left")
    if part == "csv":
        cells, file = genes.join(obs), "cells.csv"
        cells.to_csv(tmp_path / file)
    else:
        cells, file = (
            anndata.AnnData(genes, obs, obsm={"X_pca": genes.values}),
            f"cells.h5ad:{part}",
        )
        cells.write_h5ad(tmp_path / "cells.h5ad")
    command(f"timecourse --cells {file} --times E0,3 --cell-sets kind --out course")
    course = sknr.timecourse(cells, times=["E0", 3], embedding="X_pca" if "obsm" in part else None)

    theirs = anndata.read_h5ad(tmp_path / "course/tmaps_0.0_3.0.h5ad")
    assert_allclose(20 * course.couplings[0].plan(), theirs.X, rtol=1e-6)
    assert_allclose(course.growth_rates[0][:, 0], obs[growth][frame.day == 0])
    fates = pd.read_csv(tmp_path / "course/fates.csv", index_col=0).reindex(frame.index)
    assert_allclose(course.fates(obs.kind), fates[["left", "right", "Other"]], atol=1e-7)


def test_the_usual_columns_are_no_coordinates_but_a_damaged_one_is_refused(frame):
    wanted = sknr.timecourse(frame, "day").couplings[0].f
    other = frame.assign(hours=frame.day, cell_growth_rate=2)
    assert_array_equal(
        sknr.timecourse(other, "hours", growth_rates=np.ones(60)).couplings[0].f, wanted
    )
    with pytest.raises(ValueError, match="column 'u'"):
        sknr.timecourse(frame.assign(u=["?", *map(str, range(59))]))


@pytest.mark.parametrize("form", ["{:.1f}%", "1,23{:.1f}", "0,{:.0f}", "${:.2f}", "?", None])
def test_a_column_that_resembles_numbers_is_refused(frame, form):
    values = np.linspace(1, 9, 60)
    column = pd.Categorical(values) if form is None else list(map(form.format, values))
    with pytest.raises(ValueError, match="column 'v'"):
        sknr.timecourse(frame.assign(v=column), components=0)


@pytest.mark.parametrize(
    ("at", "name", "values", "width"),
    [
        (0, "cell_id", np.arange(100, 160), 2),
        (0, "Unnamed: 0", np.arange(60), 2),
        (0, "id", np.arange(60.0), 2),
        (0, "X", np.arange(1, 61), 2),
        (2, "index", np.arange(60)[::-1], 2),
        (2, "Ids", np.arange(60) // 2, 3),
        (2, "Ids", np.linspace(0, 1, 60), 3),
        (2, "count", np.arange(60), 3),
    ],
)
def test_an_index_is_no_coordinate_as_in_the_command(
    frame, at, name, values, width, command, tmp_path
):
    frame.insert(at, name, values)
    frame.to_csv(tmp_path / "cells.csv", index=False)
    command("timecourse --cells cells.csv --components 0 --out course")
    coupling = sknr.timecourse(pd.read_csv(tmp_path / "cells.csv"), components=0).couplings[0]
    assert coupling.x.shape == (20, width)
    theirs = anndata.read_h5ad(tmp_path / "course/tmaps_0.0_1.0.h5ad")
    assert_allclose(20 * coupling.plan(), theirs.X, rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize(
    "form", [lambda one: one, pd.Series.copy, pd.Series.to_numpy, pd.Series.to_frame]
)
def test_a_column_that_is_passed_itself_is_no_coordinate(frame, form):
    cells = frame.rename(columns={"day": "t"}).assign(g=np.linspace(1, 2, 60))
    course = sknr.timecourse(cells, form(cells["t"]), growth_rates=form(cells["g"]), components=0)
    assert_array_equal(course.couplings[0].x, cells.loc[cells.t == 0, ["u", "v"]])


def test_a_coordinate_stays_if_growth_rates_are_computed_from_it(frame):
    course = sknr.timecourse(frame, growth_rates=np.exp(frame.u / 100), components=0)
    assert_array_equal(course.couplings[0].x, frame.loc[frame.day == 0, ["u", "v"]])


@pytest.mark.parametrize("form", [list, np.array, pd.Series, pd.Categorical])
def test_times_may_have_text_around_them(form):
    points = np.random.default_rng(0).normal(size=(12, 2))
    course = sknr.timecourse(points, form(["day 10", "day 3"] * 6))
    assert_array_equal(course.times, [3, 10])
    assert_array_equal(course.cells[0], range(1, 12, 2))
    assert_array_equal(course.fates(np.ones(12), "day 3"), course.fates(np.ones(12), 3))
    for times, phrase in ((["7", "7_5"], "'7_5'"), (["E7", None], "missing.*row 1")):
        with pytest.raises(ValueError, match=phrase):
            sknr.timecourse(points, form(times * 6))


@pytest.mark.parametrize(("stored", "asked"), [(np.float32, float), (float, np.float32)])
def test_a_time_is_found_in_either_precision(frame, stored, asked):
    course = sknr.timecourse(frame, np.array([6.1, 7.3] * 30, stored))
    assert_array_equal(course.fates(frame.u > 0, asked(7.3)), course.fates(frame.u > 0))


def test_annotations_in_another_order_are_refused(frame):
    frame = frame.reset_index(drop=True)
    shuffled = frame.sort_values("u")
    for call in (
        lambda: sknr.timecourse(frame, shuffled.day),
        lambda: sknr.timecourse(frame, growth_rates=shuffled.u.abs()),
        lambda: sknr.timecourse(frame).fates(shuffled.u > 0),
        lambda: sknr.timecourse(frame).couplings[0].push(shuffled.u[shuffled.day == 0]),
    ):
        with pytest.raises(ValueError, match="different orders"):
            call()


def test_ranks_read_times_and_labels_together(on_ranks):
    on_ranks("""
        cells = pd.DataFrame(random.normal(size=(24, 2)), columns=["u", "v"]).assign(
            day=np.repeat(["D-1", "D0", "D2", "D10"], 6),
            cell_growth_rate=random.uniform(1, 2, 24),
            kind=["early"] * 6 + ["left", "right"] * 9,
        )
        mine = cells.iloc[own(24)]
        whole, part = sknr.timecourse(cells), sknr.timecourse(mine, comm=comm)
        assert part.times.tolist() == [-1, 0, 2, 10]
        assert_allclose(part.fates(mine.kind, "D2"), whole.fates(cells.kind, 2)[own(24)], atol=1e-7)
        part.couplings[1].save("pair")
        assert_allclose(sknr.load("pair").plan(), whole.couplings[1].plan(), atol=1e-8)
        numbered = mine.assign(cell_id=own(24))
        assert sknr.timecourse(numbered, comm=comm, components=0).couplings[0].x.shape[1] == 2
        with refuses("column 'v'"):
            sknr.timecourse(mine.assign(v="lost") if comm.rank == 0 else mine, comm=comm)
        with refuses("'E1'"):
            sknr.timecourse(mine.assign(day="E1") if comm.rank == 0 else mine, comm=comm)
        """)
