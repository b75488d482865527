"""The package as a guest in an interpreter: imports, threads, signals and MPI."""

import textwrap

import pytest

# A solve that would take hours.
ENDLESS = """
import os, signal, sys, threading, time
import numpy as np
import sknr

x, y = np.random.default_rng(0).normal(size=(2, 300, 2))

def endless(**arguments):
    options = dict(epsilon=1e-5, method="sk", schedule=[], max_iterations=10**12, tol=1e-13)
    return sknr.solve(x, y, **options, **arguments)

def interrupt_after(seconds):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT)).start()
"""


def after_endless(code):
    return ENDLESS + textwrap.dedent(code)


def test_a_plain_script_loads_no_slow_package_and_leaves_its_environment_alone(script):
    process = script("""
        import subprocess, sys
        import sknr
        before = subprocess.check_output("env")
        assert sknr.solve([0, 1], [2, 3]).converged
        assert not {"scipy", "pandas", "matplotlib", "mpi4py"} & set(sys.modules)
        assert sorted(subprocess.check_output("env").split()) == sorted(before.split())
    """)
    assert process.stdout == process.stderr == ""


def test_ctrl_c_stops_a_solve_that_showed_its_progress_and_left_a_checkpoint(script):
    # The timer is a thread, so it also proves that the solve released the GIL.
    process = script(
        after_endless("""
        sknr.solve(x, y)
        interrupt_after(3)
        try:
            endless(out="result")
        except KeyboardInterrupt:
            print(os.listdir("result"), sknr.solve(x, y).converged)
        try:
            sknr.solve(x, y, out="result", resume=True)
        except ValueError as error:
            print(error)
        """)
    )
    assert "['checkpoint.sknr'] True" in process.stdout
    assert "another problem" in process.stdout
    assert process.stderr.startswith("sknr: epsilon 1e-05, iteration ")


def test_threads_and_forked_workers_get_the_answers_of_a_loop(script):
    script("""
        from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
        import multiprocessing
        import sknr

        def cost(shift):
            return sknr.solve(range(50), range(shift, shift + 60), epsilon=5).transport_cost

        with ThreadPoolExecutor(4) as threads:
            threaded = list(threads.map(cost, range(8)))
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as workers:
            assert list(workers.map(cost, range(8))) == threaded == list(map(cost, range(8)))
    """)


def test_a_solve_on_threads_repeats_after_a_fork_and_beside_blas_threads(script):
    script("""
        import os
        os.environ["OPENBLAS_NUM_THREADS"] = "2"
        from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
        import multiprocessing
        import numpy as np
        import sknr

        x, y = np.random.default_rng(0).normal(size=(2, 500, 12))

        def potential(_):
            coupling = sknr.solve(x, y, epsilon=1, threads=3)
            assert coupling.converged and coupling.summary.threads == 3
            return coupling.f.tobytes(), coupling.push(np.ones(500)).tobytes()

        with ThreadPoolExecutor(1) as pool:
            products = pool.map(lambda _: (x @ y.T).sum(), range(200))
            first = potential(0)
            assert len(set(products)) == 1
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as workers:
            assert set(workers.map(potential, range(2))) == {first}
    """)


def test_a_solve_takes_the_cores_that_it_has_to_itself(script):
    code = """
        import os
        import numpy as np
        import sknr

        os.environ.pop("OMP_NUM_THREADS", None)
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
        x, y = np.random.default_rng(0).normal(size=(2, 2500, 2))
        counts = [len(os.sched_getaffinity(0)), sknr.solve(x, y).summary.threads]
        os.environ["OMP_NUM_THREADS"] = "1"
        print(*counts, sknr.solve(x, y).summary.threads)
    """
    cores, threads, bounded = script(code).stdout.split()
    assert (threads, bounded) == (cores, "1")
    assert script(code, ranks=2).stdout.split()[1::3] == ["1", "1"]


def test_the_interpreter_leaves_cleanly_during_a_solve_on_another_thread(script):
    process = script(
        after_endless("""
        kept = sknr.solve(x, y)
        threading.Thread(target=endless, daemon=True).start()
        time.sleep(0.3)
        """)
    )
    assert process.stderr == ""


def test_a_call_after_mpi_has_ended_is_an_exception(script):
    process = script("""
        from mpi4py import MPI
        import sknr
        kept = sknr.solve([0, 1], [2, 3])
        MPI.Finalize()
        try:
            kept.plan()
        except RuntimeError as error:
            print(error)
    """)
    assert process.stdout == "MPI has been finalised\n"


