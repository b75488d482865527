"""Gives programs their own copies of the shared libraries that they load.

A private file name is not enough. A PETSc, a BLAS or an HDF5 that another package has loaded with
RTLD_GLOBAL, as PyTorch does its BLAS, would receive our calls. So the symbols are renamed too.
"""

import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

PREFIX = "sknr_"  # As in src/parallel/blas_threads.cpp.

# What every manylinux system has, and MPI, which mpi4py and the launcher must share with us.
EXTERNAL = {
    "ld-linux-x86-64.so.2",
    "libc.so.6",
    "libdl.so.2",
    "libm.so.6",
    "libpthread.so.0",
    "librt.so.1",
    "libstdc++.so.6",
    "libmpi.so.12",
}

# Highway needs a function of a recent libgcc, so the libraries get a copy. Our own code keeps the
# system's, and its symbols their names, since a process must unwind its stacks in one way.
LIBGCC = "libgcc_s.so.1"


def output(*words: str | Path) -> str:
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def is_elf(file: Path) -> bool:
    return file.is_file() and file.read_bytes().startswith(b"\x7fELF")


def needed(file: Path) -> set[str]:
    return set(output("patchelf", "--print-needed", file).split()) - EXTERNAL


def all_needed(files: Iterable[Path], folder: Path) -> set[str]:
    """The libraries in `folder` that the files load, directly or not."""
    names: set[str] = set()
    while new := {name for file in files for name in needed(file)} - names:
        names |= new
        files = [folder / name for name in new]
    return names


def defined_symbols(library: Path) -> set[str]:
    """Without the names of versions, which have the type A, and the linker's own markers."""
    lines = output("nm", "--dynamic", "--defined-only", "--portability", library).splitlines()
    names = {name.split("@")[0] for name, kind, *_ in map(str.split, lines) if kind != "A"}
    return names - {"_init", "_fini", "_end", "_edata", "__bss_start"}


def private_name(library: str) -> str:
    return f"lib{PREFIX}{library.removeprefix('lib')}"


def relink(file: Path, libraries: set[str], renames: Path, search_path: str) -> None:
    output("strip", "--strip-unneeded", file)
    output("patchelf", "--rename-dynamic-symbols", renames, file)
    for name in sorted(needed(file) & libraries):
        output("patchelf", "--replace-needed", name, private_name(name), file)
    # Removing blanks the old path. RPATH, unlike RUNPATH, comes before LD_LIBRARY_PATH, and so we
    # find the MPI that mpi4py does.
    output("patchelf", "--remove-rpath", file)
    output("patchelf", "--force-rpath", "--set-rpath", search_path, file)


def bundle_libraries(programs: dict[Path, str], source: Path, target: Path) -> list[Path]:
    """Copies libraries to `target`, which is to be installed as lib/sknr; returns the originals.

    Each program comes with the way from its own folder to lib.
    """
    libraries = all_needed(programs, source)
    symbols = {symbol for name in libraries - {LIBGCC} for symbol in defined_symbols(source / name)}
    target.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        renames = Path(scratch, "renames")
        renames.write_text("".join(f"{name} {PREFIX}{name}\n" for name in sorted(symbols)))
        for name in libraries:
            copy = target / private_name(name)
            shutil.copyfile(source / name, copy)
            relink(copy, libraries, renames, "$ORIGIN:$ORIGIN/..")
            output("patchelf", "--set-soname", copy.name, copy)
        for program, way in programs.items():
            relink(program, libraries - {LIBGCC}, renames, f"$ORIGIN/{way}/sknr:$ORIGIN/{way}")
    return [(source / name).resolve() for name in sorted(libraries)]
