"""A mesh gives its vertices, all of them and in its own order, or a refusal."""

import gzip
import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

# The fourth is in no face, and the last is a copy of the first.
VERTICES = np.random.default_rng(0).normal(size=(5, 3))[[0, 1, 2, 3, 4, 0]]
FACES = [[4, 2, 1], [5, 0, 1, 2]]
FORMATS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
CODES = {"double": "d", "float": "f", "short": "h", "uchar": "B", "int": "i", "uint": "I"}


def lines(rows, before="", after=""):
    return "".join(f"{before}{' '.join(map(repr, row))}{after}\n" for row in rows)


POINTS = lines(VERTICES.tolist())
OFF_FACES = lines([len(face), *face] for face in FACES)
OFF = f"OFF\n6 2 0\n{POINTS}{OFF_FACES}"
OBJ_POINTS = lines(VERTICES.tolist(), "v ")
OBJ = f"{OBJ_POINTS}f 5 3 2\nf 6 1 2 3\n"


def ply(form, *elements):
    """An element is a name, its properties such as 'list uchar int indices', and its items."""
    header, body = f"ply\nformat {form} 1.0\ncomment by a test\n", b""
    for name, properties, items in elements:
        header += f"element {name} {len(items)}\n" + "".join(f"property {p}\n" for p in properties)
        for item in items:
            codes, values = "", []
            for words, value in zip(map(str.split, properties), item, strict=True):
                listed = words[0] == "list"
                codes += (
                    CODES[words[1]] + len(value) * CODES[words[2]] if listed else CODES[words[0]]
                )
                values += [len(value), *value] if listed else [value]
            order = FORMATS[form]
            body += struct.pack(order + codes, *values) if order else lines([values]).encode()
    return f"{header}end_header\n".encode() + body


PLY_VERTICES = ("vertex", ["double x", "double y", "double z"], VERTICES.tolist())
PLY_FACES = ("face", ["list uchar int vertex_indices"], [[face] for face in FACES])
TEXT_PLY = ply("ascii", PLY_VERTICES, PLY_FACES)
BINARY_PLY = ply("binary_little_endian", PLY_VERTICES, PLY_FACES)
RICH_VERTICES = (
    "vertex",
    ["uchar red", "double z", "list uchar float seen", "double x", "float nx", "double y"],
    [[k, z, k * [0.5], x, np.nan, y] for k, (x, y, z) in enumerate(VERTICES.tolist())],
)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="mesh"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(
    "elements",
    [
        [PLY_VERTICES],
        [PLY_VERTICES, PLY_FACES],
        [PLY_FACES, ("camera", ["float x"], [[7.0]]), RICH_VERTICES, ("edge", ["int a"], [])],
    ],
    ids=["cloud", "mesh", "rich"],
)
def test_ply_keeps_every_digit(one_rank, three_ranks, saved, form, elements):
    for driver in one_rank, three_ranks:
        table = driver.read(saved(ply(form, *elements)))
        assert_array_equal(table.values, VERTICES)
        assert (table.column_names, table.row_names) == (["x", "y", "z"], [])


@pytest.mark.parametrize("form", FORMATS)
def test_ply_of_other_types_and_in_the_plane(three_ranks, saved, form):
    path = saved(ply(form, ("vertex", ["short x", "float y"], [[-3, 0.1], [10, 2.0]])))
    tenth = 0.1 if form == "ascii" else float(np.float32(0.1))
    assert_array_equal(three_ranks.read(path).values, [[-3, tenth], [10, 2]])


@pytest.mark.parametrize("form", FORMATS)
def test_any_property_of_a_ply_can_be_chosen(three_ranks, saved, form):
    path = saved(ply(form, RICH_VERTICES))
    assert_array_equal(three_ranks.read(f"{path}:red", "vector").values, range(6))
    assert_array_equal(three_ranks.read(path, columns="y,1").values, VERTICES[:, 1:])
    assert "'red', 'z', 'x'" in three_ranks.refusal(f"{path}:w")


