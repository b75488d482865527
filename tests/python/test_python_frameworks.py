"""PyTorch, JAX and moscot are optional. tests/ecosystem has the tests that need them."""

import importlib
import subprocess
import sys

import pytest


@pytest.mark.parametrize("library", ["torch", "jax", "moscot"])
def test_a_missing_library_names_its_extra(library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"sknr.{library}", raising=False)
    with pytest.raises(ImportError, match=rf"pip install 'sknr\[{library}\]'"):
        importlib.import_module(f"sknr.{library}")


def test_importing_sknr_loads_no_framework(tmp_path):
    """Empty modules stand in for them, so that a guarded import would show too."""
    libraries = {"torch", "jax", "moscot"}
    for library in libraries:
        (tmp_path / f"{library}.py").touch()
    script = "import sys, sknr; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert libraries.isdisjoint(loaded.split())
