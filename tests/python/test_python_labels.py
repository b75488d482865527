"""Labels are never taken for numbers, and never contradicted by positions."""

import pickle

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sknr
import sknr.plot

INDEXES = {
    "default": lambda count: pd.RangeIndex(count),
    "names": lambda count: pd.Index([f"p{k}" for k in range(count)]),
    "repeated": lambda count: pd.Index([k // 2 for k in range(count)]),
}


def refuses(phrase="different orders"):
    return pytest.raises(ValueError, match=phrase)


def weights_of(frame):
    values = np.random.default_rng(0).dirichlet(np.ones(len(frame)))
    return pd.Series(values, frame.index)


@pytest.fixture(params=INDEXES.values(), ids=INDEXES)
def frames(request, x, y):
    return [pd.DataFrame(points, request.param(len(points)), ["u", "v"]) for points in (x, y)]


@pytest.fixture(params=["solved", "loaded", "pickled", "loaded and pickled"])
def later(request, tmp_path):
    """Gives a coupling back after it has been through a folder or a pickle."""

    def again(coupling):
        if "loaded" in request.param:
            coupling.save(tmp_path / "result")
            coupling = sknr.load(tmp_path / "result")
        return pickle.loads(pickle.dumps(coupling)) if "pickled" in request.param else coupling

    return again


@pytest.mark.parametrize("reorder", [pd.Series.sort_values, lambda series: series[::-1]])
def test_weights_in_another_order_are_refused(frames, cost, reorder):
    x, y = frames
    a, b = weights_of(x), weights_of(y)
    matrix = pd.DataFrame(cost, x.index, y.index)
    for call in (
        lambda a, b: sknr.solve(x, y, a, b, epsilon=1).plan(),
        lambda a, b: sknr.solve(x, y, a.to_frame().T, b.to_frame(), epsilon=1).plan(),
        lambda a, b: sknr.solve(cost=matrix, a=a, b=b, epsilon=1).plan(),
        lambda a, b: sknr.divergence(x, y, a, b, epsilon=1).cross.plan(),
        lambda a, b: sknr.sinkhorn(a, b, matrix, 1),
    ):
        assert_allclose(call(a, b), sknr.sinkhorn(a.values, b.values, cost, 1), atol=1e-9)
        for weights in ((reorder(a), b), (a, reorder(b))):
            with refuses():
                call(*weights)


def test_a_default_index_contradicts_only_its_own_numbers(x, y):
    frame = pd.DataFrame(x)
    chosen = frame.sample(20, random_state=0)
    a = weights_of(frame[:20])
    assert_array_equal(sknr.solve(chosen, y, a).f, sknr.solve(chosen.values, y, a.values).f)
    with refuses():
        sknr.solve(frame.sort_values(0), y, weights_of(frame))
    with refuses():
        sknr.solve(anndata.AnnData(x), y, weights_of(frame).sort_values())


@pytest.mark.parametrize("index", [INDEXES["names"](30), np.arange(30.0), 2 * np.arange(30)])
def test_a_shuffled_default_index_contradicts_other_labels(x, y, index):
    frame, a = pd.DataFrame(x, index), weights_of(pd.DataFrame(x))
    coupling = sknr.solve(frame, y, a.sort_values().sort_index())
    assert_array_equal(coupling.a, a)
    for moved in (a.sort_values(), a[::-1]):
        with refuses():
            sknr.solve(frame, y, moved)
        with refuses():
            coupling.push(moved)


def test_a_shuffled_default_index_beside_an_array_gives_a_warning(x, y, cost):
    a = weights_of(pd.DataFrame(x)).sort_values()
    with pytest.warns(UserWarning, match="matched by position") as caught:
        assert_array_equal(sknr.solve(x, y, a).a, a.values)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="matched by position"):
        sknr.sinkhorn(a, [], cost, 1)


def test_a_column_of_ids_is_no_coordinate(x, y, later):
    source, target = (pd.DataFrame(one, columns=["u", "v"]).reset_index() for one in (x, y))
    coupling = later(sknr.solve(source, target, epsilon=1))
    assert_allclose(coupling.plan(), sknr.solve(x, y, epsilon=1).plan(), atol=1e-12)
    assert_array_equal(coupling.barycentric_map(source), coupling.barycentric_map(x))
    pixels = pd.DataFrame({"row": [0, 1, 2], "col": [5, 3, 4]})
    assert_array_equal(sknr.solve(pixels, pixels).x, pixels)


def test_numbers_among_text_are_masses_and_not_labels(x):
    coupling = sknr.solve(x[:3], x, epsilon=1)
    texts = np.array(["0.5", "0.25", "0.25"], object)
    assert_array_equal(coupling.push(texts), coupling.push([0.5, 0.25, 0.25]))
    for damaged in (pd.Series([0.5, "?", 0.25]), [0.5, "0.25", 0.25], ["0.5", "?", "0.25"]):
        with refuses("masses: .*Categorical"):
            coupling.push(damaged)


def test_later_calls_refuse_rows_in_another_order(frames, later):
    x, y = frames
    coupling = later(sknr.solve(x, y, epsilon=1))
    a, b = weights_of(x), weights_of(y)
    assert_array_equal(coupling.push(a), coupling.push(a.values))
    cotangent = pd.DataFrame(np.outer(a, b), x.index, y.index)
    for call in (
        lambda: coupling.push(a.sort_values()),
        lambda: coupling.pull(b.sort_values()),
        lambda: coupling.vjp(cotangent[::-1]),
        lambda: coupling.vjp(cotangent.iloc[:, ::-1]),
        lambda: coupling.vjp(factors=(a, b.sort_values())),
        lambda: coupling.vjp(factors=(x, y[["v", "u"]])),
        lambda: sknr.plot.mode(coupling.spectrum(1), x=x[::-1]),
    ):
        with refuses():
            call()


@pytest.mark.parametrize("columns", [["u", "v"], None])
def test_columns_in_another_order_are_refused(x, y, columns, later):
    x, y = pd.DataFrame(x, columns=columns), pd.DataFrame(y, columns=columns)
    swapped = x[x.columns[::-1]]
    with refuses("columns of x and y are in different orders"):
        sknr.solve(swapped, y)
    coupling = later(sknr.solve(x, y.values, epsilon=1))
    assert_allclose(coupling.barycentric_map(x), coupling.barycentric_map(), atol=1e-7)
    for at in (
        coupling.barycentric_map,
        coupling.source_potential_at,
        coupling.target_potential_at,
    ):
        with refuses():
            at(swapped)


def embedded(points):
    """X has as many columns as the embedding, so that taking it would be no error."""
    return anndata.AnnData(-points, obsm={"X_pca": points}, layers={"counts": 2 * points})


def test_new_points_come_from_the_embedding_of_the_solve(x, y, later):
    source, target = embedded(x), embedded(y)
    options = {"embedding": "X_pca", "epsilon": 1, "metric": "cityblock"}
    cells, day = anndata.concat([source, target], index_unique="-"), [0] * 30 + [1] * 40
    for solved in (
        sknr.solve(source, target, **options),
        sknr.divergence(source, target, **options).source_self,
        sknr.timecourse(cells, day, **options).couplings[0],
    ):
        coupling = later(solved)
        assert_allclose(coupling.barycentric_map(source), solved.barycentric_map(), atol=1e-7)
        assert_allclose(coupling.source_potential_at(source), solved.f, atol=1e-7)
        assert_array_equal(coupling.target_potential_at(target), coupling.target_potential_at(y))
        with refuses(r"points has no obsm\['X_pca'\]"):
            coupling.barycentric_map(anndata.AnnData(x))


def test_a_later_solve_with_the_hessian_keeps_the_tolerance(x, y, later):
    coupling = sknr.solve(x, y, epsilon=0.2, tol=1e-3)
    found, wanted = (one.vjp(factors=(x, y)).x for one in (later(coupling), coupling))
    assert_allclose(found, wanted, rtol=1e-10)


@pytest.mark.parametrize("part", ["obsm/X_pca", "layers/counts", "X"])
def test_a_result_of_the_command_knows_its_part_and_its_columns(x, y, part, command, tmp_path):
    for name, points in {"x": x, "y": y}.items():
        embedded(points).write_h5ad(tmp_path / f"{name}.h5ad")
    command(f"solve --source x.h5ad:{part} --target y.h5ad:{part} --epsilon 1 --out result")
    coupling = sknr.load(tmp_path / "result")
    assert_allclose(coupling.source_potential_at(embedded(x)), coupling.f, atol=1e-7)
    if part == "X":
        with refuses():
            coupling.source_potential_at(embedded(x)[:, ::-1])


def test_cells_are_not_taken_for_their_principal_components(x, later):
    cells = embedded(x)
    coupling = later(sknr.timecourse(cells, [0, 1] * 15, components=2).couplings[0])
    assert_allclose(coupling.source_potential_at(coupling.x), coupling.f, atol=1e-7)
    with refuses("principal components"):
        coupling.barycentric_map(cells)


KINDS = np.array(["b", "c", "a"] * 10)


@pytest.mark.parametrize(
    "labels",
    [
        pd.Categorical([0, 1, 2] * 10),
        pd.Categorical(KINDS, ["c", "unused", "a", "b"]),
        pd.Series(KINDS, dtype="category"),
        pd.Series(KINDS, dtype="string").mask(KINDS == "c"),
        pd.Series(["2", "10", None] * 10, dtype="category"),
        pd.Series(["T2", "T10", None] * 10, dtype=object),
        pd.DataFrame({"kind": KINDS}),
        KINDS,
        ["b", np.nan, "a"] * 10,
        np.array(["b", pd.NA, "a"] * 10),
    ],
)
def test_labels_give_a_column_each(x, labels):
    members = pd.get_dummies(labels).to_numpy(float)
    coupling = sknr.solve(x, x + 1, epsilon=1)
    assert_array_equal(coupling.push(labels), coupling.push(members))
    assert_array_equal(coupling.pull(labels), coupling.pull(members))

    course, used = sknr.timecourse(x, np.arange(30) // 10), members.any(axis=0)
    found = course.trajectories(labels, 1)
    assert_array_equal(found[:, used], course.trajectories(members[:, used], 1))
    assert not found[:, ~used].any()
    found = course.fates(labels, 2)
    assert_array_equal(found[:, [*used, True]], course.fates(members[:, used], 2))
    assert not found[:, [*~used, False]].any()


def test_ranks_agree_on_labels_and_on_their_order(on_ranks):
    on_ranks("""
        x = pd.DataFrame(random.normal(size=(24, 2)), columns=["u", "v"])
        a = pd.Series(random.dirichlet(np.ones(24)))
        mine = x.iloc[own(24)]
        whole = sknr.solve(x, x + 1, a)
        part = sknr.solve(mine, mine + 1, a.iloc[own(24)], comm=comm)
        kinds = np.array(["z"] * 6 + ["y", "x"] * 9)
        assert_allclose(part.push(kinds[own(24)]), whole.push(kinds)[own(24)], atol=1e-7)

        # Each rank's labels rise, and none of them is among its own points'.
        named = x.rename(index="p{:02}".format)
        strayed = pd.Series(1 / 24, np.roll(named.index, 8)).iloc[even(24)]
        with refuses("different orders"):
            sknr.solve(named.iloc[even(24)], mine, strayed, comm=comm)
        with refuses("different orders"):
            part.push(a.sort_values().iloc[own(24)])
        with refuses("different orders"):
            sknr.solve(named.iloc[own(24)], mine, a.sort_values().iloc[own(24)], comm=comm)
        with refuses("masses"):
            part.push(["?"] * 6 if comm.rank == 0 else a.values[own(24)])
        swapped = mine[["v", "u"]] if comm.rank == 2 else mine
        with refuses("rank 2"):
            sknr.solve(swapped, swapped, comm=comm)
        with refuses("different orders"):
            part.barycentric_map(swapped)
        cost = pd.DataFrame(random.random((24, 24))).iloc[own(24)]
        sknr.solve(cost=cost, b=a.iloc[even(24)], comm=comm)
        with refuses("different orders"):
            sknr.solve(cost=cost, b=a.sort_values().iloc[even(24)], comm=comm)
        """)
