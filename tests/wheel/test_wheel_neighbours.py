"""The wheel in one process with packages that bring the same libraries, and under other MPIs."""

import shutil
import subprocess

import pytest
from wheel_support import ROOT, Shell, pip, the_wheel

OPEN_MPI = ROOT / ".conda-wheel-openmpi"
OTHER_LAUNCHER = f"{OPEN_MPI}/bin/mpiexec --allow-run-as-root --oversubscribe"

USE_SKNR = """
    import numpy as np
    import sknr

    x, y = np.random.default_rng(0).normal(size=(2, 200, 2))
    coupling = sknr.solve(x, y, epsilon=0.1, tol=1e-10)
    singular_values = np.linalg.svd(200 * coupling.plan())[1]
    assert np.allclose([1, *coupling.spectrum(2).rho], singular_values[:3])
    coupling.save_plan("plan.h5ad")
    assert np.allclose(sknr.read("plan.h5ad").sum(axis=0), 1 / 200)
"""
USE_H5PY = """
    import h5py

    with h5py.File("other.h5", "w") as file:
        file.create_dataset("numbers", data=range(100), compression="gzip")
    with h5py.File("other.h5") as file:
        assert file["numbers"][:].sum() == 4950
"""
USE_TORCH = """
    import torch

    matrix = torch.eye(200, dtype=torch.float64).add(1).requires_grad_()
    (2 * torch.linalg.cholesky(matrix).diagonal().log().sum()).backward()
    assert torch.allclose(matrix.grad @ matrix, torch.eye(200, dtype=torch.float64))
"""
USE_MPI4PY = """
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    assert comm.allreduce(1) == 2
"""
USE_PETSC4PY = """
    from petsc4py import PETSc

    diagonal = PETSc.Vec().createMPI(10)
    assert diagonal.comm.size == 2
    diagonal.set(2)
    solver = PETSc.KSP().create()
    solver.setOperators(PETSc.Mat().createDiagonal(diagonal))
    solution = diagonal.duplicate()
    solver.solve(diagonal, solution)
    assert abs(solution.sum() - 10) < 1e-9
"""
USE_SKNR_ON_TWO_RANKS = """
    import numpy as np
    import sknr

    x, y = np.random.default_rng(0).normal(size=(2, 200, 2))
    alone = sknr.solve(x, y, epsilon=0.1, tol=1e-10, quiet=True)

    from mpi4py.MPI import COMM_WORLD as world

    own = slice(100 * world.rank, 100 * world.rank + 100)
    split = sknr.solve(x[own], y[own], epsilon=0.1, tol=1e-10, comm=world, quiet=True)
    assert split.summary.ranks == 2
    assert np.allclose(split.plan(), alone.plan()[own])
    assert np.allclose(split.spectrum(2).rho, alone.spectrum(2).rho)
"""
# Every library that is loaded from here on offers its symbols to all later ones.
SHARE_SYMBOLS = "import os, sys; sys.setdlopenflags(os.RTLD_NOW | os.RTLD_GLOBAL)"

either_order = pytest.mark.parametrize("order", [1, -1], ids=["sknr first", "sknr last"])


@pytest.fixture(scope="module")
def from_pypi(tmp_path_factory):
    """A new environment, which borrows PyTorch's gigabytes from that of the ecosystem's tests."""
    folder = tmp_path_factory.mktemp("pypi")
    prefix = folder / "environment"
    subprocess.run([ROOT / ".venv-ecosystem/bin/python", "-m", "venv", prefix], check=True)
    pip(prefix / "bin/python", "install", f"{the_wheel()}[mpi]", "h5py", "threadpoolctl")
    (own,) = prefix.glob("lib/python*/site-packages")
    (borrowed,) = ROOT.glob(".venv-ecosystem/lib/python*/site-packages")
    (own / "borrowed.pth").write_text(f"import site; site.addsitedir({str(borrowed)!r})\n")
    yield Shell(folder, prefix)
    shutil.rmtree(prefix)


@pytest.fixture(scope="module")
def from_conda(tmp_path_factory):
    """The newest Python, with conda-forge's PETSc, MPICH, HDF5 and OpenBLAS."""
    prefix = ROOT / ".conda-wheel-petsc4py"
    pip(prefix / "bin/python", "install", "--no-deps", "--force-reinstall", the_wheel())
    return Shell(tmp_path_factory.mktemp("conda"), prefix)


@either_order
@pytest.mark.parametrize("other", [USE_H5PY, USE_TORCH], ids=["h5py", "torch"])
def test_both_work_before_and_after_each_other(from_pypi, other, order):
    from_pypi.python(*[USE_SKNR, other][::order] * 2)


@either_order
def test_ranks_of_mpi4py_share_a_solve(from_pypi, order):
    from_pypi.python(*[USE_SKNR_ON_TWO_RANKS, USE_MPI4PY][::order] * 2, ranks=2)


@either_order
@pytest.mark.parametrize("start", ["", SHARE_SYMBOLS], ids=["local", "global"])
def test_petsc4py_keeps_its_own_petsc(from_conda, start, order):
    both = [USE_SKNR_ON_TWO_RANKS, USE_PETSC4PY][::order] * 2
    check = """
        with open("/proc/self/maps") as maps:
            assert len({line.split()[-1] for line in maps if "petsc.so" in line}) == 2
        assert "no_signal_handler" not in PETSc.Options()
    """
    assert from_conda.python(start, *both, check, ranks=2).stderr == ""


@either_order
def test_a_global_hdf5_and_blas_get_none_of_our_calls(from_conda, order):
    from_conda.python(SHARE_SYMBOLS, *[USE_SKNR, USE_H5PY][::order] * 2)


@pytest.mark.parametrize(
    ("place", "start"), [("from_pypi", "import torch"), ("from_conda", SHARE_SYMBOLS)]
)
def test_other_packages_keep_their_blas_threads(request, place, start):
    request.getfixturevalue(place).python(
        start,
        """
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np, scipy.linalg, threadpoolctl

        others = threadpoolctl.ThreadpoolController()
        others.limit(limits=2)

        def counts():
            return {pool["num_threads"] for pool in others.info()}

        import sknr

        x, y = np.random.default_rng(0).normal(size=(2, 1000, 2))
        with ThreadPoolExecutor(1) as pool:
            solve = pool.submit(sknr.solve, x, y, epsilon=0.1)
            while not solve.done():
                assert counts() == {2}
        assert solve.result().converged and counts() == {2}
        """,
    )


def test_the_launcher_of_another_mpi_is_refused_by_the_command(from_pypi):
    process = from_pypi.run(f"{OTHER_LAUNCHER} -n 2 sknr bench --size 50", status=2)
    assert "the mpirun of the MPI that sknr was built with, MPICH" in process.stderr
    assert not process.stdout


def test_the_launcher_of_another_mpi_is_refused_by_the_package(from_pypi):
    process = from_pypi.python(USE_SKNR_ON_TWO_RANKS, ranks=2, launcher=OTHER_LAUNCHER, status=1)
    assert "2 tasks were started" in process.stderr


@either_order
def test_an_mpi4py_on_another_mpi_is_refused(from_pypi, order):
    choose = f"import os; os.environ['MPI4PY_LIBMPI'] = '{OPEN_MPI}/lib/libmpi.so.40'"
    imports = ["import sknr", "from mpi4py import MPI"][::order]
    solve = "sknr.solve([0], [1], comm=MPI.COMM_WORLD)"
    message = from_pypi.python(choose, *imports, solve, status=1).stderr
    assert "sknr" in message and "has MPICH" in message
