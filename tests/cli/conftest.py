"""Fixtures for running the command. Each test works in an empty folder of its own."""

import numpy as np
import pytest
from cli_support import Clouds, Command


@pytest.fixture
def sknr(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = Command()
    yield command
    command.end_jobs()


@pytest.fixture
def clouds(sknr):
    """Weighted points in the plane, saved as x.npy, y.npy, a.npy and b.npy."""
    random = np.random.default_rng(0)
    a, b = random.uniform(1, 2, 23), random.uniform(1, 2, 31)
    x, y = random.normal(size=(23, 2)), random.normal(1, size=(31, 2))
    return Clouds(x, y, a / a.sum(), b / b.sum()).save()
