"""sknr gromov gives NumPy's plan, in a result that the other commands take."""

import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from cli_support import WEIGHTED, Command, finish, printed, summary
from numpy_gromov import assert_near, fused_answer, images, plain_answer, squared, two_spirals

S = two_spirals()
PLAIN = plain_answer(S, 0.1)
POINTS = f"gromov {WEIGHTED} --epsilon 0.1"
MATRICES = POINTS.replace(
    "--source x.npy --target y.npy", "--source-cost x.npz --target-cost cy.npy"
)
CHECKPOINT = Path("out/checkpoint.sknr")


@pytest.fixture(autouse=True)
def files(sknr: Command) -> None:
    S.save()
    scipy.sparse.save_npz("x.npz", scipy.sparse.csr_array(squared(S.x)))
    np.save("cy.npy", squared(S.y))
    np.save("m.npy", squared(S.u, S.v))


def test_tables_give_a_labelled_result_that_needs_no_other_file(sknr: Command) -> None:
    first = pd.DataFrame(np.c_[S.x, S.u, S.a], columns=[*"xyfgw"]).rename("s{}".format)
    second = pd.DataFrame(np.c_[S.y, S.v, S.b], columns=[*"xyzfgw"]).rename("t{}".format)
    first.to_csv("s.csv", index_label="id")
    second.to_csv("t.csv", index_label="id")
    first[::-1].to_csv("reversed.csv", index_label="id")
    given = (
        "gromov --source s.csv:x,y --target t.csv:x,y,z --source-weights s.csv:w --epsilon 0.1 "
        "--target-weights t.csv:w --target-features t.csv:f,g --alpha 0.3 --source-features"
    )
    sknr.refuses(f"{given} reversed.csv:f,g", "reversed.csv", "in the points' order")
    sknr.refuses(f"{given} s.csv:g,f", "t.csv", "different orders")
    run = sknr(f"{given} s.csv:f,g --out out --plan plan.npy --map map.csv", ranks=2)

    expected = fused_answer(S, 0.1, 0.3)
    assert_near(np.load("plan.npy"), expected.plan)
    mapped = pd.read_csv("map.csv", index_col=0)
    assert_near(mapped.loc[first.index, [*"xyz"]], images(expected.plan, S.y))
    assert_near(float(printed(run, "gromov cost")), expected.gromov_cost)
    stored = summary()
    assert (stored["format_version"], stored["gromov"]["alpha"]) == (3, 0.3)
    assert_near(stored["gromov"]["linear_cost"], expected.linear_cost)
    assert_near(stored["objective"], expected.objective)
    assert stored["inputs"]["source_features"]["part"] == "f,g"
    assert np.array_equal(np.load("out/input_target.npy"), S.y)

    Path("s.csv").unlink()
    sknr("push out --masses reversed.csv:f --by-plan --out pushed.csv")
    assert_near(pd.read_csv("pushed.csv", index_col=0).f[second.index], S.u[:, 0] @ expected.plan)


def test_matrices_dense_or_sparse_give_the_plan_of_their_points(sknr: Command) -> None:
    sknr(f"{MATRICES} --cost m.npy --out out")
    sknr("pull out --masses v.npy --by-plan --out pulled.npy", ranks=2)
    assert_near(np.load("pulled.npy"), fused_answer(S, 0.1, 0.5).plan @ S.v)
    np.save("out/step_cost.npy", np.load("m.npy"))
    sknr.refuses("pull out --masses v.npy --out pulled.npy", "step_cost.npy", "has changed")


def test_steps_that_run_out_resume_on_other_ranks_and_the_result_is_a_start(sknr: Command) -> None:
    assert "not converged" in sknr(f"{POINTS} --max-steps 2 --out out", status=3).stderr
    sknr.refuses(f"{POINTS} --restarts 1 --resume --out out", "another problem")
    assert "resuming from" in sknr(f"{POINTS} --resume --out out --plan plan.npy", ranks=3).stderr
    assert_near(np.load("plan.npy"), PLAIN.plan)
    assert not CHECKPOINT.exists()

    sknr(f"{MATRICES} --warm-start out --out out")
    history = pd.read_csv("out/history.csv")
    assert history.objective[0] == pytest.approx(PLAIN.objective, abs=1e-3)
    assert not list(Path("out").glob("step_[st]*"))


def test_a_stop_signal_saves_a_checkpoint(sknr: Command) -> None:
    job = sknr.start(f"{POINTS} --restarts 1e9 --out out")
    assert any(line.startswith("stage") for line in job.stderr)
    job.send_signal(signal.SIGTERM)
    assert "--resume" in finish(job, 1).stderr
    assert list(Path("out").iterdir()) == [CHECKPOINT]


def test_a_plan_that_matches_nothing_is_announced(sknr: Command) -> None:
    assert "matches nothing" in sknr(f"gromov {WEIGHTED} --epsilon 1e4 --quiet").stderr


@pytest.mark.parametrize(
    ("arguments", "phrases"),
    [
        ("gromov --source x.npy --target-cost cy.npy", ["either points"]),
        ("gromov --source-cost m.npy --target-cost cy.npy", ["m.npy: ", "square"]),
        (f"{MATRICES} --map map.npy", ["--map needs points"]),
        (f"{POINTS} --source-features v.npy --target-features v.npy", ["v.npy: ", "11 rows"]),
        (f"{POINTS} --cost m.npy --alpha 2", ["alpha", "2"]),
    ],
)
def test_bad_input_is_refused(sknr: Command, arguments: str, phrases: list[str]) -> None:
    sknr.refuses(f"{arguments} --out out", *phrases)
    assert not Path("out").exists()
