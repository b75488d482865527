"""What the wheel holds, and what it asks of the system."""

import re
import subprocess
import zipfile

import pytest
from wheel_support import the_wheel

# The newest symbols that manylinux_2_28 allows, by auditwheel's policy.
NEWEST = {"GLIBC": (2, 28), "GLIBCXX": (3, 4, 24), "CXXABI": (1, 3, 11), "GCC": (7, 0, 0)}
SYSTEM = re.compile(r"(ld-linux-x86-64|lib(c|m|dl|rt|pthread|gcc_s|stdc\+\+|mpi))\.so\.\d+")


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unpacked")
    with zipfile.ZipFile(the_wheel()) as wheel:
        wheel.extractall(folder)
    return folder


@pytest.fixture(scope="module")
def binaries(tree):
    files = [file for file in tree.rglob("*") if file.is_file()]
    return [file for file in files if file.read_bytes().startswith(b"\x7fELF")]


def output(*words):
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def test_it_asks_no_more_of_the_system_than_its_tag_allows(binaries):
    assert the_wheel().name.endswith("-cp311-abi3-manylinux_2_28_x86_64.whl")
    own = {file.name for file in binaries}
    for file in binaries:
        headers = output("objdump", "--private-headers", file)
        for name in re.findall(r"NEEDED +(\S+)", headers):
            assert name in own or SYSTEM.fullmatch(name), file
        assert not re.search(r"R(UN)?PATH +(\S*:)?/", headers), file
        for name, versions in re.findall(r"required from (\S+):\n((?: {4}.*\n)+)", headers):
            for family, number in re.findall(r" ([A-Z]+)_([\d.]+)$", versions, re.MULTILINE):
                assert name in own or tuple(map(int, number.split("."))) <= NEWEST[family], file


def test_no_library_shares_a_symbol_with_other_packages(tree):
    libraries = set(tree.glob("*.data/data/lib/sknr/*")) - set(tree.rglob("*gcc_s*"))
    table = output("nm", "--dynamic", "--portability", "--defined-only", *libraries)
    names = set(re.findall(r"^([^@\s]+)\S* [B-Za-z] ", table, re.MULTILINE))
    assert {"sknr_PetscInitialize", "sknr_dgemm_", "sknr_H5Fopen"} <= names
    markers = {"_init", "_fini", "_end", "_edata", "__bss_start"}
    assert {name for name in names if not name.startswith("sknr_")} <= markers


def test_the_licences_of_what_it_holds_come_with_it(tree):
    (folder,) = tree.glob("*.dist-info/licenses/third-party")
    projects = " ".join(text.parent.name for text in folder.glob("*/*"))
    for name in "petsc", "slepc", "openblas", "hdf5", "hwy", "cgal", "openssl", "jpeg", "nanobind":
        assert name in projects
