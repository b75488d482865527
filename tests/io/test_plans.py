"""NumPy, SciPy, pandas and anndata read the plans and maps that three ranks write."""

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose

SOURCES = ["Zürich", 'a "b", c', "=1+1", "\x1b[2J", "4", "5", "6"]
AS_CSV = ["Zürich", 'a "b", c', "'=1+1", "\\x1b[2J", "4", "5", "6"]
TARGETS = list("vwxyz")


class Problem:
    """Points with names. The driver takes zero potentials, ε = 1 and uniform weights."""

    def __init__(self, folder, sources=SOURCES):
        random = np.random.default_rng(1)
        self.x = 2 * random.normal(size=(len(sources), 2))
        self.y = 2 * random.normal(size=(len(TARGETS), 2))
        self.plan = np.exp(-((self.x[:, None] - self.y) ** 2).sum(axis=2))
        self.plan /= self.plan.size
        self.named = {"source": folder / "x.csv", "target": folder / "y.csv"}
        self.bare = {"source": folder / "x.npy", "target": folder / "y.npy"}
        pd.DataFrame(self.x, sources).to_csv(self.named["source"])
        pd.DataFrame(self.y, TARGETS, ["u", "v"]).to_csv(self.named["target"])
        np.save(self.bare["source"], self.x)
        np.save(self.bare["target"], self.y)


@pytest.fixture
def problem(tmp_path):
    return Problem(tmp_path)


def names_beside(path):
    return [
        list(pd.read_csv(f"{path}.{axis}.csv", dtype=str)["id"]) for axis in ["rows", "columns"]
    ]


def load(path):
    """The values, the row names and the column names."""
    if path.suffix == ".npy":
        return np.load(path), *names_beside(path)
    if path.suffix == ".mtx":
        return scipy.io.mmread(path).toarray(), *names_beside(path)
    if path.suffix == ".npz":
        with np.load(path) as archive:
            names = list(archive["row_names"]), list(archive["column_names"])
        return scipy.sparse.load_npz(path).toarray(), *names
    if path.suffix == ".csv":
        frame = pd.read_csv(path, index_col=0, float_precision="round_trip")
    else:
        frame = anndata.read_h5ad(path).to_df()
    return frame.to_numpy(), list(frame.index), list(frame.columns)


@pytest.mark.parametrize("suffix", [".npy", ".csv", ".h5ad"])
@pytest.mark.parametrize("memory", [1, 2**20])
def test_a_dense_plan_keeps_its_names(three_ranks, tmp_path, problem, suffix, memory):
    path = tmp_path / f"plan{suffix}"
    three_ranks.ask("plan", path, memory=memory, **problem.named)
    values, rows, columns = load(path)
    assert_allclose(values, problem.plan, rtol=1e-12)
    assert (rows, columns) == (SOURCES if suffix == ".h5ad" else AS_CSV, TARGETS)
    assert_allclose(three_ranks.read(path).values, values, rtol=0)
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("suffix", [".npz", ".mtx", ".h5ad"])
@pytest.mark.parametrize("memory", [1, 200, 2**20])
def test_a_sparse_plan_reports_the_mass_it_dropped(three_ranks, tmp_path, problem, suffix, memory):
    path = tmp_path / f"plan{suffix}"
    report = three_ranks.ask("plan", path, memory=memory, threshold=1e-4, **problem.named)
    kept = problem.plan > 1e-4
    values, rows, columns = load(path)
    assert_allclose(values, problem.plan * kept, rtol=1e-12)
    assert 0 < report["entries"] == kept.sum() < kept.size
    assert report["dropped_mass"] == pytest.approx(problem.plan[~kept].sum(), rel=1e-5)
    assert (rows, columns) == (AS_CSV if suffix == ".mtx" else SOURCES, TARGETS)
    assert_allclose(three_ranks.read(path).values, values, rtol=0)
    assert not list(tmp_path.glob(".*"))


def test_the_default_threshold_drops_at_most_a_billionth(three_ranks, tmp_path, problem):
    three_ranks.ask("plan", tmp_path / "plan.npz", **problem.bare)
    plan = scipy.sparse.load_npz(tmp_path / "plan.npz")
    assert plan.nnz < problem.plan.size
    assert plan.sum() == pytest.approx(problem.plan.sum(), rel=1e-9)


