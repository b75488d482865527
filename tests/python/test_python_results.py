import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sknr


def test_a_saved_coupling_loads_whole(x, y, expected_plan, tmp_path):
    coupling = sknr.solve(x, y, epsilon=0.5, out=tmp_path / "result")
    loaded = sknr.load(tmp_path / "result")
    assert_array_equal(loaded.f, coupling.f)
    assert_array_equal(loaded.x, x)
    assert loaded.summary.stages == coupling.summary.stages
    assert_allclose(loaded.plan(), expected_plan, atol=1e-9)


def test_the_package_and_the_command_agree_and_read_each_others_results(x, y, command, tmp_path):
    np.save(tmp_path / "x.npy", x)
    np.savetxt(tmp_path / "y.csv", y, delimiter=",")
    command("spectrum --source x.npy --target y.csv --epsilon 0.5 --modes 3 --out theirs")
    theirs, ours = sknr.load(tmp_path / "theirs"), sknr.spectrum(x, y, epsilon=0.5, modes=3)
    assert_allclose(theirs.plan(), ours.coupling.plan(), atol=1e-9)
    assert_allclose(theirs.spectrum().rho, ours.rho, atol=1e-6)
    assert_array_equal(sknr.read(tmp_path / "y.csv"), y)

    ours.save(tmp_path / "ours")
    command("solve --source x.npy --target y.csv --epsilon 0.5 --warm-start ours --out again")
    assert json.loads((tmp_path / "again/summary.json").read_text())["iterations"] == 0


def test_without_its_inputs_a_result_still_gives_its_potentials(x, y, tmp_path):
    coupling = sknr.solve(x, y)
    coupling.save(tmp_path, inputs=False)
    loaded = sknr.load(tmp_path)
    assert_array_equal(loaded.g, coupling.g)
    with pytest.raises(ValueError, match="no inputs"):
        loaded.plan()


def test_changed_inputs_and_replaced_results_are_noticed(x, y, tmp_path):
    sknr.solve(x, y, out=tmp_path)
    earlier = sknr.load(tmp_path)
    sknr.solve(x, y, epsilon=1, out=tmp_path)
    with pytest.raises(ValueError, match="another result"):
        earlier.plan()
    np.save(tmp_path / "input_source.npy", 2 * x)
    with pytest.raises(ValueError, match=r"source\.npy"):
        sknr.load(tmp_path).plan()


def test_pickling_says_how_to_store_a_coupling(x, y):
    with pytest.raises(TypeError, match=r"save\(\)"):
        pickle.dumps(sknr.solve(x, y))


def test_a_missing_result_is_a_value_error(tmp_path):
    with pytest.raises(ValueError, match="nothing"):
        sknr.load(tmp_path / "nothing")


def test_every_kind_of_warm_start_from_the_solution_stops_at_once(x, y, tmp_path):
    coupling = sknr.solve(x, y, epsilon=0.1, out=tmp_path)
    for start in (coupling, coupling.g, tmp_path, str(tmp_path), sknr.load(tmp_path)):
        assert sknr.solve(x, y, epsilon=0.1, warm_start=start).summary.iterations == 0


def test_a_solve_that_ran_out_of_iterations_resumes_where_it_stopped(x, y, tmp_path):
    options = {"epsilon": 0.5, "method": "sk", "schedule": []}
    needed = sknr.solve(x, y, **options).summary.iterations
    with pytest.warns(sknr.ConvergenceWarning):
        sknr.solve(x, y, **options, max_iterations=20, out=tmp_path)
    assert sknr.solve(x, y, **options, out=tmp_path, resume=True).summary.iterations == needed - 20
    assert not (tmp_path / "checkpoint.sknr").exists()


def test_a_saved_plan_keeps_the_row_names(x, y, expected_plan, tmp_path):
    named = pd.DataFrame(x, index=[f"cell {i}" for i in range(len(x))])
    sknr.solve(named, y, epsilon=0.5).save_plan(tmp_path / "plan.csv")
    plan = pd.read_csv(tmp_path / "plan.csv", index_col=0)
    assert list(plan.index) == list(named.index)
    assert_allclose(plan, expected_plan, atol=1e-9)
