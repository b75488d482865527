"""Tables go in and plans come out with their names, and nothing of the user's is lost."""

import shutil
from pathlib import Path

import cli_support
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from cli_support import POINTS, WEIGHTED, contents, finish, summary


def table(points, prefix, **columns):
    names = [f"{prefix}{i}" for i in range(len(points))]
    return pd.DataFrame({"u": points[:, 0], "v": points[:, 1], **columns}, index=names)


@pytest.mark.parametrize("ranks", [1, 3])
def test_names_reach_the_plan_and_the_map_and_a_weight_is_no_coordinate(sknr, clouds, ranks):
    table(clouds.x, "s", mass=clouds.a).to_csv("x.csv")
    table(clouds.y, "t").to_csv("y.csv")
    inputs = "--source x.csv --source-weights x.csv:mass --target y.csv --target-weights b.npy"
    run = sknr(f"solve {inputs} --epsilon 0.2 --out out --plan out/plan.csv --map map.csv", ranks)

    assert run.stderr.count("'mass' is left out") == 1
    assert clouds.error() <= 1.01e-9
    plan, image = (pd.read_csv(name, index_col=0) for name in ("out/plan.csv", "map.csv"))
    assert (plan.index[-1], plan.columns[-1], image.index[-1]) == ("s22", "t30", "s22")
    assert list(image.columns) == ["u", "v"]
    assert plan.to_numpy() == pytest.approx(clouds.plan())
    assert image.to_numpy() == pytest.approx(clouds.plan() @ clouds.y / clouds.a[:, None])


def test_weights_chosen_by_position_are_not_taken_for_a_coordinate(sknr, clouds):
    np.savetxt("x.txt", np.c_[clouds.x, clouds.a])
    np.savetxt("y.txt", np.c_[clouds.y, clouds.b])
    solve = "solve --source x.txt --source-weights x.txt:2 --target y.txt --target-weights y.txt:2"
    sknr.refuses(solve, "x.txt", "holds weights", "--columns")
    sknr(f"{solve} --columns 0..1 --out out")
    assert clouds.error() <= 1.01e-9


def test_columns_in_another_order_are_refused_until_they_are_named(sknr, clouds):
    table(clouds.x, "s").to_csv("x.csv")
    table(clouds.y, "t")[["v", "u"]].to_csv("y.csv")
    solve = "solve --source x.csv --target y.csv --source-weights a.npy --target-weights b.npy"
    sknr.refuses(solve, "x.csv and y.csv", "different orders", "--columns")
    sknr(f"{solve} --columns u,v --out out")
    assert clouds.error() <= 1.01e-9
    assert summary()["read_options"] == {"--columns": "u,v"}


def test_weights_in_another_order_than_their_points_are_refused(sknr, clouds):
    points = table(clouds.x, "s", mass=clouds.a)
    points[["u", "v"]].to_csv("x.csv")
    points[["mass"]].iloc[[*range(21), 22, 21]].to_csv("a.csv")
    solve = "solve --source x.csv --source-weights a.csv --target y.npy"
    sknr.refuses(solve, "a.csv", "row 21", "'s22'", "'s21'", ranks=3)


def test_a_sparse_plan_keeps_what_is_above_the_threshold(sknr, clouds):
    run = sknr(f"solve {WEIGHTED} --epsilon 0.1 --out out --plan P.npz --plan-threshold 1e-4", 2)
    plan = clouds.plan()
    assert scipy.sparse.load_npz("P.npz").toarray() == pytest.approx(plan * (plan > 1e-4))
    assert run.stdout.count("P.npz") == 1


@pytest.mark.parametrize("plan", ["P.npy", "P.npz", "P.h5ad"])
def test_a_plan_larger_than_the_budget_is_written_within_it(sknr, clouds, plan):
    sknr(f"solve {POINTS} --plan {plan} --out out")
    budget = summary()["peak_memory_bytes"] + 24 * 2**20
    for name in ("x", "y"):
        np.save(name, np.linspace(0, 1, 2048))
    sknr(f"solve {POINTS} --epsilon 1 --memory {budget} --plan {plan} --out out")
    assert Path(plan).stat().st_size > 32 * 2**20
    assert summary()["peak_memory_bytes"] <= budget


