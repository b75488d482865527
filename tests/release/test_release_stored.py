"""What version 0.1 stored opens whole, in every front that reads it."""

from dataclasses import replace
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from release_support import (
    BENCH,
    CHECKPOINTS,
    CLOUDS,
    COURSE,
    MODES,
    RESULTS,
    UNFINISHED,
    assert_close,
    flags,
    ratio,
    read_json,
    run,
)

import sknr

CASES = RESULTS | CHECKPOINTS
PAIRS = ["0.0_1.0", "1.0_2.5"]


def read_csv(path, **options):
    return pd.read_csv(path, float_precision="round_trip", **options)


def stored_plan(folder, problem):
    return problem.plan_of(np.load(f"{folder}/f.npy"), np.load(f"{folder}/g.npy"))


def assert_same_table(found, expected):
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-6, atol=1e-7)


def assert_has_keys(found, expected):
    """At every depth. A list's last item stands for the others."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_has_keys(found[key], value)
    elif isinstance(expected, list):
        assert_has_keys(found[-1], expected[-1])
    else:
        assert isinstance(found, str) == isinstance(expected, str)


def assert_started_from(folder, problem, epsilon, g):
    """The solve began at that epsilon or below, and about as far above a cold start as g is."""
    first = read_csv(f"{folder}/history.csv").iloc[0]
    assert first.epsilon <= epsilon * (1 + 1e-12)
    problem = replace(problem, epsilon=first.epsilon)
    reached, cold = problem.semi_dual(g), problem.semi_dual(0 * g)
    assert first.objective > reached - 1e-3 * (reached - cold) > cold


def assert_kept_modes(folder, modes):
    """They span the same space, up to constants and points without weight."""
    kept = np.load(f"{folder}/start_modes.npy")[CLOUDS.problem.b > 0]
    basis = np.c_[modes, np.ones(len(modes))][CLOUDS.problem.b > 0]
    assert np.linalg.matrix_rank(kept) == modes.shape[1]
    assert_close(basis @ np.linalg.lstsq(basis, kept, rcond=None)[0], kept, 1e-6)


@pytest.mark.parametrize("folder", (RESULTS | UNFINISHED))
def test_python_loads_every_part_of_a_result(folder):
    case = CASES[folder]
    coupling, problem = sknr.load(folder), case.problem
    stored = read_json(f"{folder}/summary.json")
    assert np.array_equal(coupling.f, np.load(f"{folder}/f.npy"))
    assert np.array_equal(coupling.g, np.load(f"{folder}/g.npy"))
    assert coupling.summary.seconds == stored.pop("seconds")["solve"]
    assert coupling.rho == tuple(map(float, stored.pop("rho").values()))
    for found, stage in zip(coupling.summary.stages, stored.pop("stages"), strict=True):
        assert {key: getattr(found, key) for key in stage} == stage
    of_the_files = {"format_version", "normalize", "metric", "read_options", "inputs", "arrays"}
    for key in stored.keys() - of_the_files:
        assert getattr(coupling.summary, key) == stored[key]
    assert_same_table(pd.DataFrame(coupling.summary.history), read_csv(f"{folder}/history.csv"))

    plan = stored_plan(folder, problem)
    assert_close(coupling.a, problem.a)
    assert_close(coupling.b, problem.b)
    assert_close(coupling.plan(), plan)
    assert_close(coupling.sparse_plan().toarray(), plan)
    assert_close(coupling.source_marginal, plan.sum(1))
    assert_close(coupling.target_marginal, plan.sum(0))
    assert_close(coupling.push(problem.a), plan.T @ ratio(problem.a, plan.sum(1)))
    assert_close(coupling.pull(problem.b), plan @ ratio(problem.b, plan.sum(0)))
    assert_close(coupling.values.transport_cost, stored["transport_cost"])
    if "x" in case.arrays:
        assert np.array_equal(coupling.x, case.keywords["x"])
        assert np.array_equal(coupling.y, case.keywords["y"])
        weightless = np.exp((coupling.g - problem.cost) / problem.epsilon) * problem.b
        assert_close(coupling.barycentric_map(), weightless @ coupling.y / np.c_[weightless.sum(1)])


@pytest.mark.parametrize("folder", RESULTS)
def test_the_command_pushes_and_pulls_through_a_result(folder):
    case = CASES[folder]
    problem = case.problem
    plan = stored_plan(folder, problem)
    run(f"push {folder} --masses inputs/a.npy --out pushed.npy")
    run(f"pull {folder} --masses inputs/b.npy --by-plan --out pulled.npy")
    a, b = case.keywords["a"], case.keywords["b"]
    assert_close(np.load("pushed.npy").ravel(), plan.T @ ratio(a, plan.sum(1)))
    assert_close(np.load("pulled.npy").ravel(), plan @ b)


@pytest.mark.parametrize("folder", RESULTS)
def test_a_result_is_a_warm_start_and_can_be_replaced(folder):
    case = CASES[folder]
    g = np.load(f"{folder}/g.npy")
    for start in (folder, sknr.load(folder)):
        sknr.solve(**case.keywords, warm_start=start, out="from_python")
        assert_started_from("from_python", case.problem, case.problem.epsilon, g)
        case.problem.check("from_python")
    run(f"solve {case.flags} --warm-start {folder} --out {folder}")
    assert_started_from(folder, case.problem, case.problem.epsilon, g)
    case.problem.check(folder)
    assert not list(Path(folder).glob("*.backup"))


@pytest.mark.parametrize(
    ("folder", "file"), [("result_with_modes", "start_modes.npy"), ("spectrum", "target_modes.npy")]
)
def test_a_warm_start_takes_the_stored_modes(folder, file):
    modes = np.load(f"{folder}/{file}")
    colder = CLOUDS.options | {"epsilon": 0.1, "schedule": "none", "method": "sknr"}
    run(
        f"solve {CLOUDS.files} {flags(colder)} --modes {modes.shape[1]} --keep-modes "
        f"--warm-start {folder} --out out"
    )
    assert_kept_modes("out", modes)


def test_a_solve_writes_what_it_wrote():
    run(f"spectrum {CLOUDS.flags} --modes 4 --out out")
    found, stored = read_json("out/summary.json"), read_json("spectrum/summary.json")
    assert_has_keys(found, stored)
    for key in ("converged", "reason", "n", "m", "epsilon", "rho", "transport_cost", "objective"):
        assert found[key] == pytest.approx(stored[key])
    for role, record in stored["inputs"].items():
        for key in ("relative_path", "part", "fingerprint"):
            assert found["inputs"][role][key] == record[key]
    assert set(read_csv("out/history.csv")) >= set(read_csv("spectrum/history.csv"))
    for name in stored["arrays"]:
        new, old = np.load(f"out/{name}"), np.load(f"spectrum/{name}")
        sign = np.sign((new * old).sum(0)) if "modes" in name else 1
        assert_close(sign * new, old, 1e-5)


def test_a_spectrum_loads_and_is_drawn():
    spectrum = sknr.load("spectrum").spectrum()
    for name in ("rho", "source_modes", "target_modes"):
        assert np.array_equal(getattr(spectrum, name), np.load(f"spectrum/{name}.npy"))
    assert_close(sknr.load("result").spectrum(4).rho, spectrum.rho, 1e-6)
    drawn = [line.get_ydata()[0] for line in sknr.plot.spectrum("spectrum").lines]
    assert_close(drawn, 1 - spectrum.rho)
    sources = sknr.plot.mode("spectrum", 2).collections[0]
    assert_close(sources.get_array(), spectrum.source_modes[:, 1])


def read_checkpoint(folder):
    """Its epsilon, g and modes, as docs/formats.md lays them out."""
    words = np.fromfile(f"{folder}/checkpoint.sknr", "<f8")
    targets, modes = words[3:5].view("<i8")
    return words[5], words[7 : 7 + targets], words[7 + targets :].reshape(targets, modes)


@pytest.mark.parametrize("front", ["command", "python"])
@pytest.mark.parametrize("folder", CHECKPOINTS)
def test_a_checkpoint_is_resumed(folder, front):
    case = CASES[folder]
    epsilon, g, _ = read_checkpoint(folder)
    if front == "command":
        run(f"solve {case.flags} --resume --out {folder}", ranks=2 if folder == "checkpoint" else 1)
    else:
        sknr.solve(**case.keywords, resume=True, out=folder)
    case.problem.check(folder)
    assert not Path(folder, "checkpoint.sknr").exists()
    assert_started_from(folder, case.problem, epsilon, g)


def test_a_resumed_solve_takes_the_stored_modes():
    *_, modes = read_checkpoint("checkpoint_with_modes")
    run(f"solve {CLOUDS.flags} {MODES} --keep-modes --resume --out checkpoint_with_modes")
    assert_kept_modes("checkpoint_with_modes", modes)


def read_maps(folder="course"):
    return [anndata.read_h5ad(f"{folder}/tmaps_{pair}.h5ad") for pair in PAIRS]


def test_a_course_keeps_its_finished_pairs():
    def pairs():
        files = (path for path in Path("course").rglob("*") if path.is_file())
        return {path: path.read_bytes() for path in files if path.name not in tables}

    tables = {name: read_csv(f"course/{name}") for name in ("fates.csv", "trajectories.csv")}
    before = pairs()
    for name in tables:
        Path("course", name).unlink()
    run(f"{COURSE} --times 0,1,2.5 --out course")
    for name, table in tables.items():
        assert_same_table(read_csv(f"course/{name}"), table)

    run(f"{COURSE} --at 1 --out course", ranks=2)
    assert pairs().items() > before.items()
    assert read_json("course/2.5_3.0/summary.json")["converged"]
    first, second = read_maps()
    is_skin = read_csv("inputs/cells.csv", index_col=0).type[second.obs_names] == "skin"
    fates, shares = (read_csv(f"course/{name}", index_col=0).skin for name in tables)
    assert_close(fates[first.obs_names], first.X @ is_skin / first.X.sum(1))
    assert_close(shares[second.var_names], is_skin @ second.X / second.X[is_skin].sum())


def test_the_pairs_of_a_course_are_results():
    first, second = maps = read_maps()
    for pair, stored in zip(PAIRS, maps, strict=True):
        assert_close(stored.n_obs * sknr.load(f"course/{pair}").plan(), stored.X)
        assert np.array_equal(sknr.read(f"course/tmaps_{pair}.h5ad:X"), stored.X)
    Path("clone.csv").write_text("id,clone\ncell2,1\n")
    run(f"push course/{PAIRS[0]} course/{PAIRS[1]} --masses clone.csv --by-plan --out out.csv")
    arrived = read_csv("out.csv", index_col=0).clone[second.var_names]
    assert_close(arrived * first.n_obs * second.n_obs, first.X[2] @ second.X)


def test_a_course_writes_what_it_wrote():
    run(f"{COURSE} --times 0,1,2.5 --out out")
    assert all(Path("out", *path.parts[1:]).exists() for path in Path("course").rglob("*"))
    for found, stored in zip(read_maps("out"), read_maps(), strict=True):
        assert_same_table(found.to_df(), stored.to_df())
        assert_same_table(found.obs, stored.obs)
    for name in ("fates.csv", "trajectories.csv", f"{PAIRS[0]}/growth_rates.csv"):
        assert_same_table(read_csv(f"out/{name}"), read_csv(f"course/{name}"))


def test_a_divergence_writes_what_it_wrote():
    run(f"divergence {CLOUDS.flags} --out out")
    found, stored = read_json("out/divergence.json"), read_json("divergence/divergence.json")
    assert_has_keys(found, stored)
    for key in ("divergence", "converged", "epsilon"):
        assert found[key] == pytest.approx(stored[key])
    for term in ("cross", "source_self", "target_self"):
        assert_close(found[term]["objective"], stored[term]["objective"])
        assert found[term]["marginal_error"] <= 1e-9
    for name in ("source", "target", "source_weights", "target_weights"):
        file = f"{name}_gradient.npy"
        assert_close(np.load(f"out/{file}"), np.load(f"divergence/{file}"), 1e-6)


def test_a_bench_table_is_drawn_and_takes_a_new_row():
    stored = read_csv("bench.csv")
    assert_close(sknr.plot.scaling("bench.csv").lines[0].get_xydata(), stored[["ranks", "seconds"]])
    run(f"{BENCH} --csv bench.csv --out out")
    table = read_csv("bench.csv")
    assert len(table) == 3
    assert_same_table(table[:2], stored)
    row, summary = table.iloc[2], read_json("out/summary.json")
    assert row[stored.columns].notna().all()
    for column in stored.loc[:, "problem":"method"]:
        assert row[column] == stored[column][0]
    for column in ("storage", "converged", "iterations", "passes"):
        assert row[column] == summary[column]
    assert row.marginal_error == pytest.approx(summary["marginal_error"], rel=1e-4)
