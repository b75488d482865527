"""What h5py and anndata write reads as they would read it, on three ranks."""

import struct
import subprocess
import sys

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

CELLS = [f"célula {k}" for k in range(11)]


@pytest.mark.parametrize("dtype", ["?", "i1", ">i4", "u8", "f2", "f4", ">f8"])
def test_a_dataset_of_any_real_type(three_ranks, tmp_path, points, dtype):
    array = (np.abs(points * 30) * (points < 1)).astype(dtype)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("run/x", data=array, compression="gzip", shuffle=True, chunks=(2, 2))
    assert_array_equal(three_ranks.read(tmp_path / "a.h5").values, array.astype(float))
    assert_array_equal(three_ranks.read(tmp_path / "a.h5:/run/x").values, array.astype(float))


def test_matlab_arrays_are_turned_upright(three_ranks, tmp_path, points):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["x"] = points.T
        file["x"].attrs["MATLAB_class"] = np.bytes_("double")
    assert_array_equal(three_ranks.read(tmp_path / "a.mat:x").values, points)


@pytest.fixture
def cells(points):
    obs = {
        "day": pd.Categorical([0.5, 2.0] * 5 + [0.5]),
        "stage": pd.Categorical(["early", "late"] * 5 + [None]),
        "mass": np.arange(1, 12, dtype="f4") / 10,
        "count": pd.array([100000] * 10 + [None], dtype="Int64"),
        "alive": [True] * 10 + [False],
    }
    data = anndata.AnnData(points * (points > 0), obs=pd.DataFrame(obs, index=CELLS))
    data.var_names = ["A", "B", "C"]
    data.obsm["X_pca"] = points[:, :2].astype("f4")
    data.obsm["frame"] = pd.DataFrame({"u": points[:, 0], "note": "x", "v": 7}, index=CELLS)
    return data


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_matrix, scipy.sparse.csc_matrix])
@pytest.mark.parametrize("compression", ["gzip", "lzf"])
def test_x_has_the_names_of_cells_and_genes(three_ranks, tmp_path, cells, kind, compression):
    expected = cells.X
    cells.X = kind(expected)
    cells.write_h5ad(tmp_path / "c.h5ad", compression=compression)
    table = three_ranks.read(tmp_path / "c.h5ad:X")
    assert_array_equal(table.values, expected)
    assert (table.row_names, table.column_names) == (CELLS, ["A", "B", "C"])
    chosen = three_ranks.read(tmp_path / "c.h5ad:X", columns="C,A")
    assert_array_equal(chosen.values, expected[:, [2, 0]])


def test_embeddings_and_columns(three_ranks, tmp_path, cells):
    path = tmp_path / "c.h5ad"
    cells.write_h5ad(path)
    embedding = three_ranks.read(f"{path}:obsm/X_pca")
    assert_array_equal(embedding.values, cells.obsm["X_pca"])
    assert embedding.row_names == CELLS
    frame = three_ranks.read(f"{path}:obsm/frame")
    assert_array_equal(frame.values, cells.obsm["frame"][["u", "v"]])
    assert "'note'" in frame.account
    for name in ["day", "mass", "alive"]:
        weights = three_ranks.read(f"{path}:obs/{name}", "vector")
        assert_array_equal(weights.values, cells.obs[name].astype(float))
    assert "row 0: 'early' is not a number" in three_ranks.refusal(f"{path}:obs/stage", "vector")

    ends = {
        "day": ["2", "0.5"],
        "stage": ["late", ""],
        "mass": ["1", "1.1"],
        "count": ["100000", ""],
        "alive": ["True", "False"],
    }
    for name, expected in ends.items():
        column = three_ranks.read(f"{path}:obs/{name}", "labels")
        assert (column.labels[-2:], column.row_names) == (expected, CELLS)
        assert column.categorical == (name in ["day", "stage"])
        assert column.parts == [f"obs/{name}" for name in ends]


@pytest.mark.parametrize("part", ["", ":obsm", ":obsm/X_umap", ":X/1"])
def test_a_missing_or_ambiguous_part_lists_the_parts(three_ranks, tmp_path, cells, part):
    cells.write_h5ad(tmp_path / "c.h5ad")
    listing = "'X', 'obsm/X_pca', 'obsm/frame', 'obs/day'"
    assert listing in three_ranks.refusal(f"{tmp_path}/c.h5ad{part}")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", ["0.6", "0.7"])
