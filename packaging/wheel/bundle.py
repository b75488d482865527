"""Makes one self-contained wheel from those that pip has compiled, one for each Python.

Run it with the Python of the environment that has their libraries. auditwheel would keep the names
of the symbols, and put an interpreter in front of the command.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from elf import bundle_libraries, is_elf, output
from notices import copy_licences

# The ways to an environment's lib, from lib/pythonX.Y/site-packages/sknr or lib64's, and from bin.
FROM_PACKAGE = "../../../../lib"
FROM_SCRIPTS = "../lib"


def unpack(wheel: Path, scratch: Path) -> Path:
    output(sys.executable, "-m", "wheel", "unpack", "--dest", scratch / wheel.name, wheel)
    (tree,) = (scratch / wheel.name).iterdir()
    return tree


def edit_header(file: Path, name: str, value: str, *, replace: bool) -> None:
    """Puts `name: value` before the first such line, or in its place."""
    lines = file.read_text().splitlines(keepends=True)
    first = next(k for k, line in enumerate(lines) if line.startswith(f"{name}:"))
    lines[first : first + replace] = [f"{name}: {value}\n"]
    file.write_text("".join(lines))


def bundle(tree: Path, glibc: str, requirement: str) -> None:
    prefix = Path(sys.prefix).resolve()
    (data,), (info,) = tree.glob("*.data"), tree.glob("*.dist-info")
    programs = {file: FROM_PACKAGE for file in tree.glob("sknr/*") if is_elf(file)}
    programs |= dict.fromkeys(data.glob("scripts/*"), FROM_SCRIPTS)
    libraries = bundle_libraries(programs, prefix / "lib", data / "data/lib/sknr")
    copy_licences(prefix, libraries, info / "licenses/third-party")
    edit_header(info / "METADATA", "Requires-Dist", requirement, replace=False)
    tag = f"cp311-abi3-manylinux_{glibc.replace('.', '_')}_x86_64"
    edit_header(info / "WHEEL", "Tag", tag, replace=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheels", nargs="+", type=Path)
    parser.add_argument("--out", required=True, type=Path)
    parser.add_argument("--glibc", required=True, help="the version that they were built against")
    parser.add_argument("--requires", required=True, help="the MPI, as pip names it")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        tree, *others = (unpack(wheel, Path(scratch)) for wheel in arguments.wheels)
        # Python prefers a module for its own version to one for the stable ABI.
        for other in others:
            for module in other.glob("sknr/_core.*.so"):
                shutil.copy(module, tree / "sknr")
        bundle(tree, arguments.glibc, arguments.requires)
        arguments.out.mkdir(exist_ok=True)
        output(sys.executable, "-m", "wheel", "pack", "--dest-dir", arguments.out, tree)


if __name__ == "__main__":
    main()
