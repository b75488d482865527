"""Text tables give the numbers that were saved, or a refusal that says what to do."""

import csv
import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("columns", [None, ["x", "y", "größe"]])
@pytest.mark.parametrize("index", [None, "numbers", "shuffled", "names"])
@pytest.mark.parametrize(
    "style",
    [
        {},
        {"sep": "\t"},
        {"sep": " "},
        {"sep": "|"},
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "decimal": ",", "encoding": "utf-16"},
        {"decimal": ","},
        {"encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"encoding": "utf-16-be", "lineterminator": "\r"},
        {"encoding": "cp1252"},
        {"quoting": csv.QUOTE_ALL},
        {"quoting": csv.QUOTE_NONNUMERIC},
        {"compression": "gzip"},
    ],
    ids=str,
)
def test_pandas_tables_read_exactly(one_rank, tmp_path, points, style, index, columns):
    frame = pd.DataFrame(points, columns=columns)
    if index == "names":
        frame.index = [f'Zürich, "{k}"' for k in range(11)]
    if index == "shuffled":
        frame.index = np.arange(11) * 7 % 11
    frame.to_csv(tmp_path / "TABLE.CSV", index=index is not None, **style)
    table = one_rank.read(tmp_path / "TABLE.CSV")
    assert_array_equal(table.values, points)
    assert table.column_names == [str(name) for name in frame.columns]
    assert table.row_names == ([str(name) for name in frame.index] if index else [])


@pytest.mark.parametrize("delimiter", [" ", ",", ", ", "\t", ";"])
def test_savetxt_with_a_commented_header(three_ranks, tmp_path, points, delimiter):
    path = tmp_path / "points.txt.gz"
    np.savetxt(path, points, delimiter=delimiter, header=delimiter.join("xyz"), footer="end")
    assert_array_equal(three_ranks.read(path).values, points)
    assert_array_equal(three_ranks.read(f"{path}:z,x").values, points[:, [2, 0]])


XY = [[1.5, -2], [3, 4.25]]


