"""Ranks that share out a text file's bytes read what one rank reads, and refuse what it refuses."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

ROWS = [f"p{k},{k}.5,{k % 7}" for k in range(40)]


def lines(rows, end="\n", header="id,x,y"):
    return end.join([header, *rows, ""])


def changed(row, text):
    return lines([*ROWS[:row], text, *ROWS[row + 1 :]])


TABLES = {
    "plain": lines(ROWS),
    "one row": lines(ROWS[:1]),
    "crlf": lines(ROWS, "\r\n"),
    "cr": lines(ROWS, "\r"),
    "no last line end": lines(ROWS).rstrip(),
    "title": "A survey\n\n" + lines(ROWS),
    "comments and blanks": lines([f"{row}\n# note\n,," for row in ROWS]),
    "a share of comments": lines([*ROWS[:3], *["# a long remark"] * 60, *ROWS[3:5]]),
    "one long name": changed(20, "p" * 3000 + ",1.5,2"),
    "wide characters": lines([f"{'語' * 9}{row}" for row in ROWS]),
    "rows within quotes": changed(20, '"{}",1.5,2'.format("\n".join(ROWS * 2))),
    "late Windows-1252": changed(38, "größe,1.5,2").encode("cp1252"),
    "late decimal comma": lines([f"p{k};{k};1" for k in range(39)] + ["z;1,5;2"], header="id;x;y"),
    "grouped thousands": lines([f"p{k};1,234;1" for k in range(39)] + ["z;1.5;2"], header="id;x;y"),
    "late grouping": changed(38, 'q,"1,234.5",2'),
    "two decimal marks": changed(38, 'q,"1,5",2'),
    "counting column": lines([f"{k},{k}.5" for k in range(40)], header="a,b"),
    "count with a gap": lines([f"{k + k // 14},{k}.5" for k in range(40)], header="a,b"),
    "totals": changed(39, "Total,1.5,2"),
    "ragged": changed(30, "q,1.5"),
    "open quote": changed(30, '"q,1.5,2'),
    "missing value": changed(30, "q,NA,2").replace("\n", "\r\n"),
}

BANNER = "%%MatrixMarket matrix coordinate real "
ENTRIES = [f"{k * 5 % 9 + 1} {k % 4 + 1} {k}.25" for k in range(30)]
LOWER = [f"{i} {j} {i}.{j}" for j in range(1, 7) for i in range(j, 7)]
LISTS = {
    "general": lines(["9 4 30", *ENTRIES], header=BANNER + "general"),
    "repeats": lines(["9 4 60", *ENTRIES, "% again", *ENTRIES], "\r\n", BANNER + "general"),
    "one entry": lines(["2 4 1", "2 2 0"], header=BANNER + "general"),
    "symmetric": lines(["6 6 21", *LOWER], header=BANNER + "symmetric"),
    "both sides": lines(["6 6 23", *LOWER, *["% gap"] * 40, "1 2 3", "1 3 3"]).replace(
        "id,x,y", BANNER + "symmetric"
    ),
    "too few": lines(["9 4 31", *ENTRIES], header=BANNER + "general"),
    "too many": lines(["9 4 29", *ENTRIES], header=BANNER + "general"),
    "outside": lines(["9 4 31", *ENTRIES, "10 1 1"], header=BANNER + "general"),
}


def assert_alike(drivers, verb, path, text, part=""):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    alone, together = (driver.ask(verb, f"{path}{part}") for driver in drivers)
    assert together == alone
    if "error" not in alone and verb != "labels":
        assert_array_equal(*(np.load(driver.command[-1]) for driver in drivers))


@pytest.mark.parametrize("name", TABLES)
def test_a_table(one_rank, three_ranks, tmp_path, name):
    for verb, part in ("table", ""), ("vector", ":1"), ("labels", ":0"):
        assert_alike((one_rank, three_ranks), verb, tmp_path / "table.csv", TABLES[name], part)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_share_may_end_at_any_byte(one_rank, three_ranks, tmp_path, end):
    for padding in range(45):
        text = lines([*(f"é{row}" for row in ROWS[:6]), "q" * padding + "z,1.5,2"], end)
        assert_alike((one_rank, three_ranks), "table", tmp_path / "table.csv", text)


@pytest.mark.parametrize("name", LISTS)
def test_a_list_of_entries(one_rank, three_ranks, tmp_path, name):
    for verb in "cost", "table":
        assert_alike((one_rank, three_ranks), verb, tmp_path / "list.mtx", LISTS[name])
