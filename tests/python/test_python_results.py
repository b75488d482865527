import json
import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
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


def named(values, prefix):
    return pd.DataFrame(values, [f"{prefix}{k}" for k in range(len(values))], ["u", "v"])


def banded(size):
    """With stored zeros of both signs, and an entry that is infinite."""
    rows, columns = np.nonzero(abs(np.subtract.outer(range(size), range(size))) < 2)
    values = np.abs(rows - columns) / 3
    values[:2] = -0.0, 0.0
    extra = np.r_[values, np.inf], (np.r_[rows, 0], np.r_[columns, size - 1])
    return scipy.sparse.csr_array(extra)


def test_a_sparse_cost_is_saved_as_it_was_solved(command, tmp_path):
    cost = banded(9)
    coupling = sknr.solve(cost=cost, epsilon=1)
    cost.data += 1
    coupling.save(tmp_path / "result")
    assert_array_equal(sknr.load(tmp_path / "result").plan(), coupling.plan())
    np.save(tmp_path / "masses.npy", np.arange(9.0))
    command("push result --masses masses.npy --out pushed.npy")
    assert_allclose(np.load(tmp_path / "pushed.npy")[:, 0], coupling.push(np.arange(9)))


@pytest.mark.parametrize("components", [0, 2])
def test_a_pair_of_a_time_course_is_saved_with_its_cells(components, command, tmp_path):
    cells = named(np.random.default_rng(0).normal(size=(20, 2)), "cell").assign(w=range(20))
    day, growth = np.arange(20) % 2, np.linspace(0, 2, 20)
    course = sknr.timecourse(cells, day, growth_rates=growth, components=components)
    coupling = course.couplings[0]
    coupling.save(tmp_path / "pair")
    assert_allclose(sknr.load(tmp_path / "pair").plan(), coupling.plan(), rtol=1e-13)
    (tmp_path / "one.csv").write_text("id,mass\ncell5,1\n")
    command("pull pair --masses one.csv --out pulled.csv")
    pulled = pd.read_csv(tmp_path / "pulled.csv", index_col=0).mass
    assert list(pulled.index) == list(cells.index[day == 0])
    assert_allclose(pulled, coupling.pull(np.eye(10)[2]))


def test_names_survive_saving_but_a_default_index_gives_none(x, y, command, tmp_path):
    sources = named(x, '="é,\n')
    sknr.solve(sources, pd.DataFrame(y), out=tmp_path / "result").save_plan(tmp_path / "one.csv")
    sknr.load(tmp_path / "result").save_plan(tmp_path / "two.csv")
    assert (tmp_path / "one.csv").read_text() == (tmp_path / "two.csv").read_text()
    np.save(tmp_path / "masses.npy", np.ones(30))
    command("push result --masses masses.npy --out pushed.csv")
    assert np.loadtxt(tmp_path / "pushed.csv").shape == (40,)

    masses = pd.Series(np.random.default_rng(0).random(40), name="mass")
    masses.sort_values().to_csv(tmp_path / "sorted.csv")
    command("pull result --masses sorted.csv --out pulled.npy")
    assert_allclose(
        np.load(tmp_path / "pulled.npy")[:, 0], sknr.load(tmp_path / "result").pull(masses)
    )


def test_a_loaded_result_is_saved_whole_and_replaces_every_earlier_file(x, y, tmp_path):
    for arguments in ({"x": named(x, "s"), "y": y}, {"cost": banded(9)}, {"cost": x @ y.T}):
        coupling = sknr.solve(**arguments, epsilon=1, out=tmp_path / "first")
        sknr.load(tmp_path / "first").save(tmp_path / "second")
        names = {path.name for path in (tmp_path / "first").iterdir()}
        shutil.rmtree(tmp_path / "first")
        assert {path.name for path in (tmp_path / "second").iterdir()} == names
        assert_allclose(sknr.load(tmp_path / "second").plan(), coupling.plan(), rtol=1e-13)


def test_a_result_of_tables_keeps_just_the_coordinates(x, y, command, tmp_path):
    named(x, "s").assign(mass=np.linspace(1, 2, 30)).to_csv(tmp_path / "x.csv")
    named(y, "t").to_csv(tmp_path / "y.csv")
    for columns in ("", "--columns u,v"):
        files = "--source x.csv --source-weights x.csv:mass --target y.csv"
        command(f"solve {files} {columns} --normalize --out theirs")
        theirs = sknr.load(tmp_path / "theirs")
        assert_array_equal(theirs.x, x)
        theirs.save(tmp_path / "ours")
        assert_array_equal(sknr.load(tmp_path / "ours").plan(), theirs.plan())


def test_changed_labels_are_noticed(x, y, tmp_path):
    sknr.solve(named(x, "s"), y, out=tmp_path)
    file = tmp_path / "input_labels.json"
    file.write_text(file.read_text().replace("s1", "s2"))
    with pytest.raises(ValueError, match=r"input_labels\.json has changed"):
        sknr.load(tmp_path).plan()


def test_ranks_save_sparse_costs_and_names_for_any_other_number(on_ranks, tmp_path):
    on_ranks("""
        import scipy.sparse

        cost = scipy.sparse.diags_array([1.0, 0.0, 2.0], offsets=[-1, 0, 1], shape=(9, 9))
        dense = np.where(abs(np.subtract.outer(range(9), range(9))) < 2, cost.toarray(), np.inf)
        plan = sknr.solve(cost=dense, epsilon=1).plan()
        pairs = np.nonzero(np.isfinite(dense))
        rows = scipy.sparse.csr_array((dense[pairs], pairs))[own(9)]
        sknr.solve(cost=rows, epsilon=1, comm=comm, out="sparse")
        assert_allclose(sknr.load("sparse").plan(), plan, atol=1e-8)
        assert_allclose(sknr.load("sparse", comm=comm).plan(), plan[even(9)], atol=1e-8)
        table = sknr.read("sparse/input_cost.mtx", comm=comm)
        again = sknr.solve(cost=table, epsilon=1, comm=comm)
        assert_allclose(again.plan(), plan[even(9)], atol=1e-8)

        frame = pd.DataFrame(dense, list("abcdefghi"), list("rstuvwxyz"))
        sknr.solve(cost=frame.iloc[own(9)], epsilon=1, comm=comm, out="named")
        sknr.load("named", comm=comm).save("again")
        sknr.load("again", comm=comm).save_plan("plan.csv")
        """)
    plan = pd.read_csv(tmp_path / "plan.csv", index_col=0)
    assert ("".join(plan.index), "".join(plan.columns)) == ("abcdefghi", "rstuvwxyz")
