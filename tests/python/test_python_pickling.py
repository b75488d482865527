"""Results are ordinary objects, which pickle and copy."""

import copy
import pickle
import shutil

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import sknr

COPIES = {
    "pickle": lambda result: pickle.loads(pickle.dumps(result)),
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
}


@pytest.fixture(params=COPIES.values(), ids=COPIES)
def twin(request):
    """Twice, as a copy must be as good as its original."""
    return lambda result: request.param(request.param(result))


@pytest.fixture(params=["points", "dense", "sparse"])
def problem(request, x, y, cost):
    weights = {"a": np.arange(30.0), "normalize": True}
    return (
        weights
        | {
            "points": {
                "x": x,
                "y": y,
                "metric": "cosine",
                "scale": "mean",
                "epsilon": 0.2,
                "rho": 2,
            },
            "dense": {"cost": cost},
            "sparse": {"cost": scipy.sparse.csr_array(np.where(cost < 20, cost, 0))},
        }[request.param]
    )


def assert_same(found, coupling):
    assert (found.summary.stages, found.rho) == (coupling.summary.stages, coupling.rho)
    for name in ("f", "g", "a", "b", "x", "y", "values"):
        assert_array_equal(getattr(found, name), getattr(coupling, name))
    assert_array_equal(found.plan(), coupling.plan())
    assert not found.f.flags.writeable


def test_a_coupling_of_each_kind_of_cost(problem, twin, tmp_path):
    coupling = sknr.solve(**problem)
    found = twin(coupling)
    assert found.summary == coupling.summary
    assert_array_equal(*(sknr.solve(**problem, warm_start=one).g for one in (found, coupling)))
    assert_same(found, coupling)
    found.save(tmp_path)
    assert_same(sknr.load(tmp_path), coupling)


def test_a_pickle_of_a_loaded_coupling_outlives_its_folder(problem, tmp_path):
    spectrum = sknr.spectrum(**problem, modes=2, out=tmp_path / "result")
    pickled = pickle.dumps(sknr.load(tmp_path / "result"))
    shutil.rmtree(tmp_path / "result")
    assert_same(pickle.loads(pickled), spectrum.coupling)
    assert_array_equal(pickle.loads(pickled).spectrum().rho, spectrum.rho)


def test_a_result_without_inputs_keeps_its_potentials(x, y, twin, tmp_path):
    coupling = sknr.solve(x, y)
    coupling.save(tmp_path, inputs=False)
    found = twin(sknr.load(tmp_path))
    assert_array_equal(found.g, coupling.g)
    with pytest.raises(ValueError, match="no inputs"):
        found.plan()


def test_a_coupling_keeps_its_reason_and_its_modes(x, y, twin, tmp_path):
    with pytest.warns(sknr.ConvergenceWarning):
        assert twin(sknr.solve(x, y, max_iterations=1)).summary.reason == "max_iterations"
    coupling = sknr.solve(x, y, epsilon=0.05, method="sknr", modes=3)
    coupling.save(tmp_path / "one")
    twin(coupling).save(tmp_path / "two")
    assert_array_equal(*(np.load(tmp_path / name / "start_modes.npy") for name in ("one", "two")))


def test_a_deep_copy_does_not_borrow_the_cost(cost):
    coupling = sknr.solve(cost=cost)
    plan, found = coupling.plan(), copy.deepcopy(coupling)
    cost += 1
    assert_array_equal(found.plan(), plan)


def test_every_other_result(x, y, twin):
    coupling = sknr.solve(x, y, epsilon=0.5)
    for value in (coupling.summary, coupling.values):
        assert twin(value) == value
    divergence = sknr.divergence(x, y, np.arange(30), epsilon=0.5, rho=1, normalize=True)
    course = sknr.timecourse(y, [f"E{k % 3}" for k in range(40)], components=2)
    for result, use in (
        (coupling.spectrum(2), lambda one: one.coupling.plan() @ one.target_modes),
        (coupling.gradient(), lambda one: one.x),
        (coupling.as_operator(), lambda one: one.T @ x),
        (coupling.vjp(factors=(x, y)), lambda one: one.cost()),
        (coupling.vjp(x @ y.T), lambda one: one.cost()),
        (divergence, lambda one: float(one) * one.gradient().x),
        (course, lambda one: one.fates(y[:, 0] > 1, "E1")),
    ):
        assert_allclose(use(twin(result)), use(result), rtol=1e-10, atol=1e-14)


def test_results_cross_between_processes(script):
    script("""
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context

        import numpy as np
        import sknr

        if __name__ == "__main__":
            x, y = np.random.default_rng(0).normal(size=(2, 20, 2))
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                theirs, ours = pool.submit(sknr.solve, x, y).result(), sknr.solve(x, y)
                assert np.array_equal(theirs.plan(), ours.plan())
                assert np.array_equal(pool.submit(ours.plan).result(), ours.plan())
        """)


def test_a_result_that_is_split_over_ranks_is_copied_but_not_pickled(on_ranks):
    on_ranks("""
        import copy
        import pickle

        x = random.normal(size=(20, 2))[own(20)]
        divergence = sknr.divergence(x, x + 1, comm=comm)
        assert_allclose(copy.deepcopy(divergence).gradient().x, divergence.gradient().x)
        with refuses("split over ranks.*save", TypeError):
            pickle.dumps(divergence)
        alone = sknr.solve([0, comm.rank], [1, 2], comm=MPI.COMM_SELF)
        assert_allclose(comm.allgather(alone)[comm.rank].plan(), alone.plan())
        """)
