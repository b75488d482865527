"""sknr solve and sknr spectrum give the right answer, in the files that they promise."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from cli_support import (
    POINTS,
    WEIGHTED,
    Clouds,
    marginal_error,
    plan_of,
    potentials,
    printed,
    summary,
    uniform,
)
from scipy.special import rel_entr

TOLERANCE = 1.01e-9


@pytest.mark.parametrize("ranks", [1, 2])
def test_threads_solve_and_carry_as_ranks_do(sknr, clouds, ranks):
    run = sknr(f"solve {WEIGHTED} --epsilon 0.1 --threads 2 --out out", ranks)
    assert clouds.error() <= TOLERANCE
    assert (summary()["ranks"], summary()["threads"]) == (ranks, 2)
    assert printed(run, "size").endswith("of 2 threads")
    sknr("push out --masses a.npy --threads 3 --out pushed.npy", ranks)
    assert np.load("pushed.npy").ravel() == pytest.approx(clouds.b)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_result_folder_describes_the_optimal_plan(sknr, clouds, ranks):
    run = sknr(f"solve {WEIGHTED} --epsilon 0.1 --out out", ranks)
    result, plan, (f, g) = summary(), clouds.plan(), potentials()

    assert clouds.error() <= TOLERANCE
    assert f.dtype == g.dtype == np.float64
    assert clouds.a @ f == pytest.approx(clouds.b @ g)
    expected = {"format_version": 1, "converged": True, "reason": "converged", "n": 23, "m": 31}
    expected |= {"epsilon": 0.1, "ranks": ranks, "method": "auto"}
    assert result | expected == result
    # It is a bound, which allows 0.4% of the tolerance for the entries that the check skips.
    assert result["marginal_error"] == pytest.approx(clouds.error() + 4e-12, abs=1e-12)
    transport = (plan * clouds.cost()).sum()
    assert result["transport_cost"] == pytest.approx(transport)
    entropy = rel_entr(plan, np.outer(clouds.a, clouds.b)).sum()
    assert result["objective"] == pytest.approx(transport + 0.1 * entropy)
    assert result["storage"] in {"dense", "sparse", "online"}
    assert result["peak_memory_bytes"] > 2**20
    assert all(result["seconds"][phase] > 0 for phase in ("read", "solve", "write"))
    assert result["iterations"] == sum(stage["iterations"] for stage in result["stages"])
    assert {"passes", "eigen_passes", "newton_accepted", "newton_rejected"} < set(
        result["stages"][-1]
    )
    assert float(printed(run, "transport cost")) == pytest.approx(transport)

    with Path("out/history.csv").open() as file:
        history = list(csv.DictReader(file))
    assert ",".join(history[0]) == "stage,epsilon,iteration,passes,seconds,marginal_error,objective"
    assert float(history[-1]["epsilon"]) == 0.1
    assert float(history[-1]["marginal_error"]) <= TOLERANCE
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "f.npy",
        "g.npy",
        "history.csv",
        "summary.json",
    ]


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine"])
def test_metrics_are_scipys(sknr, clouds, metric):
    sknr(f"solve {WEIGHTED} --metric {metric} --epsilon 0.1 --out out")
    assert clouds.error(metric=metric) <= TOLERANCE


def test_without_a_folder_the_summary_has_the_default_epsilon_and_nothing_is_written(sknr, clouds):
    before = set(Path().iterdir())
    run = sknr(f"solve {POINTS} --quiet")
    assert float(printed(run, "epsilon")) == pytest.approx(0.05 * clouds.cost().std())
    assert run.stderr == ""
    assert set(Path().iterdir()) == before


def test_epsilon_and_the_schedule_are_multiples_of_the_scale(sknr, clouds):
    sknr(f"solve {WEIGHTED} --scale max --epsilon 0.01 --schedule 0.1,0.03 --method sk --out out")
    stages = [stage["epsilon"] for stage in summary()["stages"]]
    assert stages == pytest.approx(clouds.cost().max() * np.array([0.1, 0.03, 0.01]))
    assert clouds.error() <= TOLERANCE


def test_penalties_relax_the_marginals(sknr, clouds):
    sknr(f"solve {WEIGHTED} --epsilon 0.1 --rho 2,inf --out out", ranks=2)
    f, _ = potentials()
    assert marginal_error(clouds.plan(), clouds.a * np.exp(-f / 2), clouds.b) <= TOLERANCE
    assert summary()["rho"] == {"source": 2, "target": "inf"}


def test_integer_and_single_precision_points_on_a_line_are_read_as_their_values(sknr):
    x, y = np.array([0, 1, 5], np.int16), np.array([0.5, 2.25], np.float32)
    np.save("x.npy", x)
    np.save("y.npy", y)
    np.save("b.npy", np.array([3, 1]))
    sknr(f"solve {POINTS} --target-weights b.npy --normalize --epsilon 1 --out out", ranks=3)
    assert Clouds(x[:, None], y[:, None], uniform(3), np.array([0.75, 0.25])).error() <= TOLERANCE


def test_more_ranks_than_rows(sknr):
    np.save("C.npy", [[1.0, 4.0]])
    sknr("solve --cost C.npy --out out --plan plan.npy", ranks=3)
    assert np.load("plan.npy") == pytest.approx(np.array([[0.5, 0.5]]))


@pytest.mark.parametrize("file", ["C.npy", "C.npz"])
def test_infinite_and_absent_costs_forbid_their_pairs(sknr, file):
    cost = np.random.default_rng(1).uniform(1, 2, (5, 5))
    np.fill_diagonal(cost, np.inf)
    np.save("C.npy", np.asfortranarray(cost))
    scipy.sparse.save_npz("C.npz", scipy.sparse.csr_array(np.nan_to_num(cost, posinf=0)))
    sknr(f"solve --cost {file} --epsilon 0.2 --out out", ranks=2)
    a = uniform(5)
    assert marginal_error(plan_of(cost, a, a), a, a) <= TOLERANCE


def test_a_run_that_does_not_converge_exits_3_and_writes_its_iterate(sknr, clouds):
    options = "--epsilon 0.05 --method sk --schedule none --max-iterations 3 --quiet --out out"
    run = sknr(f"solve {WEIGHTED} {options}", ranks=2, status=3)
    assert run.stderr.count("not converged") == 1
    assert (summary()["converged"], summary()["reason"]) == (False, "max_iterations")
    assert summary()["marginal_error"] == pytest.approx(clouds.error())


@pytest.mark.parametrize("ranks", [1, 3])
def test_forbidden_pairs_that_leave_no_plan_exit_3(sknr, ranks):
    np.save("C.npy", [[0, np.inf], [1, 0]])
    np.save("a.npy", [0.9, 0.1])
    sknr("solve --cost C.npy --source-weights a.npy --epsilon 1 --out out", ranks, status=3)
    assert summary()["reason"] == "infeasible"
    assert np.isfinite(np.concatenate(potentials())).all()


def test_a_warm_start_from_the_solution_needs_no_iteration_and_no_inputs(sknr, clouds):
    sknr(f"solve {WEIGHTED} --epsilon 0.1 --out first", ranks=2)
    shutil.move("y.npy", "moved.npy")
    inputs = WEIGHTED.replace("y.npy", "moved.npy")
    sknr(f"solve {inputs} --epsilon 0.1 --warm-start first --out first", ranks=3)
    assert summary("first")["iterations"] == 0
    assert clouds.error("first") <= TOLERANCE


def test_a_warm_start_reuses_the_modes(sknr, clouds):
    options = f"solve {WEIGHTED} --method sknr --modes 8 --keep-modes"
    sknr(f"{options} --epsilon 0.12 --out first")
    sknr(f"{options} --epsilon 0.1 --warm-start first --out out", ranks=2)
    assert sum(stage["eigen_passes"] for stage in summary("first")["stages"]) > 0
    assert sum(stage["eigen_passes"] for stage in summary()["stages"]) == 0
    assert sum(stage["newton_accepted"] for stage in summary()["stages"]) > 0
    assert clouds.error() <= TOLERANCE


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_spectrum_is_the_plans_singular_values_and_vectors(sknr, clouds, ranks):
    run = sknr(f"spectrum {WEIGHTED} --epsilon 0.5 --modes 4 --out out", ranks)
    plan, a, b = clouds.plan(), clouds.a, clouds.b
    rho, u, v = (np.load(f"out/{name}.npy") for name in ("rho", "source_modes", "target_modes"))
    singular = np.linalg.svd(plan / np.sqrt(np.outer(a, b)), compute_uv=False)
    assert rho == pytest.approx(singular[1:5], abs=1e-7)
    assert u.T @ plan @ v == pytest.approx(np.diag(rho), abs=1e-6)
    assert v.T @ (b[:, None] * v) == pytest.approx(np.eye(4), abs=1e-6)
    assert float(printed(run, "rho 4")) == pytest.approx(rho[3])


@pytest.mark.parametrize(("file", "ranks"), [("C.npy", 1), ("C.npy", 2), ("C.npz", 2)])
def test_a_cost_that_does_not_fit_is_streamed_within_the_budget(sknr, file, ranks):
    np.save("idle.npy", np.eye(2))
    sknr("solve --cost idle.npy --out out", ranks)
    budget = summary()["peak_memory_bytes"] + 24 * 2**20
    # Bytes on the disk, so that the file is small; as doubles, a rank's rows take 32 MiB.
    cost = np.random.default_rng(2).integers(0, 4, (2048 * ranks, 2048), np.uint8)
    np.save("C.npy", cost)
    if file == "C.npz":
        np.savez_compressed(file, cost)

    run = sknr(f"solve --cost {file} --epsilon 2 --memory {budget} --out out", ranks)
    assert "streamed" in run.stderr
    assert summary()["peak_memory_bytes"] <= budget
    a, b = map(uniform, cost.shape)
    assert marginal_error(plan_of(cost, a, b), a, b) <= TOLERANCE