@pytest.mark.parametrize(
    ("text", "expected", "said"),
    [
        ('"","x","y"\n"1",1.5,-2\n"2",3,4.25\n', XY, "row names"),
        ('"","x","y"\n"7",1.5,-2\n"3",3,4.25\n', XY, "row names"),
        ('"";"x";"y"\n"1";1,5;-2\n"2";3;4,25\n', XY, "decimal commas"),
        ('"x" "y"\n"1" 1.5 -2\n"a\\"b" 3 4.25\n', XY, "row names"),
        ("x\ty\n1\t1.5\t-2\n2\t3\t4.25\n", XY, "row names"),
        ('"1" 1.5 -2\n"2" 3 4.25\n', XY, "row names"),
        ("Unnamed: 0,x,y\n5,1.5,-2\n2,3,4.25\n", XY, "row names"),
        ("cell_id,x,y\n50,1.5,-2\n20,3,4.25\n", XY, "row names"),
        ('"X","x","y"\n1,1.5,-2\n2,3,4.25\n', XY, "row names"),
        (",Unnamed: 0,x,y\n0,5,1.5,-2\n1,2,3,4.25\n", XY, "names in column 'Unnamed: 0'"),
        ("Unnamed: 0.1,Unnamed: 0,x,y\n7,5,1.5,-2\n1,2,3,4.25\n", XY, "(an index)"),
        ('"","X","x","y"\n"1",1,1.5,-2\n"2",2,3,4.25\n', XY, "'X' (an index)"),
        ('"","X","Y"\n"1",1,-2\n"2",2,4.25\n', [[1, -2], [2, 4.25]], "read 'X', 'Y'"),
        ("x,y,cell_id\n1.5,-2,50\n3,4.25,20\n", XY, "row names in column 'cell_id'"),
        ("x,y,\n1.5,-2,0\n3,4.25,1\n", XY, "field 3 (an index)"),
        (",2020,2021\n7,1.5,-2\n3,3,4.25\n", XY, "row names"),
        ("row,col\n0,5\n1,7\n", [[0, 5], [1, 7]], "read 'row', 'col'"),
        ("col,row\n4,5\n1,7\n", [[4, 5], [1, 7]], "read 'col', 'row'"),
        ("a,1.5,-2\nb,3,4.25\n", XY, "no header"),
        ("My points\nx,y\n1.5,-2\n3,4.25\n", XY, "skipped 1 line at the top"),
        ("My points\n1.5,-2\n3,4.25\n", XY, "skipped 1 line at the top"),
        ("Points,,\n,,\nid,x,y\na,1.5,-2\nb,3,4.25\n,,\n", XY, "header on line 3"),
        ("Exported,2024\nx,y\n1.5,-2\n3,4.25\n", XY, "header on line 2"),
        ("Run 5 of 7, final\n\nx y\n1.5 -2\n3 4.25\n", XY, "header on line 3"),
        ("sep=;\r\nx;y\r\n1,5;-2\r\n3;4,25\r\n\x1a", XY, "semicolon"),
        ("# one\n1.5,-2 # two\n\n% three\n3,4.25", XY, "skipped 1 blank row"),
        ("  0.15D+01  -2.0d0\n  +3.   425.0E-2\n", XY, "space-separated"),
        ("1.5 \t−2\n3\t\t4.25\n", XY, "space-separated"),
        ("1,5 -2\n3,0 4,25\n", XY, "decimal commas"),
        ("x,y,\n1.5,-2,\n3,4.25,\n", XY, "2 columns"),
        ("x,y\n1.5,-2,\n3,4.25,\n", XY, "2 columns"),
        (",x,y\n,1.5,-2\n,3,4.25\n", XY, "(empty)"),
        ('"x\n(mm)", y\n 1.5 ,\u00a0-2\n"3" , 4.25\n', XY, "header on line 1"),
        ("x,kind,y\n1.5,T cell,-2\n3,T cell,4.25\n", XY, "skipped column 'kind' (text)"),
        ("x;y\n1.234,5;1.000\n2 000,25;3\n", [[1234.5, 1000], [2000.25, 3]], "decimal commas"),
        ('x,y\n"1,234.5","1,000"\n2,3\n', [[1234.5, 1000], [2, 3]], "comma-separated"),
        ("1.0-100 inf\n-Inf 1e400\n", [[1e-100, np.inf], [-np.inf, np.inf]], "no header"),
        ("0,1\n1,0\n", [[0, 1], [1, 0]], "--header yes"),
        ("0,1,2\n1,0,1\n2,1,0\n", [[0, 1, 2], [1, 0, 1], [2, 1, 0]], "counts the rows"),
        ("x,y\n0,0.5\n1,2.5\n2,1.5\n", [[0, 0.5], [1, 2.5], [2, 1.5]], "counts the rows"),
        ("weight\n0,25\n0,5\n1\n", [[0.25], [0.5], [1]], "decimal commas"),
        ("-0,25\n1,5\n", [[-0.25], [1.5]], "decimal commas"),
        ('Report\n""\nweight\n0.5\n2\n', [[0.5], [2]], "header on line 3"),
        ("7", [[7]], "1 row, 1 column"),
        ("True,False\nFALSE,TRUE\n", [[1, 0], [0, 1]], "no header"),
    ],
)
def test_a_table_reads_and_says_how(one_rank, saved, text, expected, said):
    table = one_rank.read(saved(text))
    assert_array_equal(table.values, expected)
    assert said in table.account


