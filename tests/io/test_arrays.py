"""What NumPy and SciPy write reads as they would read it, on three ranks."""

import gzip
import os
import pickle
import struct
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

DTYPES = ["?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "g"]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("byte_order", "<>")
@pytest.mark.parametrize("layout", "CF")
def test_every_real_dtype(three_ranks, tmp_path, points, dtype, byte_order, layout):
    numbers = np.abs(points * 30) if dtype[0] == "u" else (points * 30) * (points < 1)
    array = numbers.astype(np.dtype(dtype).newbyteorder(byte_order), order=layout)
    np.save(tmp_path / "a.npy", array)
    assert_array_equal(three_ranks.read(tmp_path / "a.npy").values, array.astype(float))


def test_every_half_precision_number(three_ranks, tmp_path):
    array = np.arange(2**16, dtype="u2").view("f2")
    np.save(tmp_path / "a.npy", array)
    assert_array_equal(three_ranks.read(tmp_path / "a.npy", "vector").values, array)


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
@pytest.mark.parametrize("opener", [open, gzip.open])
def test_every_header_version(three_ranks, tmp_path, points, version, opener):
    with opener(tmp_path / "no_extension", "wb") as file:
        np.lib.format.write_array(file, np.asfortranarray(points), version)
    assert_array_equal(three_ranks.read(tmp_path / "no_extension").values, points)


@pytest.mark.parametrize("shape", [(2,), (2, 1), (1, 2)])
def test_weights_with_fewer_rows_than_ranks(three_ranks, tmp_path, shape):
    np.save(tmp_path / "a.npy", np.reshape([0.25, 0.75], shape))
    assert_array_equal(three_ranks.read(tmp_path / "a.npy", "vector").values, [0.25, 0.75])


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_an_archive_s_arrays_by_name(three_ranks, tmp_path, points, save):
    path = tmp_path / "a.npz"
    save(path, points)
    assert_array_equal(three_ranks.read(path).values, points)
    save(path, x=points, y=np.asfortranarray(-points))
    assert_array_equal(three_ranks.read(f"{path}:y", columns="1..2").values, -points[:, 1:])
    assert "'x', 'y'" in three_ranks.refusal(path)
    assert "'x', 'y'" in three_ranks.refusal(f"{path}:z")


@pytest.mark.parametrize("layout", "CF")
def test_a_large_stored_member_is_read_by_seeking(three_ranks, tmp_path, layout):
    array = np.arange(2_200_000.0).reshape(-1, 110).copy(layout)
    np.savez(tmp_path / "a.npz", array)
    assert_array_equal(three_ranks.read(tmp_path / "a.npz", columns="7,9").values, array[:, [7, 9]])


def with_infinities(matrix):
    entries = matrix.tocoo()
    dense = np.full(matrix.shape, np.inf)
    dense[entries.row, entries.col] = matrix.toarray()[entries.row, entries.col]
    return dense


@pytest.fixture
def sparse():
    """With a stored zero, an entry given twice, and an empty row."""
    places = ([4, 0, 0, 2, 2, 3, 1], [1, 3, 0, 2, 2, 0, 1])
    return scipy.sparse.coo_matrix(([1.5, 2, 0, 3, 4, -5, 6], places), shape=(6, 4))


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
@pytest.mark.parametrize("kind", ["matrix", "array"])
def test_scipy_sparse_archives(three_ranks, tmp_path, sparse, layout, kind):
    scipy.sparse.save_npz(tmp_path / "c.npz", getattr(scipy.sparse, f"{layout}_{kind}")(sparse))
    assert_array_equal(three_ranks.read(tmp_path / "c.npz").values, sparse.toarray())
    assert_array_equal(three_ranks.read(tmp_path / "c.npz", "cost").values, with_infinities(sparse))


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("field", ["real", "integer", "pattern", "array"])
def test_matrix_market(three_ranks, tmp_path, sparse, symmetry, field):
    square = sparse.tocsr()[:4]
    matrix = {"general": sparse, "symmetric": square + square.T}.get(symmetry, square - square.T)
    path = tmp_path / "c.mtx"
    if field == "array":
        scipy.io.mmwrite(path, matrix.toarray(), symmetry=symmetry)
        expected = matrix.toarray()
    else:
        matrix = matrix.astype(int) if field == "integer" else matrix
        scipy.io.mmwrite(path, matrix, field=field, symmetry=symmetry)
        expected = with_infinities(scipy.io.mmread(path))
    assert_array_equal(three_ranks.read(path, "cost").values, expected)


def test_matrix_market_from_powershell(three_ranks, tmp_path, sparse):
    path = tmp_path / "c.mtx"
    scipy.io.mmwrite(path, sparse)
    path.write_text(path.read_text(), encoding="utf-16", newline="\r\n")
    assert_array_equal(three_ranks.read(path, "cost").values, with_infinities(sparse))


@pytest.mark.parametrize("integer", [">i4", ">i8"])
@pytest.mark.parametrize("real", [">f4", ">f8", ">c16"])
def test_petsc_files_of_other_builds(three_ranks, tmp_path, sparse, integer, real):
    rows = sparse.tocsr()
    integers = np.r_[1211216, rows.shape, rows.nnz, np.diff(rows.indptr), rows.indices]
    path = tmp_path / "matrix"
    path.write_bytes(integers.astype(integer).tobytes() + rows.data.astype(real).tobytes())
    if real == ">c16":
        assert "complex" in three_ranks.refusal(path)
    else:
        assert_array_equal(three_ranks.read(path, "cost").values, with_infinities(sparse))


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.ones((2, 2), complex), "complex"),
        (np.array([{}, None]), "pickled"),
        (np.array(["a", "b"]), "text"),
        (np.zeros(2, "f8,i4"), "records"),
        (np.zeros(2, "datetime64[s]"), "not a real number"),
        (np.zeros((2, 2, 2)), "3 dimensions"),
        (np.float64(1), "0 dimensions"),
        (np.zeros((0, 3)), "empty"),
    ],
)
def test_an_array_that_is_not_a_real_matrix_is_refused(three_ranks, tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    np.savez(tmp_path / "a.npz", array)
    assert cause in three_ranks.refusal(tmp_path / "a.npy")
    assert cause in three_ranks.refusal(tmp_path / "a.npz")


def promising_npy(shape):
    header = repr({"descr": "<f8", "fortran_order": False, "shape": shape}).encode()
    return b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header + bytes(64)


MTX = b"%%MatrixMarket matrix "


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.npy", promising_npy((3, 3)), "promises 3 x 3"),
        ("a.npy", promising_npy((2**62, 2**62)), "is truncated"),
        ("a.npy", promising_npy((-1, 2)), "expected a size"),
        ("a.npy", promising_npy((2, 2))[:30], "is truncated"),
        ("a.npy", b"1,2\n", "damaged or misnamed"),
        ("a.npy", pickle.dumps(np.ones(2)), "pickle"),
        ("a.npz", b"PK\3\4" + bytes(99), "damaged zip"),
        ("a.mat", b"MATLAB 5.0 MAT-file", "-v7.3"),
        ("a.mtx", MTX + b"array real general\n99999 99999\n1\n", "line 2 promises"),
        ("a.mtx", MTX + b"array real general\n2 2\n1\n2\n3\n", "after 3 of the 4"),
        ("a.mtx", MTX + b"array real general\n1 1\n1\n2\n", "line 4: there are more"),
        ("a.mtx", MTX + b"array complex general\n1 1\n1 0\n", "complex"),
        ("a.mtx", MTX + b"coordinate real general\n2 2 1\n3 1 5\n", "line 3: the row '3'"),
        ("a.mtx", MTX + b"coordinate real general\n9999999999 2 1\n1 1 5\n", "limit"),
        ("a.mtx", MTX + b"coordinate real general\n9999999 9999999 1\n1 1 5\n", "machine has"),
        ("a.mtx", MTX + b"coordinate real symmetric\n2 2 2\n1 2 5\n2 1 5\n", "both sides"),
        ("a.bin", struct.pack(">4i", 1211216, 2**31 - 1, 5, 5), "is truncated"),
        ("a.bin", struct.pack(">6id", 1211216, 1, 2, 1, 1, 2, 0.5), "is 2, outside 0 to 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_is_refused(three_ranks, tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    assert cause in three_ranks.refusal(tmp_path / name)


def test_a_flipped_bit_in_an_archive_is_noticed(three_ranks, tmp_path, points):
    path = tmp_path / "a.npz"
    np.savez(path, points)
    content = bytearray(path.read_bytes())
    content[content.index(points[5].tobytes())] ^= 1
    path.write_bytes(content)
    assert "CRC" in three_ranks.refusal(path)


def test_what_is_no_data_file_is_refused(three_ranks, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as book:
        book.writestr("[Content_Types].xml", "")
        book.writestr("xl/workbook.xml", "")
    assert "pipe" in three_ranks.refusal(tmp_path / "pipe")
    assert "folder" in three_ranks.refusal(tmp_path)
    assert "No such file" in three_ranks.refusal(tmp_path / "absent.npy")
    assert "as CSV" in three_ranks.refusal(tmp_path / "book.xlsx")


@pytest.mark.parametrize("shape", [(5, 5), (4, 7), (7, 3)])
def test_zeros_on_a_stored_diagonal_are_free_pairs(one_rank, three_ranks, tmp_path, shape):
    matrix = scipy.sparse.diags([1.0, 0.0, 2.0], [-1, 0, 1], shape)
    scipy.sparse.save_npz(tmp_path / "c.npz", matrix)
    i, j = np.indices(shape)
    for driver in one_rank, three_ranks:
        cost = driver.read(tmp_path / "c.npz", "cost").values
        assert_array_equal(cost, np.where(abs(i - j) <= 1, matrix.toarray(), np.inf))