@pytest.mark.parametrize(
    "imports",
    [
        "from mpi4py import MPI; import sknr",
        "import sknr; sknr.solve([0], [1]); from mpi4py import MPI",
    ],
)
def test_two_ranks_with_their_own_rows_give_the_answer_of_one(script, imports):
    process = script(
        f"""
        {imports}
        import numpy as np
        from numpy.testing import assert_allclose

        comm = MPI.COMM_WORLD
        x, y = np.random.default_rng(0).normal(size=(2, 40, 2))
        whole = sknr.solve(x, y, epsilon=0.2)
        rows, columns = (np.split(np.arange(40), [cut])[comm.rank] for cut in (13, 40))
        part = sknr.solve(x[rows], y[columns], epsilon=0.2, comm=comm, out="result")
        assert (whole.summary.ranks, part.summary.ranks, part.shape) == (1, 2, (40, 40))
        assert_allclose(part.plan(), whole.plan()[rows], atol=1e-9)
        assert_allclose(part.push(x[rows]), whole.push(x)[columns], atol=1e-7)
        assert_allclose(sknr.load("result").f, whole.f, atol=1e-7)

        spread = sknr.solve(x[rows], y[columns], epsilon=0.2, comm=comm, gather_targets=False)
        assert_allclose(spread.plan(), whole.plan()[rows], atol=1e-9)
        if comm.rank == 0:
            assert part.largest_entries(2).nnz == 26

        cost = ((x[rows, None] - y) ** 2).sum(axis=2)
        assert_allclose(sknr.solve(cost=cost, epsilon=0.2, comm=comm).f, part.f, atol=1e-7)
        print("done")
        """,
        ranks=2,
    )
    assert process.stdout.count("done") == 2


def test_bad_input_or_ctrl_c_on_one_rank_reaches_both(script):
    process = script(
        after_endless("""
        from mpi4py import MPI
        comm = MPI.COMM_WORLD
        if comm.rank == 1:
            sknr.solve(x, y)  # One rank may work alone, even first.
        for bad in ([[np.nan, 0]], [["text", 0]]):
            try:
                sknr.solve(bad if comm.rank == 1 else x, y, comm=comm)
            except ValueError:
                print("refused")
        if comm.rank == 1:
            interrupt_after(1)
        try:
            endless(comm=comm, quiet=True)
        except KeyboardInterrupt:
            print("stopped")
        """),
        ranks=2,
    )
    assert (process.stdout.count("refused"), process.stdout.count("stopped")) == (4, 2)


def test_ranks_may_drop_couplings_and_communicators_at_different_times(script):
    process = script(
        """
        import sknr
        from mpi4py import MPI

        kept = []
        for comm in (MPI.COMM_WORLD, MPI.COMM_WORLD.Dup()):
            for shift in range(3):
                coupling = sknr.solve([comm.rank], [comm.rank + shift], epsilon=0.01, comm=comm)
                assert round(coupling.transport_cost, 6) == shift**2
                if comm.rank == 0:
                    kept.append(coupling)
                del coupling
        last = sknr.solve([comm.rank], [comm.rank], comm=comm)
        comm.Free()
        assert round(last.target_marginal[0], 6) == 0.5
        for call in (lambda: last.push([1]), lambda: sknr.solve([0], [1], comm=comm)):
            try:
                call()
            except ValueError as error:
                print(error)
        """,
        ranks=2,
    )
    assert process.stdout.count("has been freed") == 4


def test_an_exception_on_one_rank_ends_the_job(script):
    process = script(
        """
        import sknr
        sknr.solve([0], [1])
        from mpi4py import MPI
        1 / MPI.COMM_WORLD.rank
        sknr.solve([0], [1], comm=MPI.COMM_WORLD)
        """,
        ranks=2,
        fails=True,
    )
    assert "ZeroDivisionError" in process.stderr


def test_two_ranks_give_the_spectrum_divergence_and_time_course_of_one(script):
    script(
        """
        import numpy as np
        import sknr
        from mpi4py import MPI
        from numpy.testing import assert_allclose

        comm = MPI.COMM_WORLD
        x, y = np.random.default_rng(0).normal(size=(2, 40, 2))
        own = np.split(np.arange(40), [13])[comm.rank]

        whole = sknr.spectrum(x, y, epsilon=0.5, modes=3)
        part = sknr.spectrum(x[own], y[own], epsilon=0.5, modes=3, comm=comm)
        assert_allclose(part.rho, whole.rho, atol=1e-7)
        assert_allclose(abs(part.source_modes), abs(whole.source_modes[own]), atol=1e-5)

        whole = sknr.divergence(x, y, epsilon=0.5)
        part = sknr.divergence(x[own], y[own], epsilon=0.5, comm=comm)
        assert_allclose(part.gradient().x, whole.gradient().x[own], atol=1e-7)

        day, chosen = np.repeat([0, 1, 2, 3], 10), x[:, 0] > 0
        whole, part = sknr.timecourse(x, day), sknr.timecourse(x[own], day[own], comm=comm)
        assert_allclose(part.fates(chosen[own], 2), whole.fates(chosen, 2)[own], atol=1e-7)
        shares = part.trajectories(chosen[own], 1)
        assert_allclose(shares, whole.trajectories(chosen, 1)[own], atol=1e-7)
        """,
        ranks=2,
    )


SLURM_STEP = """
    import os

    os.environ.update(SLURM_JOBID="7", SLURM_NODELIST="localhost", SLURM_STEP_ID="0")
    os.environ.update(SLURM_STEP_NUM_TASKS="2", SLURM_PROCID="1")
    import numpy as np
    import sknr

    assert sknr.solve(cost=np.eye(2), epsilon=1).converged
"""


def test_a_serial_solve_in_a_slurm_step_needs_no_pmix(script):
    script(SLURM_STEP + "    assert os.system('test $SLURM_STEP_ID = 0') == 0")


def test_a_world_that_lacks_the_steps_other_tasks_is_refused(script):
    use_world = "    from mpi4py import MPI; sknr.solve(cost=np.eye(2), comm=MPI.COMM_WORLD)"
    assert "2 tasks were started" in script(SLURM_STEP + use_world, fails=True).stderr