@pytest.mark.parametrize(
    ("text", "flag", "readings"),
    [
        (
            "1,234;5\n2,500;6\n",
            "decimal",
            {"comma": [[1.234, 5], [2.5, 6]], "point": [[1234, 5], [2500, 6]]},
        ),
        ("x;y\n1.234;5\n", "decimal", {"comma": [[1234, 5]], "point": [[1.234, 5]]}),
        ("0,25\n0,5\n", "decimal", {"comma": [[0.25], [0.5]], "point": [[0, 25], [0, 5]]}),
        ("0\n0.25\n0.75\n", "header", {"yes": [[0.25], [0.75]], "no": [[0], [0.25], [0.75]]}),
        ("0,1\n0.5,0.25\n", "header", {"yes": [[0.5, 0.25]], "no": [[0, 1], [0.5, 0.25]]}),
        (
            "0,5.5\n1,6\n2,7\n",
            "row_names",
            {"yes": [[5.5], [6], [7]], "no": [[0, 5.5], [1, 6], [2, 7]]},
        ),
        ("x,y\n7,1.5,2\n3,2.5,4\n", "row_names", {"yes": [[1.5, 2], [2.5, 4]]}),
        ("x y\n7 1.5 2\n3 2.5 4\n", "row_names", {"yes": [[1.5, 2], [2.5, 4]]}),
        ("k,x\n1,2.5\nX,3.5\n", "row_names", {"yes": [[2.5], [3.5]]}),
        ("id,x\na,1.5\nTotal,1.5\n", "row_names", {"yes": [[1.5], [1.5]]}),
        (",20,30\n7,1,2\n3,4,5\n", "header", {"yes": [[1, 2], [4, 5]]}),
        (",0.5\n7,1.5\n3,2.5\n", "header", {"yes": [[1.5], [2.5]]}),
        ("2\n1.5,2\n3,4\n", "skip_lines", {1: [[1.5, 2], [3, 4]]}),
        ("x,2020\n1.5,2.5\n3.5,4.5\n", "header", {"yes": [[1.5, 2.5], [3.5, 4.5]]}),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(one_rank, saved, text, flag, readings):
    assert "--" + flag.replace("_", "-") in one_rank.refusal(saved(text))
    for value, expected in readings.items():
        assert_array_equal(one_rank.read(saved(text), **{flag: value}).values, expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("\n# nothing\n", "is empty"),
        ("x,y\n", "no rows"),
        ("some words\nand more\n", "no column of numbers"),
        ("1,2\n3,4\n5\n", "line 3 has 1 field"),
        ("1,2\n3,4,5\n6,7\n", "line 2 has 3 fields"),
        ("1,2\n3,4,5\n6,7,8\n", "line 1 has 2 fields"),
        ("x,y,z\n1.5,2\n3,4\n", "the header has 3 fields"),
        ("x,y\n1,2\n3,\n", "line 3, column 'y': the value is missing"),
        ("x,y\n1,\n3,\n", "line 2, column 'y': the value is missing"),
        ("1.5,\n3,4\n5,6\n", "line 1, field 2: the value is missing"),
        ("NA,NA\n3,4\n5,6\n", "line 1, field 1: the value is missing ('NA')"),
        ('w\n0.5\n""\n0.25\n', "line 3, column 'w': the value is missing"),
        ("1,2\n#N/A,4\n5,6\n", "line 2, field 1: the value is missing"),
        ("1.5x,2\n3,4\n5,6\n", "line 1, field 1: '1.5x' is not a number"),
        ("w\nabout 0.5\n3\n5\n", "line 2, column 'w': 'about 0.5' is not a number"),
        ("w\n０．５\n3\n5\n", "line 2, column 'w'"),
        ("0.5x\n3\n5\n", "line 1, field 1: '0.5x' is not a number"),
        ("5x\n3\n5\n", "line 1, field 1: '5x' is not a number"),
        ("cell,w\na,about 0.5\nb,3\nc,5\n", "line 2, column 'w': 'about 0.5' is not a number"),
        ("a,about 0.5\nb,3\nc,5\n", "line 1, field 2: 'about 0.5' is not a number"),
        ("x,y\nca. 0.5,ca. 1.5\n3,4\n5,6\n", "line 2, column 'x': 'ca. 0.5' is not a number"),
        ("id,x,y\na,lost,lost\nb,3,4\nc,5,6\n", "line 2, column 'x': 'lost' is not a number"),
        ("1,2\nx,y\n3,4\n", "line 2, field 1: 'x' is not a number"),
        ("x,y\n$1.50,2\n$2.50,3\n", "'$1.50' is not a number"),
        ("x,y\n1,12%\n2,15%\n", "'12%' is not a number"),
        ("(1+2j) (3+0j)\n(0+1j) (2+2j)\n", "is a complex number"),
        ("1.5;2\n3,5;4\n", "line 2, field 1: '3,5' does not fit"),
        ('a,1\n"b,2\nc,3\n', "line 2, field 1: a quote is never closed"),
        ('a,1\n"b,2\n"c",3\n', "text follows a closing quote"),
        ("x,y\n1,2\n3,\x1b[2J\n", "'\\x1b[2J'"),
        (b"\x01\x02\0\0\x03\x04\x05\x06", "not text"),
        ("1,2\n3,4".encode("utf-16")[:-1], "is truncated"),
        (gzip.compress(b"1,2\n" * 999)[:-6], "is truncated"),
        (gzip.compress(b"1,2\n")[:-8] + b"\0" * 8, "gzip stream is damaged"),
        pytest.param("1," * 4_000_001, "limit of 4000000 columns", id="wide"),
        pytest.param(gzip.compress(b"1" * 2**20) * 129, "limit of 128.0 MiB", id="long"),
        pytest.param(gzip.compress(b"0\n" * 2**19) * 1025, "250 times", id="expanding"),
    ],
)
def test_a_bad_table_is_refused_with_position_and_cause(one_rank, saved, content, cause):
    assert cause in one_rank.refusal(saved(content))


DAMAGED_VALUES = [
    *["?", "-", "--", ".", "***", "\ufffd", "—", "#WERT!", "n.a.", "undefined", "Err:502"],
    *["1/2", "½", "1..5", "1.2.3", "1-2", "12:30", "1_000", "12%", "$3", "<0.01", "~5", "'1.5'"],
    *["1.5x", "1e", "2e-", "0x1F", "O.5", "(1+2j)", "０．５", "np.float64(0.5)"],
]


@pytest.mark.parametrize("value", DAMAGED_VALUES)
@pytest.mark.parametrize(
    ("layout", "line"),
    [
        ("{0}\n0.25\n0.5\n", 1),
        ("w\n{0}\n0.25\n0.5\n", 2),
        ("{0},{0}\n1.5,2\n3,4\n", 1),
        (",{0}\n5,2\n3,4\n", 1),
        ("x;y\n{0};{0}\n1,5;2\n3;4\n", 2),
        ("{0} {0}\n1.5 2\n3 4\n", 1),
        ("a\t{0}\t{0}\nb\t1.5\t2\nc\t3\t4\n", 1),
    ],
)
def test_a_damaged_first_row_is_no_header(one_rank, saved, layout, line, value):
    assert f"line {line}" in one_rank.refusal(saved(layout.format(value)))


@pytest.mark.parametrize("row", ["1;2", "1 2", "0.5x", "1.5|2.5", "01.02.2020x,?"])
def test_a_first_row_with_damaged_delimiters_is_no_title(three_ranks, saved, row):
    assert "line 1" in three_ranks.refusal(saved(f"{row}\n1.5,2\n3,4\n5,6\n"))


@pytest.mark.parametrize(
    "header",
    [
        *["1st,2nd", "0h,12h", "x,%", "?,y", "1/s,1/m", "α,β", "経度,緯度", "t=0.5,t=1.5", "l1,l2"],
        *["2020-01-31,2020-02-29", "dose 0.5,dose 1.5", '"25%","50%"', "5'UTR,3'UTR", "2D,3D"],
        "value,error",
    ],
)
def test_an_unusual_header_is_still_one(one_rank, saved, header):
    table = one_rank.read(saved(f"{header}\n1.5,-2\n3,4.25\n"))
    assert_array_equal(table.values, XY)
    assert table.column_names == header.replace('"', "").split(",")


@pytest.mark.parametrize(
    "text",
    [
        "id,25%,50%\na,1.5,-2\nb,3,4.25\n",
        ",0-9,10-19\n0,1.5,-2\n1,3,4.25\n",
        "id,x,y\n,mm,mm\na,1.5,-2\nb,3,4.25\n",
        "x   y\n--- ---\n1.5 -2\n3 4.25\n",
        "2024-05-01\n1.5,-2\n3,4.25\n",
        "?,?\nx,y\n1.5,-2\n3,4.25\n",
    ],
)
def test_other_signs_show_a_header_or_a_title(one_rank, saved, text):
    assert_array_equal(one_rank.read(saved(text)).values, XY)


@pytest.mark.parametrize(
    "row", ["ND,ND", "<LOD,<LOQ", "error,error", "TBD,?", "1O,2O", "45°N,7°E", "ca. 0.5,ca. 0.2"]
)
def test_a_first_row_of_remarks_is_no_header(one_rank, saved, row):
    assert "line 1" in one_rank.refusal(saved(f"{row}\n1.5,-2\n3,4.25\n"))


def test_a_lone_header_may_start_with_a_year(one_rank, saved):
    assert one_rank.read(saved("2020_pop\n1.5\n3\n")).column_names == ["2020_pop"]


def test_a_header_like_damaged_values_can_be_declared(three_ranks, saved):
    path = saved("1/2,3/4\n1.5,-2\n3,4.25\n")
    assert "--header yes" in three_ranks.refusal(path)
    assert_array_equal(three_ranks.read(path, header="yes").values, XY)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("x,y,id\n1.5,-2,a\n3,4.25,b\n", ["a", "b"]),
        ("x,id,y\n1.5,50,-2\n3,020,4.25\n", ["50", "020"]),
        ("x,y,id\n1.5,-2,a7\n3,4.25,1e5\n", ["a7", "1e5"]),
        ("1.5 -2 a\n3 4.25 b\n", ["a", "b"]),
        ("x,kind,y,city\n1.5,T,-2,a\n3,T,4.25,b\n", ["a", "b"]),
        ("x,y,note,name\n1.5,-2,u,a\n3,4.25,v,b\n", ["a", "b"]),
        (",x,y,id\n0,1.5,-2,a\n1,3,4.25,b\n", ["a", "b"]),
        ("kind,x,y,id\nT,1.5,-2,a\nT,3,4.25,b\n", ["a", "b"]),
        ("cell,x,y,id\nc,1.5,-2,a\nd,3,4.25,b\n", ["c", "d"]),
        ("x,y,batch_id\n1.5,-2,a\n3,4.25,a\n", []),
    ],
)
def test_names_are_kept_from_any_column(one_rank, three_ranks, saved, text, names):
    for driver in one_rank, three_ranks:
        for columns in {}, {"columns": "x,y"} if "x" in text else {}:
            table = driver.read(saved(text), **columns)
            assert_array_equal(table.values, XY)
            assert table.row_names == names


