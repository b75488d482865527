"""Arrays of one to three dimensions, as masses on a grid."""

import gzip
import io

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.lib.format import write_array_header_1_0
from numpy.testing import assert_array_equal

SHAPES = [(7,), (1,), (5, 4), (1, 5), (5, 1), (4, 5, 3), (1, 2, 7), (2, 1, 1)]


def masses(shape):
    return np.random.default_rng(0).integers(0, 200, shape).astype(float)


def assert_reads(driver, location, expected, **flags):
    assert_array_equal(driver.read(location, "grid", **flags).values, expected, strict=True)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("order", "CF")
def test_a_numpy_array_keeps_its_shape_in_either_order(three_ranks, tmp_path, shape, order):
    array = np.asarray(masses(shape), ">u2", order)
    np.save(tmp_path / "a.npy", array)
    (tmp_path / "a.npy.gz").write_bytes(gzip.compress((tmp_path / "a.npy").read_bytes()))
    np.savez_compressed(tmp_path / "a.npz", other=[1], wanted=array)
    for name in ("a.npy", "a.npy.gz", "a.npz:wanted"):
        assert_reads(three_ranks, tmp_path / name, masses(shape))


@pytest.mark.parametrize("shape", [(7,), (5, 1), (4, 5, 3), (40, 130, 110)], ids=str)
def test_an_hdf5_dataset_keeps_its_shape(three_ranks, tmp_path, shape):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["plain"] = masses(shape)
        file.create_dataset("packed", data=masses(shape), dtype="u1", compression="gzip")
    for part in ("plain", "packed"):
        assert_reads(three_ranks, tmp_path / f"a.h5:{part}", masses(shape))


@pytest.mark.parametrize("shape", [(5, 4), (4, 5, 3)], ids=str)
def test_matlabs_axes_are_turned_back(three_ranks, tmp_path, shape):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["a"] = masses(shape).T
        file["a"].attrs["MATLAB_class"] = np.bytes_("double")
    assert_reads(three_ranks, tmp_path / "a.mat", masses(shape))


def test_a_table_has_two_axes_unless_it_is_one_row_or_column(three_ranks, tmp_path):
    for shape in [(5, 4), (1, 5), (5, 1)]:
        np.savetxt(tmp_path / "a.csv", masses(shape), "%d", ",")
        assert_reads(three_ranks, tmp_path / "a.csv", masses(shape).squeeze())
    np.savetxt(tmp_path / "a.csv", masses((5, 4)), "%d", ",")
    assert_reads(three_ranks, tmp_path / "a.csv:1..2", masses((5, 4))[:, 1:3])


def test_a_sparse_matrix_has_empty_cells(three_ranks, tmp_path):
    array = masses((5, 4)) * (masses((5, 4)) > 100)
    scipy.io.mmwrite(tmp_path / "a.mtx", scipy.sparse.coo_array(array))
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.csc_array(array))
    for name in ("a.mtx", "a.npz"):
        assert_reads(three_ranks, tmp_path / name, array)


def test_a_volume_is_described_and_is_read_only_as_a_grid(three_ranks, tmp_path):
    np.save(tmp_path / "a.npy", masses((4, 5, 3)))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a"] = masses((4, 5, 3))
    for path in (tmp_path / "a.npy", tmp_path / "a.h5"):
        assert "4 x 5 x 3 cells" in three_ranks.read(path, "grid").account
        assert "give --grid" in three_ranks.refusal(path)
        assert "no columns to choose" in three_ranks.refusal(path, "grid", columns="0")


@pytest.mark.parametrize("fortran", [False, True])
@pytest.mark.parametrize(
    ("shape", "phrase"),
    [
        ((2, 2, 2, 2), "4 dimensions, where one to three"),
        ((), "0 dimensions"),
        ((3, 0, 2), "is empty"),
        ((0, 10**8, 10**8), "is empty"),
        ((1000, 1000, 1000), "is truncated"),
        ((1, 2**32, 2**32), "larger than any file"),
    ],
)
def test_a_shape_that_is_no_grid_is_refused(three_ranks, tmp_path, shape, phrase, fortran):
    header = io.BytesIO()
    write_array_header_1_0(header, {"descr": "<f8", "fortran_order": fortran, "shape": shape})
    (tmp_path / "a.npy").write_bytes(header.getvalue() + bytes(128))
    assert phrase in three_ranks.refusal(tmp_path / "a.npy", "grid")


def test_a_mesh_is_no_grid(one_rank, tmp_path):
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\n")
    assert "leave out --grid" in one_rank.refusal(tmp_path / "a.obj", "grid")
