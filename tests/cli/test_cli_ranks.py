"""Each rank reads and writes its own part of a file."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from cli_support import POINTS, contents, potentials
from numpy.testing import assert_allclose

PAGE = 2**16
PLANS = ["plan.npy", "plan.csv", "plan.npz", "plan.mtx", "plan.petsc"]


def traced(sknr, arguments, verb, **options):
    """The process, the bytes and the file of each read or write, on three ranks."""
    faults = {"FAULT_FOLDER": Path.cwd(), "FAULT_TRACE": 1}
    run = sknr(f"{arguments} --quiet", ranks=3, faults=faults, **options)
    found = re.findall(rf"process (\d+) {verb} (\d+) bytes at (\d+) of (.*)", run.stderr)
    return [(who, range(int(at), int(at) + int(size)), path) for who, size, at, path in found]


def writers(writes):
    """The processes that wrote each file. No two may write one page, which NFS would garble."""
    pages, files = {}, defaultdict(set)
    for who, span, path in writes:
        files[path].add(who)
        for page in range(span.start // PAGE, span[-1] // PAGE + 1):
            assert pages.setdefault((path, page), who) == who
    return files.values()


def save_points(sources, targets):
    random = np.random.default_rng(0)
    np.save("x.npy", random.normal(size=(sources, 2)))
    np.save("y.npy", random.normal(size=(targets, 2)))


@pytest.mark.parametrize("plan", PLANS)
def test_every_rank_writes_its_own_pages_of_a_plan(sknr, plan):
    save_points(601, 500)
    writes = traced(sknr, f"solve {POINTS} --epsilon 5 --plan {plan}", "writes")
    assert [len(processes) for processes in writers(writes)] == [3]
    assert sum(len(span) for _, span, _ in writes) == Path(plan).stat().st_size
    assert {path.name for path in Path().iterdir()} == {"x.npy", "y.npy", plan}


def test_every_rank_writes_its_own_pages_of_a_checkpoint_and_a_result(sknr):
    save_points(5, 100_000)
    solve = f"solve {POINTS} --epsilon 0.5 --out out"
    writes = traced(sknr, f"{solve} --method sk --max-iterations 2", "writes", status=3)
    # g.npy and the checkpoint are the files of many pages.
    assert [len(processes) for processes in writers(writes)].count(3) == 2
    assert "resuming from" in sknr(f"{solve} --resume", ranks=2).stderr


@pytest.mark.parametrize("plan", [*PLANS, "plan.h5ad"])
def test_a_disk_that_fills_during_a_long_write_leaves_the_earlier_plan(sknr, plan):
    save_points(601, 500)
    Path(plan).write_text("earlier")
    before = contents(".")
    faults = {"FAULT_FOLDER": Path.cwd(), "FAULT_ROOM": 400_000}
    solve = f"solve {POINTS} --epsilon 5 --plan {plan}"
    sknr.refuses(solve, plan, "No space left", ranks=2, status=1, faults=faults)
    assert contents(".") == before


@pytest.mark.parametrize("folder", ["ufs:10:30", "long" * 60])
def test_a_path_that_mpi_io_would_misread(sknr, folder):
    save_points(601, 500)
    Path(folder).mkdir()
    sknr(f"solve {POINTS} --epsilon 5 --plan {folder}/plan.npy", ranks=2)
    assert_allclose(np.load(f"{folder}/plan.npy").sum(axis=1), 1 / 601, rtol=1e-6)


def never_read(reads, name):
    """The least of a file that one process left unread, over its size."""
    seen = defaultdict(lambda: np.zeros(Path(name).stat().st_size, bool))
    for who, span, path in reads:
        if Path(path).name == name:
            seen[who][span.start : span.stop] = True
    assert len(seen) == 3
    return min(1 - mask.mean() for mask in seen.values())


def test_no_rank_reads_the_whole_of_a_table(sknr):
    save_points(100_000, 3)
    names = [f"point {k}" for k in range(100_000)]
    pd.DataFrame(np.load("x.npy"), names, ["u", "v"]).to_csv("x.csv")
    sknr(f"solve {POINTS} --out arrays")
    reads = traced(sknr, "solve --source x.csv --target y.npy --out table", "reads")
    assert never_read(reads, "x.csv") > 0.5
    assert_allclose(potentials("table")[0], potentials("arrays")[0], atol=1e-6)


def test_no_rank_reads_the_whole_of_a_list_of_entries(sknr):
    cost = np.random.default_rng(0).uniform(1, 2, (400, 300))
    np.save("cost.npy", cost)
    scipy.io.mmwrite("cost.mtx", scipy.sparse.csc_array(cost).tocoo(), precision=17)
    sknr("solve --cost cost.npy --out array")
    reads = traced(sknr, "solve --cost cost.mtx --out list", "reads")
    assert never_read(reads, "cost.mtx") > 0.5
    assert_allclose(potentials("list")[0], potentials("array")[0], atol=1e-6)


def test_names_are_matched_across_ranks(sknr, clouds):
    names = [f"x{k}" for k in range(23)]
    pd.DataFrame(clouds.x, names, ["u", "v"]).to_csv("x.csv")
    weights = pd.Series(clouds.a, names, name="mass")
    solve = "solve --source x.csv --target y.npy --source-weights a.csv --out out"
    weights.iloc[[*range(12), 22, *range(12, 22)]].to_csv("a.csv")
    sknr.refuses(solve, "row 12 is named 'x22', but its point is named 'x12'", ranks=3)
    weights.to_csv("a.csv")
    sknr(solve, ranks=3)

    push = "push out --masses masses.csv --out carried.npy"
    weights.iloc[::-1].to_csv("masses.csv")
    sknr(push, ranks=3)
    assert_allclose(np.load("carried.npy"), np.full((31, 1), 1 / 31), rtol=1e-6)
    weights.iloc[[3, 1, 2, 7, 3]].to_csv("masses.csv")
    sknr.refuses(push, "'x3' is in both row 0 and row 4", ranks=3)
    weights.rename({"x20": "other"}).to_csv("masses.csv")
    sknr.refuses(push, "'other'", "'x0', 'x1'", ranks=3)