def test_weights_and_labels_have_the_names_of_a_later_column(three_ranks, saved):
    path = saved("mass,day,id\n0.5,D0,a\n2,D1,b\n")
    assert three_ranks.read(f"{path}:mass", "vector").row_names == ["a", "b"]
    assert three_ranks.read(f"{path}:day", "labels").row_names == ["a", "b"]
    assert three_ranks.read(path, row_names="no").row_names == []


def test_a_later_index_is_data_if_it_is_asked_for(one_rank, saved):
    path = saved("x,row\n1.5,7\n2.5,3\n")
    assert_array_equal(one_rank.read(path).values, [[1.5], [2.5]])
    assert_array_equal(one_rank.read(f"{path}:x,row").values, [[1.5, 7], [2.5, 3]])
    assert_array_equal(one_rank.read(path, row_names="no").values, [[1.5, 7], [2.5, 3]])


def test_a_fault_in_the_last_rank_s_rows_reaches_every_rank(three_ranks, saved):
    assert "line 5001, field 2" in three_ranks.refusal(saved("1.5,2\n" * 5000 + "1,two\n"))


def test_evidence_far_below_the_top_counts(three_ranks, saved):
    table = three_ranks.read(saved(("a;2\n" * 5000 + "é;2,5\n").encode("cp1252")))
    assert (table.values[-1, 0], table.row_names[-1]) == (2.5, "é")


