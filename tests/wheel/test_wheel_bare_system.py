"""The wheel in a root file system that has Python, and no PETSc, MPI, BLAS or HDF5."""

import gzip
import os
import re
import shutil
import subprocess
from pathlib import Path

import anndata
import h5py
import numpy as np
import pytest
import scipy.io
from PIL import Image
from wheel_support import ROOT, Shell, pip, the_wheel

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="debootstrap and chroot need root")

BARE = ROOT / "build-wheel/bare-system"
BUNDLED = re.compile(r"lib(petsc|slepc|mpi|\w*blas|lapack|gfortran|hdf5|hwy|zip|lzf|png|jpeg)")
# The mounts belong to a namespace, and end with the command.
ENTER = """
    mount -t proc proc "$0/proc"
    mount --rbind /dev "$0/dev"
    mount --rbind /sys "$0/sys"
    exec chroot "$0" env --chdir=/work "$@"
"""
POINTS = np.array([[0.0, 1, 2], [3, 4, 5], [6, 7, 9]])


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    root = tmp_path_factory.mktemp("bare") / "root"
    subprocess.run(["cp", "--archive", BARE, root], check=True)
    (root / "work").mkdir()
    # That system has Python 3.11, and no settings for reaching a package index.
    pip(ROOT / ".conda-wheel-3.11/bin/python", "download", "--dest", root / "wheels", the_wheel())
    shell = Shell(root / "work", Path("/env"), ["unshare", "--mount", "sh", "-ec", ENTER, root])
    shell.run("python3 -m venv /env; pip install --no-index -f /wheels /wheels/sknr-*.whl")
    yield shell
    shutil.rmtree(root)


def test_the_system_has_none_of_the_libraries_and_no_compiler():
    names = {name for _, _, files in os.walk(BARE) for name in files}
    assert "libc.so.6" in names
    assert not [name for name in names if BUNDLED.match(name)]
    assert not names & {"cc", "gcc", "mpiexec", "mpirun"}


def test_a_plain_install_solves(bare):
    bare.python("""
        import os
        import numpy as np
        import sknr

        assert not os.path.exists("/usr/include/stdio.h") and os.path.exists("/complete")
        x, y = np.random.default_rng(0).normal(size=(2, 300, 2))
        coupling = sknr.solve(x, y, epsilon=0.1, tol=1e-10)
        cost = ((x[:, None] - y) ** 2).sum(axis=2)
        plan = np.exp((coupling.f[:, None] + coupling.g - cost) / 0.1) / 300**2
        assert np.allclose([plan.sum(axis=0), plan.sum(axis=1)], 1 / 300)

        scaled = plan * 300
        assert np.allclose(coupling.spectrum(2).rho, np.linalg.svd(scaled)[1][1:3])
    """)


def test_two_ranks_give_the_result_of_one(bare):
    for name, points in zip("xy", np.random.default_rng(0).normal(size=(2, 200, 2)), strict=True):
        np.save(bare.folder / name, points)
    solve = "sknr solve --source x.npy --target y.npy --epsilon 0.05 --tol 1e-10"
    bare.run(f"{solve} --out one --plan one.npy; mpiexec -n 2 {solve} --out two --plan two.h5ad")
    bare.python(
        "import sknr; assert [sknr.load(n).summary.ranks for n in ('one', 'two')] == [1, 2]"
    )
    plan = anndata.read_h5ad(bare.folder / "two.h5ad").X
    np.testing.assert_allclose(plan, np.load(bare.folder / "one.npy"), atol=1e-9)
    np.testing.assert_allclose(plan.sum(axis=0), 1 / 200)


def test_the_critical_path_is_estimated(bare):
    process = bare.run("mpiexec -n 2 sknr bench --size 200 --critical-path")
    assert "critical" in process.stdout


def write_tables(folder):
    """The same points in each format. Returns where they are."""
    np.save(folder / "p.npy", POINTS)
    np.savez_compressed(folder / "p.npz", points=POINTS)
    text = "".join(f"{x:g} {y:g} {z:g}\n" for x, y, z in POINTS)
    (folder / "p.txt.gz").write_bytes(gzip.compress(text.encode()))
    (folder / "wide.txt").write_text(text, encoding="utf-16")
    scipy.io.mmwrite(folder / "p.mtx", POINTS)
    header = np.array([1211216, 3, 3, -1], ">i4")
    (folder / "p.petsc").write_bytes(header.tobytes() + POINTS.astype(">f8").tobytes())
    with h5py.File(folder / "p.h5", "w") as file:
        for method in "gzip", "lzf":
            file.create_dataset(method, data=POINTS, compression=method)
    anndata.AnnData(POINTS).write_h5ad(folder / "p.h5ad")
    (folder / "p.off").write_text(f"OFF\n3 1 0\n{text}3 0 1 2\n")
    (folder / "p.obj").write_text(re.sub(r"(?m)^(?=.)", "v ", text) + "f 1 2 3\n")
    axes = "".join(f"property double {axis}\n" for axis in "xyz")
    (folder / "p.ply").write_text(
        f"ply\nformat ascii 1.0\nelement vertex 3\n{axes}end_header\n{text}"
    )
    plain = ["npy", "npz", "txt.gz", "mtx", "petsc", "h5ad", "off", "obj", "ply"]
    return [*(f"p.{ending}" for ending in plain), "wide.txt", "p.h5:gzip", "p.h5:lzf"]


def test_every_format_is_read_by_the_package_and_the_command(bare):
    for table in write_tables(bare.folder):
        bare.python(f"import sknr; assert sknr.read({table!r}).tolist() == {POINTS.tolist()}")
        bare.run(f"sknr solve --source {table} --target p.npy --epsilon 0.1 --plan plan.npy")
        np.testing.assert_allclose(np.load(bare.folder / "plan.npy"), np.eye(3) / 3, atol=1e-9)


@pytest.mark.parametrize("name", ["grey.png", "grey.jpg"])
def test_images_are_read_by_the_package_and_the_command(bare, name):
    Image.new("L", (8, 8), 51).save(bare.folder / name)
    bare.python(f"import sknr; assert abs(sknr.read({name!r}) - 0.2).max() < 0.01")
    bare.run(f"sknr solve --grid --source {name} --target {name} --normalize --epsilon 1")


def test_bad_input_raises_and_exits_as_usual(bare):
    assert "ValueError" in bare.python("import sknr; sknr.read('absent')", status=1).stderr
    refusal = bare.run("mpiexec -n 2 sknr solve --source absent --target absent", status=2).stderr
    assert refusal.count("sknr: error") == 1
