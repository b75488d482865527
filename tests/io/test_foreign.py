"""A format that is not read is refused by its name, and no table is taken for one."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import struct
import tarfile
import zipfile

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

ROWS = "1.5 2 3\n4 5 6\n7 8 9\n"
VALUES = [[1.5, 2, 3], [4, 5, 6], [7, 8, 9]]
PCD = f"# .PCD v0.7\nVERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nPOINTS 3\nDATA ascii\n{ROWS}"
XYZ = "3\nwater\nO 1.5 2 3\nH 4 5 6\nH 7 8 9\n"
STL = "solid a\n facet normal 0 0 1\n  outer loop\n   vertex 1 2 3\n"


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(member):
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(member, "")

    return written(write)


def write_tar(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("STL", STL),
        ("STL", gzip.compress(STL.encode())),
        ("STL", STL.encode("utf-16")),
        ("STL", b"solid".ljust(80) + struct.pack("<I", 2) + bytes(100)),
        ("PCD", PCD),
        ("VTK", f"# vtk DataFile Version 3.0\nt\nASCII\nDATASET POLYDATA\nPOINTS 3 float\n{ROWS}"),
        ("VTK", f'<?xml version="1.0"?>\n<VTKFile type="PolyData">\n{ROWS}'),
        ("glTF", '{\n "asset": {"version": "2.0"}}'),
        ("glTF", b"glTF\2\0\0\0"),
        ("LAS", b"LASF" + bytes(20) + b"\1\4"),
        ("XYZ", XYZ),
        ("XYZ", XYZ.replace("water", "").replace("\n", "\r\n")),
        ("Gmsh", f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n{ROWS}"),
        ("Medit", f"MeshVersionFormatted 1\nDimension 3\nVertices\n3\n{ROWS}"),
        ("Abaqus", "** a\n*Node\n1, 0.5, 2.\n2, 1.5, 3.\n"),
        ("VRML", f"#VRML V2.0 utf8\n{ROWS}"),
        ("LAMMPS", f"ITEM: TIMESTEP\n0\nITEM: ATOMS x y z\n{ROWS}"),
        ("PDB", "ATOM      1  N   MET A   1      27.340  24.430   2.614  1.00  9.67\n"),
        ("CIF", "data_1ABC\n#\nloop_\n_atom_site.id\n1 2 3\n"),
        ("SDF", "water\n\n\n  3  2  0  0  0  0  0  0  0  0999 V2000\n"),
        ("LIBSVM", "1 1:0.5 3:2\n-1 2:0.25 3:1\n"),
        ("JSON", json.dumps(VALUES)),
        ("JSON", json.dumps(VALUES, indent=1)),
        ("JSON", json.dumps([0.5, 0.25, 0.125])),
        ("JSON", json.dumps(999 * [0.5], indent=0)),
        ("JSON", '{"x": 1, "y": 2}\n{"x": 3, "y": 4}\n'),
        ("printed list", str(np.array(VALUES))),
        ("XML", f"<points>\n <p>\n{ROWS}"),
        ("HTML", "<!DOCTYPE html>\n<title>404</title>\n"),
        ("YAML", "---\n- 1.5\n- 2\n"),
        ("Netpbm", f"P2\n# a\n3 3\n9\n{ROWS}"),
        ("PNG", b"\x89PNG\r\n\x1a\n"),
        ("JPEG", b"\xff\xd8\xff\xe0"),
        ("TIFF", b"II*\0\x08\0\0\0"),
        ("NIfTI", gzip.compress(bytes(344) + b"n+1\0")),
        ("Parquet", b"PAR1\x15\x04"),
        ("NetCDF", b"CDF\1\0\0\0\0"),
        ("MATLAB", written(lambda file: scipy.io.savemat(file, {"x": VALUES}))),
        ("RDS", gzip.compress(b"X\n\0\0\0\3")),
        ("R data", gzip.compress(b"RDX3\nX\n")),
        *[("pickle", pickle.dumps(VALUES, protocol)) for protocol in [0, 2, 5]],
        ("pickle", pickle.dumps(np.ones(2), 0)),
        ("Tecplot", f'TITLE="a"\nVARIABLES="X" "Y"\nZONE N=3, E=1, F=FEPOINT\n{ROWS}'),
        ("Hoppe", "Vertex 1 0 0 0\nVertex 2 1 0 0\nVertex 3 0 1 0\nFace 1 1 2 3\n"),
        ("xlsx", zipped("xl/workbook.xml")),
        ("Zarr", zipped("a/.zarray")),
        ("PyTorch", zipped("a/data.pkl")),
        ("bzip2", bz2.compress(ROWS.encode(), 1)),
        ("xz", lzma.compress(ROWS.encode())),
        ("zstd", b"\x28\xb5\x2f\xfd\0"),
        ("tar", written(write_tar)),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 13 else "",
)
def test_a_format_is_named_by_its_content(three_ranks, tmp_path, name, content):
    path = tmp_path / "points.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    what, remedy = three_ranks.refusal(path).split("; ", 1)
    assert name in what
    assert any(verb in remedy for verb in ["save", "convert", "unpack", "give"])


def test_a_name_tells_what_content_cannot(one_rank, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"x": VALUES}, format="4")
    assert "MATLAB" in one_rank.refusal(tmp_path / "a.mat")
    (tmp_path / "a.mat").write_text(ROWS)
    assert_array_equal(one_rank.read(tmp_path / "a.mat").values, VALUES)
    (tmp_path / "zarr.json").write_text("{}")
    assert "Zarr" in one_rank.refusal(tmp_path)


@pytest.mark.parametrize(("text", "lines"), [(PCD, 6), (XYZ, 2)])
def test_the_table_in_such_a_file_is_read_on_request(one_rank, tmp_path, text, lines):
    (tmp_path / "a").write_text(text)
    assert_array_equal(one_rank.read(tmp_path / "a", skip_lines=lines).values, VALUES)


@pytest.mark.parametrize(
    "top",
    [
        *["solid liquid gas", "<x> <y> <z>", "[m] [m] [s]", "[Data]", "{a} {b} {c}", "P1 P2 P3"],
        *["data_x data_y data_z", "ATOM X Y", "FIELDS of study", "LASF x y", "---", 2000 * "#\n"],
        "Item: of my survey",
    ],
    ids=lambda top: top[:20],
)
def test_a_table_that_starts_like_another_format_is_read(one_rank, tmp_path, top):
    (tmp_path / "a").write_text(f"{top}\n{ROWS}")
    assert_array_equal(one_rank.read(tmp_path / "a").values, VALUES)