def test_legacy_layouts_read_as_anndata_reads_them(three_ranks, tmp_path, points, version):
    path = tmp_path / "old.h5ad"
    names = np.array([f"c{k}" for k in range(11)], "S3")
    codes = np.arange(11, dtype="i1") % 2
    categories = np.array(["early", "late"], "S5")
    genes = np.array(["A", "B", "C"], "S1")
    matrix = scipy.sparse.csr_matrix(points * (points > 0))
    with h5py.File(path, "w") as file:
        for name in ["data", "indices", "indptr"]:
            file[f"X/{name}"] = getattr(matrix, name)
        file["X"].attrs.update(h5sparse_format="csr", h5sparse_shape=matrix.shape)
        if version == "0.6":
            file["obs"] = np.rec.fromarrays([names, codes], names="index,stage")
            file["var"] = np.rec.fromarrays([genes], names="index")
            file["obsm"] = np.array([(row,) for row in points], [("X_pca", "f4", 3)])
            file["uns/stage_categories"] = categories
        else:
            for frame, index, columns in [("obs", names, ["stage"]), ("var", genes, [])]:
                file[f"{frame}/_index"] = index.astype(str).tolist()
                encoding = {"encoding-type": "dataframe", "encoding-version": "0.1.0"}
                file[frame].attrs.update({"_index": "_index", "column-order": columns, **encoding})
            file["obs/stage"] = codes
            file["obs/__categories/stage"] = ["early", "late"]
            file["obs/__categories/stage"].attrs["ordered"] = False
            file["obs/stage"].attrs["categories"] = file["obs/__categories/stage"].ref
            file["obsm/X_pca"] = points
    expected = anndata.read_h5ad(path)
    assert_array_equal(three_ranks.read(f"{path}:X").values, expected.X.toarray())
    embedding = three_ranks.read(f"{path}:obsm/X_pca")
    assert_array_equal(embedding.values, expected.obsm["X_pca"])
    assert embedding.row_names == list(expected.obs_names)
    assert three_ranks.read(f"{path}:obs/stage", "labels").labels == list(expected.obs["stage"])


@pytest.mark.parametrize(
    ("dataset", "cause"),
    [
        ({"data": np.ones((2, 2), complex)}, "complex"),
        ({"data": np.ones((2, 2, 2))}, "3 dimensions"),
        ({"data": 1.0}, "0 dimensions"),
        ({"shape": (0, 2), "dtype": "f8"}, "empty"),
        ({"shape": (10**9, 10**3), "dtype": "f8", "chunks": (9, 9)}, "promises 7.3 TiB"),
        ({"shape": (10**7,), "dtype": "f8", "chunks": (9,)}, "hardly written"),
        (
            {"shape": (9, 9), "dtype": "f8", "compression": 32015, "allow_unknown_filter": True},
            "'zstd'",
        ),
    ],
)
def test_a_dataset_that_cannot_be_used_is_refused(three_ranks, tmp_path, dataset, cause):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", **dataset)
    assert cause in three_ranks.refusal(tmp_path / "a.h5")


def test_a_damaged_file_is_refused(three_ranks, tmp_path, cells):
    path = tmp_path / "c.h5ad"
    cells.X = scipy.sparse.csr_matrix(cells.X)
    cells.write_h5ad(path)
    with h5py.File(path, "r+") as file:
        file["X/indices"][-1] = 3
        file["obs/stage/codes"][4] = 2
    assert "is 3, outside 0 to 2" in three_ranks.refusal(f"{path}:X")
    assert "row 4: the code '2'" in three_ranks.refusal(f"{path}:obs/stage", "labels")
    path.write_bytes(path.read_bytes()[:-100])
    assert "truncated" in three_ranks.refusal(f"{path}:X")


