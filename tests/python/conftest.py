import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

os.environ["MPLBACKEND"] = "agg"


@pytest.fixture
def x():
    return np.random.default_rng(1).normal(size=(30, 2))


@pytest.fixture
def y():
    return 1 + np.random.default_rng(2).normal(size=(40, 2))


@pytest.fixture
def cost(x, y):
    return ((x[:, None] - y) ** 2).sum(axis=2)


@pytest.fixture
def expected_plan(cost):
    """POT's, for uniform weights and epsilon 0.5."""
    import ot

    return ot.sinkhorn([], [], cost, 0.5, numItermax=100_000, stopThr=1e-14)


@pytest.fixture
def script(tmp_path):
    """Runs Python code in a new interpreter, or on several ranks, and returns the process."""

    def run(code, ranks=None, fails=False):
        (tmp_path / "script.py").write_text(textwrap.dedent(code))
        launcher = ["mpirun", "-n", str(ranks)] if ranks else []
        command = [*launcher, sys.executable, "script.py"]
        process = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=120, check=False
        )
        assert (process.returncode != 0) == fails, process.stderr
        return process

    return run


@pytest.fixture
def on_ranks(script):
    """Runs code on three ranks, with `comm`, `own(n)` for an uneven split, and `refuses`."""
    start = """
        import numpy as np
        import pandas as pd
        import pytest
        from mpi4py import MPI
        from numpy.testing import assert_allclose

        import sknr

        comm = MPI.COMM_WORLD
        random = np.random.default_rng(0)

        def own(count):
            return np.split(np.arange(count), [count // 4, count // 4])[comm.rank]

        def even(count):
            return np.array_split(np.arange(count), 3)[comm.rank]

        def refuses(phrase, kind=ValueError):
            return pytest.raises(kind, match=phrase)
        """
    return lambda code: script(textwrap.dedent(start) + textwrap.dedent(code), ranks=3)


@pytest.fixture
def command(tmp_path):
    """Runs the sknr command in the test's folder."""
    binary = os.environ.get("SKNR_COMMAND", Path(__file__).parents[2] / "build/bin/sknr")

    def run(arguments):
        subprocess.run([binary, *arguments.split()], cwd=tmp_path, check=True, timeout=120)

    return run
