"""A sparse cost forbids its absent pairs and keeps its stored zeros, however it arrives."""

import copy
import pickle

import anndata
import numpy as np
import ot
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import sknr

INF = np.inf
DENSE = np.array([[0, 1, INF, INF], [2, 0, 3, INF], [INF, 1, 0, 0], [INF, INF, 2, 1]])
PAIRS = np.nonzero(np.isfinite(DENSE))
SPARSE = scipy.sparse.coo_array((DENSE[PAIRS], PAIRS))


def assert_solves_as(cost, dense):
    plan = sknr.solve(cost=cost, epsilon=1).plan()
    assert_allclose(plan, ot.sinkhorn([], [], dense, 1, stopThr=1e-13), atol=1e-8)
    assert_array_equal(plan > 0, np.isfinite(dense))


@pytest.fixture
def table(tmp_path):
    scipy.sparse.save_npz(tmp_path / "cost.npz", SPARSE.tocsr())
    return sknr.read(tmp_path / "cost.npz")


@pytest.mark.parametrize("layout", ["coo", "csr", "csc", "lil", "dok", "dia", "bsr"])
def test_every_format_of_scipy(layout):
    matrix = SPARSE.tobsr((1, 1)) if layout == "bsr" else SPARSE.asformat(layout)
    assert_solves_as(matrix, DENSE)


def test_a_sparse_frame_and_a_backed_anndata(tmp_path):
    assert_solves_as(pd.DataFrame(DENSE).replace(INF, np.nan).astype("Sparse[float]"), DENSE)
    assert_solves_as(pd.DataFrame.sparse.from_spmatrix(SPARSE), DENSE)
    anndata.AnnData(SPARSE.tocsr()).write_h5ad(tmp_path / "cost.h5ad")
    assert_solves_as(anndata.read_h5ad(tmp_path / "cost.h5ad", backed="r"), DENSE)


@pytest.mark.parametrize(
    "name", ["csr.npz", "csc.npz", "coo.npz", "dia.npz", "coo.mtx", "csc.h5ad"]
)
def test_every_sparse_file(name, tmp_path):
    file, matrix = tmp_path / name, SPARSE.asformat(name[:3])
    if file.suffix == ".h5ad":
        anndata.AnnData(matrix).write_h5ad(file)
        file = f"{file}:X"
    else:
        (scipy.io.mmwrite if file.suffix == ".mtx" else scipy.sparse.save_npz)(file, matrix)
    assert_solves_as(sknr.read(file), DENSE)
    assert sknr.read(file, sparse=True).nnz == SPARSE.nnz
    assert_solves_as(sknr.read(file, sparse=True), DENSE)


@pytest.mark.parametrize(
    "change",
    [
        lambda cost: cost / 3,
        lambda cost: np.sqrt(cost).T,
        lambda cost: np.transpose(cost)[::-1],
        lambda cost: cost[np.ix_([1, 0, 2], [0, 1, 2])],
        lambda cost: cost.astype(np.float32),
        lambda cost: cost.copy(),
        lambda cost: cost + 1,
        lambda cost: (cost - 10).T[::-1] + np.arange(4),
        lambda cost: np.log(np.exp(cost) + np.ones((4, 4))),
        lambda cost: np.clip(cost, 0.5, None),
        lambda cost: (cost / 3 + 1).round(3),
        lambda cost: np.round(cost / 3, 3),
        lambda cost: np.copy(cost),
        lambda cost: pickle.loads(pickle.dumps(cost + 0.1)).astype(np.float32),
        lambda cost: copy.deepcopy(cost),
        lambda cost: pickle.loads(pickle.dumps(cost)),
    ],
)
def test_arrays_that_derive_from_a_sparse_file_keep_its_pattern(table, change):
    assert_solves_as(change(table), change(DENSE).astype(float))


def test_an_absent_entry_that_is_given_a_value_is_a_pair(table):
    dense = DENSE.copy()
    for cost in (table, dense):
        cost *= 2
        cost[0, 2], cost[3, 0] = 5, 0
        np.fill_diagonal(cost[:, 2:], 0)
    assert_solves_as(table, dense)


def test_arithmetic_in_place_keeps_the_pattern_and_assignment_extends_it(table):
    dense = DENSE.copy()
    for cost in (table, dense):
        cost += 1.25
        cost[0] *= 2
        cost[:, 1:] -= 0.5
        cost[[1, 3]] += 1
        np.round(cost, 1, out=cost)
        cost[0][2] = 2
        cost.flat[12] = 7
    assert_solves_as(table, dense)
    assert_solves_as(np.nan_to_num(table - 1), dense)


def test_a_pattern_that_was_lost_is_refused(table):
    for cost in (table.swapaxes(0, 1), (table + 1).swapaxes(0, 1), table.swapaxes(0, 1) + 1):
        with pytest.raises(ValueError, match="sparse=True"):
            sknr.solve(cost=cost)


def test_the_table_of_a_sparse_file_is_an_array_with_zeros(table, tmp_path):
    filled = SPARSE.toarray()
    assert isinstance(table, np.ndarray)
    assert_array_equal(table, filled)
    assert isinstance(table.mean(), float)
    assert_array_equal(sknr.solve(table, table + 1).f, sknr.solve(filled, filled + 1).f)
    assert_solves_as(table @ table.T, filled @ filled.T)
    assert_solves_as(1 + table.dot(table.T), 1 + filled @ filled.T)
    assert_array_equal(table + 1, filled + 1)
    assert_solves_as(np.zeros_like(table) + filled, filled)
    assert_solves_as(np.asarray(table), filled)
    np.save(tmp_path / "table.npy", table)
    assert_array_equal(np.load(tmp_path / "table.npy"), filled)
    anndata.AnnData(table).write_h5ad(tmp_path / "table.h5ad")
    assert_array_equal(anndata.read_h5ad(tmp_path / "table.h5ad").X, filled)


def test_a_file_too_large_for_an_array_is_read_as_it_is(tmp_path):
    scipy.sparse.save_npz(tmp_path / "large.npz", scipy.sparse.identity(10**6, format="csr"))
    with pytest.raises(ValueError, match="sparse=True"):
        sknr.read(tmp_path / "large.npz")
    assert sknr.read(tmp_path / "large.npz", sparse=True).nnz == 10**6