@pytest.mark.parametrize("suffix", [".npy", ".csv", ".npz", ".mtx", ".h5ad"])
def test_more_ranks_than_rows(three_ranks, tmp_path, suffix):
    problem = Problem(tmp_path, ["only"])
    three_ranks.ask("plan", tmp_path / f"plan{suffix}", **problem.named)
    values, rows, _ = load(tmp_path / f"plan{suffix}")
    assert_allclose(values, problem.plan, atol=1e-9 * problem.plan.sum())
    assert rows == ["only"]


@pytest.mark.parametrize("suffix", [".npz", ".mtx", ".h5ad"])
def test_a_threshold_above_every_entry(three_ranks, tmp_path, problem, suffix):
    three_ranks.ask("plan", tmp_path / f"plan{suffix}", threshold=1, **problem.named)
    assert_allclose(load(tmp_path / f"plan{suffix}")[0], 0 * problem.plan)


def test_a_plan_without_names_leaves_none_from_before(three_ranks, tmp_path, problem):
    three_ranks.ask("plan", tmp_path / "plan.npy", **problem.named)
    three_ranks.ask("plan", tmp_path / "plan.npy", **problem.bare)
    assert [path.name for path in tmp_path.glob("plan*")] == ["plan.npy"]
    three_ranks.ask("plan", tmp_path / "plan.csv", **problem.bare)
    assert_allclose(np.loadtxt(tmp_path / "plan.csv", delimiter=","), problem.plan, rtol=1e-12)


def test_a_scaled_transport_map_with_an_obs_column(three_ranks, tmp_path, problem):
    three_ranks.ask("plan", tmp_path / "map.h5ad", factor=7, annotation="g0", **problem.bare)
    written = anndata.read_h5ad(tmp_path / "map.h5ad")
    assert_allclose(written.X, 7 * problem.plan, rtol=1e-12)
    assert_allclose(written.obs["g0"], np.full(7, 1 / 7))
    assert list(written.var_names) == list("01234")


@pytest.mark.parametrize("suffix", [".npy", ".csv"])
def test_a_map_keeps_its_names(three_ranks, tmp_path, problem, suffix):
    three_ranks.ask("map", tmp_path / f"map{suffix}", **problem.named)
    values, rows, columns = load(tmp_path / f"map{suffix}")
    assert_allclose(values, problem.plan @ problem.y / problem.plan.sum(axis=1, keepdims=True))
    assert (rows, columns) == (AS_CSV, ["u", "v"])


def test_names_from_a_table_s_last_column_are_in_the_plan(three_ranks, tmp_path, problem):
    frame = pd.DataFrame(problem.x, columns=["u", "v"]).assign(id=list("abcdefg"))
    frame.to_csv(problem.named["source"], index=False)
    three_ranks.ask("plan", tmp_path / "plan.csv", **problem.named)
    values, rows, _ = load(tmp_path / "plan.csv")
    assert_allclose(values, problem.plan, rtol=1e-12)
    assert rows == list("abcdefg")


@pytest.mark.parametrize("suffix", [".npz", ".mtx", ".petsc"])
def test_a_sparse_plan_is_the_same_in_any_memory(one_rank, three_ranks, tmp_path, suffix):
    x, y = np.random.default_rng(2).uniform(0, 60, (2, 900, 2))
    points = {"source": tmp_path / "x.npy", "target": tmp_path / "y.npy"}
    np.save(points["source"], x)
    np.save(points["target"], y)
    plan = np.exp(-((x[:, None] - y) ** 2).sum(axis=2)) / 900**2
    path = tmp_path / f"plan{suffix}"
    for driver in one_rank, three_ranks:
        for memory in 5000, 2**26:
            driver.ask("plan", path, memory=memory, threshold=1e-8, **points)
            assert_allclose(driver.read(path).values, plan * (plan > 1e-8), rtol=1e-10)
            assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("suffix", [".npy", ".csv", ".npz", ".mtx", ".petsc", ".h5ad"])
def test_a_large_plan_is_whole(three_ranks, tmp_path, suffix):
    x, y = np.random.default_rng(3).uniform(size=(2, 500, 2))
    points = {"source": tmp_path / "x.csv", "target": tmp_path / "y.csv"}
    for path, cloud in zip(points.values(), (x, y), strict=True):
        pd.DataFrame(cloud, [f"{path.stem}{k}" for k in range(500)], ["u", "v"]).to_csv(path)
    path = tmp_path / f"plan{suffix}"
    three_ranks.ask("plan", path, **points)
    plan = np.exp(-((x[:, None] - y) ** 2).sum(axis=2)) / 500**2
    values = three_ranks.read(path).values if suffix == ".petsc" else load(path)[0]
    assert_allclose(values, plan, rtol=1e-12)
