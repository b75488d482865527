"""The source is laid out as docs/architecture.md says."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "src"
ROW = re.compile(r"^\| `([a-z/]+)` \| .* \| `(\w+\.[ch]pp)`.* \|$", re.MULTILINE)
STARTS = dict(ROW.findall((ROOT / "docs/architecture.md").read_text()))
FOLDERS = list(STARTS)
FILES = sorted(SOURCE.rglob("*.[ch]pp"))


def place(file):
    """The row of the innermost listed folder that holds a file."""
    return next(FOLDERS.index(str(folder)) for folder in file.parents if str(folder) in FOLDERS)


def test_each_folder_has_the_file_to_start_at():
    assert {path.name for path in SOURCE.iterdir()} <= set(FOLDERS)
    assert [name for name, start in STARTS.items() if not (SOURCE / name / start).exists()] == []


def test_each_folder_includes_only_those_above_it():
    upwards = [
        f"{file.relative_to(SOURCE)} includes {header}"
        for file in FILES
        for header in re.findall(r'^#include "(.+)"', file.read_text(), re.MULTILINE)
        if (SOURCE / header).exists() and place(Path(header)) > place(file.relative_to(SOURCE))
    ]
    assert upwards == []


def test_only_factors_and_their_preconditioner_ask_for_points():
    files = [file for file in FILES if file.relative_to(SOURCE).parts[0] in ("kernel", "solver")]
    files = [f for f in files if "factors" not in f.parts and f.name != "cluster_plan.cpp"]
    assert files
    assert [f.name for f in files if re.search(r"PointCost|[.>]points\(\)", f.read_text())] == []