def test_a_declared_encoding_gives_the_names(one_rank, saved):
    path = saved("id,x\nМосква,1.5\n".encode("cp1251"))
    assert "--encoding" in one_rank.read(path).account
    assert one_rank.read(path, encoding="Windows-1251").row_names == ["Москва"]


@pytest.mark.parametrize(
    "text",
    ["0.25\n0.5\n0.125\n", "0.25,0.5,0.125\n", "0,25\n0,5\n0,125\n", "0,0.25\n1,0.5\n2,0.125\n"],
)
def test_weights_are_a_column_or_a_row(three_ranks, saved, text):
    assert_array_equal(three_ranks.read(saved(text), "vector").values, [0.25, 0.5, 0.125])


def test_columns_are_chosen_by_name_position_or_run(three_ranks, saved):
    path = saved("id,day,x1,x2,x3,mass\na,D0,1,2,3,0.25\nb,,4,5,6,0.75\n", "a:b.csv")
    assert_array_equal(three_ranks.read(path, columns="x1..x3").values, [[1, 2, 3], [4, 5, 6]])
    assert_array_equal(three_ranks.read(f"{path}:3, 1", columns="x2").values, [[3, 1], [6, 4]])
    weights = three_ranks.read(f"{path}:mass", "vector", columns="x1")
    assert (list(weights.values), weights.row_names) == ([0.25, 0.75], ["a", "b"])
    assert "'id', 'day', 'x1'" in three_ranks.refusal(f"{path}:z")
    assert "'x3', 'mass'" in three_ranks.refusal(path, "vector")
    assert "'D0' is not a number" in three_ranks.refusal(f"{path}:day")