VARIANTS = {
    "ply with CR LF": TEXT_PLY.replace(b"\n", b"\r\n"),
    "ply with CR": TEXT_PLY.replace(b"\n", b"\r"),
    "ply with an early comment": TEXT_PLY.replace(b"ply\n", b'ply\ncomment "a\n\nobj_info b\n'),
    "ply in UTF-16": TEXT_PLY.decode().encode("utf-16"),
    "ply with a CR LF header": BINARY_PLY.replace(b"\n", b"\r\n", 10),
    "ply gzipped": gzip.compress(BINARY_PLY),
    "off": OFF,
    "off without faces": f"OFF\n6 0 0\n{POINTS}",
    "off in one line": OFF.replace("OFF\n", "OFF "),
    "off as in ModelNet": OFF.replace("OFF\n", "OFF"),
    "off without edges": OFF.replace("6 2 0", "6 2"),
    "off with comments": "# a\n" + OFF.replace("\n", " # b\r\n\r\n#\r\n"),
    "off without an end of line": OFF.strip(),
    "coff": f"COFF\n6 1 0\n{lines(VERTICES.tolist(), after=' 255 0 0 255')}3 0 1 2 0.5 0.5 0.5\n",
    "noff": f"NOFF\n6 2 0\n{lines(VERTICES.tolist(), after=' 0 nan 1')}{OFF_FACES}",
    "off with a dimension": OFF.replace("OFF", "nOFF\n3"),
    "off with weights": f"4OFF\n6 0 0\n{lines((2 * VERTICES).tolist(), after=' 2')}",
    "off gzipped": gzip.compress(OFF.encode()),
    "obj": OBJ,
    "obj without faces": OBJ_POINTS,
    "obj with colours": lines(VERTICES.tolist(), "v\t", " 0.5 0.5 0.5 # grey"),
    "obj from a modeller": "\ufeff"
    + 500 * "# a long comment\r\n"
    + f'mtllib "a b.mtl\no A\nvt 0 1\nvn 0 0 1\n{lines(VERTICES[:3].tolist(), "v  ")}'
    + "g\ns off\nf -1/1/1 -2/1/1 \\\n -3//1\no B\n"
    + f"{lines(VERTICES[3:].tolist(), 'v ')}l 4 6\np 1\n",
    "obj gzipped": gzip.compress(OBJ.encode()),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_mesh_is_known_by_its_content(one_rank, three_ranks, saved, name):
    for driver in one_rank, three_ranks:
        table = driver.read(saved(VARIANTS[name]))
        assert_array_equal(table.values, VERTICES)
        assert "the vertices of" in table.account


def test_an_off_file_needs_no_keyword(one_rank, saved):
    assert_array_equal(one_rank.read(saved(f"6 0 0\n{POINTS}", "a.off")).values, VERTICES)


@pytest.mark.parametrize(
    ("text", "rows"),
    [("v w\n1.5 2\n3 4\n", 2), ("v 1.5 2 3\nw 4 5 6\n", 2), ("OFF\n1\n0\n1\n", 3), ("ply\n2\n", 1)],
)
def test_a_table_with_a_mesh_s_word_is_a_table(one_rank, saved, text, rows):
    table = one_rank.read(saved(text))
    assert len(table.values) == rows
    assert "text" in table.account


@pytest.mark.parametrize("form", FORMATS)
def test_every_truncation_of_a_ply_is_refused(one_rank, saved, form):
    whole = ply(form, PLY_VERTICES, PLY_FACES).rstrip(b"\n")
    for size in range(len("ply\nformat"), len(whole)):
        assert "PLY" in (cause := one_rank.refusal(saved(whole[:size]))) or any(
            word in cause for word in ["truncated", "missing", "not a number"]
        )


HUGE = str(2**40).encode()
LONG_LIST = ply("binary_big_endian", PLY_VERTICES, ("face", ["uint n"], [[2**32 - 1]]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT_PLY.replace(b"vertex 6", b"vertex " + HUGE), "1099511627776 items of 'vertex'"),
        (BINARY_PLY.replace(b"vertex 6", b"vertex " + HUGE), "1099511627776 items of 'vertex'"),
        (BINARY_PLY.replace(b"face 2", b"face -1"), "truncated or damaged"),
        (BINARY_PLY.replace(b"face 2", b"face 1"), "goes on after"),
        (LONG_LIST.replace(b"uint n", b"list uint double n"), "truncated or damaged"),
        (BINARY_PLY.replace(b"double y", b"int64 y"), "a type that PLY lacks"),
        (BINARY_PLY.replace(b"element vertex 6\n", b""), "outside any element"),
        (BINARY_PLY.replace(b"double x", b"double u"), "has no column 'x'"),
        (BINARY_PLY.replace(b"little", b"middle"), "header is damaged"),
        (TEXT_PLY.replace(b"ply", b"plx"), "header is damaged"),
        (TEXT_PLY.replace(b"vertex 6", b"vertex 7"), "line 17: there are more values"),
        (TEXT_PLY.replace(b"vertex 6", b"point 6"), "has no vertices"),
        (OFF.replace("6 2", f"{2**40} 2"), "limit"),
        (OFF.replace("6 2", f"{2**30} 2"), "ends after 8 of the 1073741824"),
        (OFF.replace("6 2", "7 2"), "ends after 1 of the 2"),
        (OFF.replace("6 2 0", "6 1 0"), "line 10: the file goes on"),
        (OFF.replace("3 4 2 1", "3 6 2 1"), "line 9: this is not a face"),
        (OFF.replace("3 4 2 1", f"{2**40} 4 2 1"), "line 9: this is not a face"),
        (OFF.replace("3 4 2 1", "3 4 -2 1e30"), "line 9: this is not a face"),
        ("OFF\n2 0 0\n1 2 3\n4 5\n", "line 4: a value is missing"),
        ("OFF\n1 0 0\n1 2 3,5\n", "line 3: '3,5' is not a number"),
        ("OFF\n0 0 0\n", "has no vertices"),
        (b"OFF BINARY\n" + bytes(12), "binary OFF"),
        ("v 1 2 3\nv 4 5\n", "line 2: a value is missing"),
        ("v 1 2\nv 4 5 6\n", "line 2: this vertex has more"),
        ("v 1 2 3\nv 4 5 6x\n", "line 2: '6x' is not a number"),
        (OBJ + "w 1 2 3\n", "line 9: this is not a valid line"),
        (OBJ + "f 1 2 30\n", "beyond the 6 given"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_damaged_mesh_is_refused(three_ranks, saved, content, cause):
    assert cause in three_ranks.refusal(saved(content))


@pytest.mark.parametrize(
    "top", [120 * "g part\n", 9000 * "# a remark\n"], ids=["groups", "remarks"]
)
def test_an_obj_whose_vertices_come_late_is_no_table(one_rank, tmp_path, top):
    (tmp_path / "a.obj").write_text(f"{top}v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    assert one_rank.read(tmp_path / "a.obj").values.shape == (3, 3)


def test_rows_named_like_obj_keywords_are_a_table(one_rank, tmp_path):
    (tmp_path / "a.txt").write_text("p 1 2\nv 3 4\ns 5 6\n")
    assert one_rank.read(tmp_path / "a.txt").values.shape == (3, 2)
