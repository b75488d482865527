"""Bad input and bad usage get one message that names the cause, and exit status 2."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from cli_support import PATIENCE, POINTS, PROGRAM, WEIGHTED, mpirun_environment


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


# A file, its bad content, and what the message says besides the file's name. Where there is a
# position, it is the last rank's.
BAD_FILES = {
    "nan source": ("x", lambda c: changed(c.x, (22, 1), np.nan), ["NaN", "22"]),
    "infinite target": ("y", lambda c: changed(c.y, (30, 0), np.inf), ["30"]),
    "nan weight": ("a", lambda c: changed(c.a, 22, np.nan), ["NaN", "22"]),
    "negative weight": ("b", lambda c: changed(c.b, [29, 30], -1), ["29"]),
    "zero weights": ("a", lambda c: 0 * c.a, ["zero"]),
    "no points": ("x", lambda c: c.x[:0], []),
    "too few weights": ("b", lambda c: c.b[:-1], ["30 weights", "31 targets"]),
    "other dimension": ("y", lambda c: np.ones((31, 3)), ["2", "3"]),
    "totals 1 and 2": ("b", lambda c: 2 * c.b, ["1", "2", "--normalize", "--rho"]),
    "complex": ("x", lambda c: c.x * 1j, ["complex"]),
}


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("case", BAD_FILES)
def test_a_bad_array_is_named(sknr, clouds, case, ranks):
    name, spoil, phrases = BAD_FILES[case]
    np.save(f"{name}.npy", spoil(clouds))
    sknr.refuses(f"solve {WEIGHTED}", f"{name}.npy", *phrases, ranks=ranks)


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    ("index", "value", "phrase"), [((22, 7), np.nan, "row 22, column 7"), (22, np.inf, "22")]
)
def test_a_bad_cost_is_named(sknr, clouds, index, value, phrase, ranks):
    np.save("C.npy", changed(clouds.cost(), index, value))
    sknr.refuses("solve --cost C.npy", "C.npy", phrase, ranks=ranks)


def test_a_missing_or_truncated_file_is_named(sknr, clouds):
    sknr.refuses("solve --source x.npy --target absent.npy", "absent.npy", ranks=2)
    Path("y.npy").write_bytes(Path("y.npy").read_bytes()[:-8])
    sknr.refuses(f"solve {POINTS}", "y.npy", ranks=2)


def test_every_rank_exits_2(sknr, clouds):
    np.save("x.npy", changed(clouds.x, (22, 1), np.nan))
    script = f"{PROGRAM} solve {POINTS} 2>/dev/null; echo $?"
    variables = [f"{name}={value}" for name, value in mpirun_environment().items()]
    words = ["env", *variables, "mpirun", "-n", "3", "sh", "-c", script]
    assert subprocess.check_output(words, text=True, timeout=PATIENCE).split() == ["2"] * 3


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ("", "name a command"),
        ("slove", "'slove' is not a command"),
        ("solve --source x.npy", "--target"),
        (f"solve {POINTS} --cost x.npy", "not both"),
        (f"solve {POINTS} --epsilonn 1", "'--epsilonn'"),
        (f"solve {POINTS} --epsilon", "--epsilon"),
        (f"solve {POINTS} --epsilon 0", "epsilon"),
        (f"solve {POINTS} --epsilon -inf", "epsilon"),
        (f"solve {POINTS} --epsilon 1 --epsilon 2", "more than once"),
        (f"solve {POINTS} --tol small", "--tol: expected a number"),
        (f"solve {POINTS} --metric manhattan", "cityblock"),
        (f"solve {POINTS} --header maybe", "--header"),
        (f"solve {POINTS} --memory 1M", "memory"),
        (f"solve {POINTS} --out ''", "--out: the path is empty"),
        (f"solve {POINTS} --resume", "needs --out"),
        (f"solve {POINTS} --plan-threshold 0.1", "needs --plan"),
        (f"solve {POINTS} --plan '{{rho}}.npy' --plan-threshold 1", "{rho}.npy: --plan-threshold"),
        (f"solve {POINTS} --tol 1e-3 -sknr_tol 1e-4", "only one"),
        (f"solve {POINTS} -sknr_method fast", "-sknr_method"),
        (f"solve {POINTS} -options_file absent.txt", "absent.txt"),
        (f"solve {POINTS} --warm-start absent", "absent"),
        (f"solve {POINTS} --warm-start .", "holds no result"),
        ("solve --cost x.npy --map map.npy", "needs points"),
        ("solve --cost x.npy --metric cosine", "--metric"),
        (f"spectrum {POINTS} --modes 0", "--modes"),
        ("bench --size 0", "--size"),
        ("bench --size 1e15", "--size"),
    ],
)
def test_bad_usage_is_named(sknr, clouds, arguments, phrase):
    sknr.refuses(arguments, phrase)


def test_a_warm_start_that_does_not_suit_is_refused(sknr, clouds):
    sknr(f"solve {POINTS} --out out")
    sknr.refuses("solve --source y.npy --target x.npy --warm-start out", "31 targets", "23")
    np.save("out/g.npy", np.full(31, np.nan))
    sknr.refuses(f"solve {POINTS} --warm-start out", "out: ", "NaN")
    Path("out/summary.json").write_text(json.dumps({"format_version": 4}))
    sknr.refuses(f"solve {POINTS} --warm-start out", "summary.json", "version 4")


def test_a_files_name_cannot_drive_the_terminal(sknr):
    run = sknr.refuses("solve --cost '\x1b[2J.npy'", "\\x1b[2J.npy")
    assert "\x1b" not in run.stderr