@pytest.mark.parametrize(
    ("text", "part", "labels", "names"),
    [
        ("id,day,x\na,D0,1\nb,NA,2\n", ":day", ["D0", ""], ["a", "b"]),
        ("cell;day\na;0,5\nb;2\n", "", ["0.5", "2"], ["a", "b"]),
        ("cell\tset\na\tT cell\nb\tB cell\n", ":set", ["T cell", "B cell"], ["a", "b"]),
        ("cell,set\na,T\nb,B\n", ":cell", ["a", "b"], ["a", "b"]),
        ("AAAC-1\nAAAG-1\n", "", ["AAAC-1", "AAAG-1"], []),
    ],
)
def test_labels_stay_text(one_rank, saved, text, part, labels, names):
    column = one_rank.read(f"{saved(text)}{part}", "labels")
    assert (column.labels, column.row_names) == (labels, names)


@pytest.mark.parametrize(
    "text", ["day,x,y\nE6.5,1.5,-2\nE7.5,3,4.25\n", "x,y,day\n1.5,-2,7_5\n3,4.25,7\n"]
)
def test_a_column_of_labels_gives_neither_numbers_nor_names(three_ranks, saved, text):
    table = three_ranks.read(saved(text), label_column="day")
    assert_array_equal(table.values, XY)
    assert table.row_names == []