@pytest.mark.parametrize(
    "options",
    [{}, {"shuffle": True, "fletcher32": True}, {"scaleoffset": 0}, {"chunks": (70_000, 1)}],
    ids=str,
)
def test_lzf_is_unpacked(one_rank, three_ranks, tmp_path, options):
    array = np.arange(1_050_000).reshape(-1, 7) // 50 % 999
    with h5py.File(tmp_path / "a.h5", "w") as file:
        stored = file.create_dataset("x", data=array, compression="lzf", **options)
        assert stored.id.get_chunk_info(0).filter_mask == 0  # No filter gave up on it.
    for driver in one_rank, three_ranks:
        assert_array_equal(driver.read(tmp_path / "a.h5").values, array)


def test_names_that_lzf_has_packed(three_ranks, tmp_path):
    names = [f"cell {k}" for k in range(3000)]
    data = anndata.AnnData(np.ones((3000, 2)), obs=pd.DataFrame(index=names))
    data.write_h5ad(tmp_path / "c.h5ad", compression="lzf")
    assert three_ranks.read(tmp_path / "c.h5ad:X").row_names == names


@pytest.mark.parametrize("chunk", [b"\x07" + bytes(8), b"\xff\xff\xff"], ids=["short", "invalid"])
def test_a_damaged_lzf_chunk_is_refused(three_ranks, tmp_path, chunk):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        stored = file.create_dataset("x", data=np.ones(99), chunks=(33,), compression="lzf")
        stored.id.write_direct_chunk((66,), chunk)
    assert "filter" in three_ranks.refusal(tmp_path / "a.h5")


def test_many_tiny_chunks_are_not_taken_for_a_loop(one_rank, tmp_path):
    array = np.arange(150_000.0)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        stored = file.create_dataset("x", array.shape, "f8", chunks=(1,), compression="gzip")
        for begin in range(0, len(array), 1000):
            stored[begin : begin + 1000] = array[begin : begin + 1000]
    assert_array_equal(one_rank.read(tmp_path / "a.h5", "vector").values, array)


@pytest.fixture
def endless(tmp_path, cells):
    path = tmp_path / "c.h5ad"
    cells.write_h5ad(path)
    content = bytearray(path.read_bytes())
    # The heap of strings starts with free space of size 0, so a walk over it never moves on.
    struct.pack_into("16x", content, content.index(b"GCOL") + 16)
    path.write_bytes(content)
    return f"{path}:X"


def test_a_file_that_makes_the_library_loop_is_refused(three_ranks, endless):
    assert "HDF5" in three_ranks.refusal(endless)  # A later library may notice it by itself.


def test_python_outlives_such_a_file(tmp_path, cells, endless):
    cells.write_h5ad(tmp_path / "sound.h5ad", compression="lzf")
    script = f"""if True:
        import pytest, sknr
        with pytest.raises(ValueError, match="HDF5"):
            sknr.read("{endless}")
        assert sknr.read("{tmp_path}/sound.h5ad:X").tolist() == {cells.X.tolist()}
    """
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def test_a_filter_that_crashes_is_survived(three_ranks, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        stored = file.create_dataset("x", data=np.ones(99), chunks=(33,), fletcher32=True)
        stored.id.write_direct_chunk((66,), b"1")  # Shorter than the checksum that it must end in.
    assert "HDF5" in three_ranks.refusal(tmp_path / "a.h5")


@pytest.mark.parametrize("compression", [None, "lzf"])
def test_no_changed_bytes_crash_a_rank(three_ranks, tmp_path, cells, compression):
    path = tmp_path / "c.h5ad"
    cells.X = scipy.sparse.csr_matrix(cells.X)
    cells.write_h5ad(path, compression=compression)
    whole = np.frombuffer(path.read_bytes(), "u1")
    random = np.random.default_rng(0)
    refused = 0
    for verb, part in 30 * [("cost", "X"), ("table", "obsm/X_pca"), ("labels", "obs/stage")]:
        damaged = whole.copy()
        damaged[random.choice(np.flatnonzero(whole), 8)] = random.choice([0, 127, 255], 8)
        path.write_bytes(damaged.tobytes())
        refusal = three_ranks.ask(verb, f"{path}:{part}").get("error")
        assert refusal is None or refusal.startswith(str(path))
        refused += refusal is not None
    assert refused > 20