@pytest.mark.parametrize(
    ("outputs", "phrase"),
    [
        ("--plan missing/plan.npy", "missing/plan.npy"),
        ("--plan plan.xyz", "plan.xyz"),
        ("--map missing/map.npy", "missing/map.npy"),
        ("--out x.npy", "x.npy"),
        ("--out x.npy/below", "x.npy/below"),
        ("--plan ./x.npy", "named twice"),
        ("--plan same.npy --map same.npy", "named twice"),
        ("--out new/out --plan new/out/f.npy", "the result needs"),
        ("--out . --target-weights g.npy", "the result needs"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_the_solve(
    sknr, clouds, outputs, phrase
):
    np.save("g.npy", clouds.b)
    before = contents(".")
    run = sknr.refuses(f"solve {POINTS} {outputs}", phrase)
    assert "stage" not in run.stderr
    assert contents(".") == before


def test_a_new_result_replaces_all_of_the_old_one_and_nothing_else(sknr, clouds):
    Path("out/figures").mkdir(parents=True)
    for name in ("notes.txt", "figures/plan.png", "history.csv", "start_modes.npy"):
        Path("out", name).write_text(f"my {name}")
    run = sknr(f"spectrum {WEIGHTED} --modes 2 --out out --quiet")
    assert "history.csv.backup" in run.stderr
    run = sknr(f"solve {WEIGHTED} --epsilon 0.3 --out out --quiet")

    assert run.stderr == ""
    assert clouds.error() <= 1.01e-9
    assert {str(path): text for path, text in contents().items() if text.startswith(b"my ")} == {
        "out/notes.txt": b"my notes.txt",
        "out/figures/plan.png": b"my figures/plan.png",
        "out/history.csv.backup": b"my history.csv",
        "out/start_modes.npy": b"my start_modes.npy",
    }
    assert not any(Path("out", name).exists() for name in ("rho.npy", "source_modes.npy"))


def test_bad_input_leaves_an_earlier_result_and_makes_no_folder(sknr, clouds):
    sknr(f"solve {POINTS} --out out")
    before = contents()
    for folder in ("out", "new/deep"):
        sknr.refuses(f"solve {POINTS} --epsilon -1 --out {folder}", "epsilon")
    assert contents() == before
    assert not Path("new").exists()


@pytest.mark.parametrize(("room", "ranks"), [(0, 1), (400, 1), (1000, 1), (200, 2)])
def test_a_full_disk_is_an_error_that_leaves_the_earlier_result(sknr, clouds, room, ranks):
    sknr(f"solve {POINTS} --out out")
    before = contents()
    faults = {"FAULT_FOLDER": Path.cwd(), "FAULT_ROOM": room}
    solve = f"solve {WEIGHTED} --out out"
    sknr.refuses(solve, "No space left", ranks=ranks, status=1, faults=faults)
    assert contents() == before


def test_a_kill_at_any_step_of_writing_leaves_one_whole_result(sknr, clouds):
    solve = f"solve {WEIGHTED} --quiet"
    sknr(f"{solve} --epsilon 0.3 --out earlier")
    seen = set()
    for step in range(1, 30):
        out = Path(f"out{step}").resolve()
        shutil.copytree("earlier", out)
        faults = {"FAULT_FOLDER": out, "FAULT_KILL_AT": step}
        if finish(sknr.start(f"{solve} --epsilon 0.2 --out {out}", faults=faults)).returncode == 0:
            break
        if (out / "summary.json").exists():
            seen.add(summary(out)["epsilon"])
            assert clouds.error(out) <= 1.01e-9
        else:
            # The files were on their way into place, and sknr finds the new result among them.
            seen.add("moving")
            sknr(f"{solve} --epsilon 0.2 --warm-start {out} --out {out}")
            assert summary(out)["iterations"] == 0
            assert len(list(out.iterdir())) == 4
    assert seen == {0.3, "moving"}
    assert summary(out)["epsilon"] == 0.2


def test_two_runs_into_one_folder_leave_one_whole_result(sknr, clouds):
    jobs = [sknr.start(f"solve {WEIGHTED} --epsilon {epsilon} --out out") for epsilon in (0.2, 0.3)]
    for job in jobs:
        finish(job, 0)
    assert clouds.error() <= 1.01e-9
    assert len(contents()) == 4


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_vertices_of_meshes_are_coupled(sknr, clouds, ranks):
    np.savetxt("x.obj", clouds.x, fmt="v %.17g %.17g 0", footer="f 1 2 3", comments="")
    properties = "".join(f"property double {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_big_endian 1.0\nelement vertex 31\n{properties}end_header\n"
    Path("y.ply").write_bytes(
        header.encode() + np.c_[clouds.y, np.zeros(31)].astype(">f8").tobytes()
    )
    weights = "--source-weights a.npy --target-weights b.npy"
    sknr(f"solve --source x.obj --target y.ply {weights} --out out", ranks)
    assert clouds.error() <= 1.01e-9


def test_a_command_without_its_reader_of_hdf5_says_so(sknr, clouds, monkeypatch):
    with h5py.File("x.h5", "w") as file:
        file["x"] = clouds.x
    alone = Path(shutil.copy(cli_support.PROGRAM, "sknr")).absolute()
    monkeypatch.setattr(cli_support, "PROGRAM", alone)
    solve = "solve --source x.h5 --target y.npy"
    sknr.refuses(solve, f"{alone}-hdf5", "cannot be started", ranks=2, status=1)
