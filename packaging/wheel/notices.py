"""Collects the licences of the other projects' code that a wheel holds."""

import json
import shutil
from collections.abc import Iterator
from importlib.metadata import files
from pathlib import Path

# conda-forge's packages whose code is compiled or linked in, and so is no library of the wheel.
COMPILED_IN = {
    "cgal-cpp",
    "cli11",
    "fast_float",
    "hdf5-static",
    "libboost-headers",
    "libstdcxx",
    "nlohmann_json",
}

# Texts that conda's records lack, by their paths in the environment.
GCC = ["share/licenses/gcc/RUNTIME.LIBRARY.EXCEPTION", "share/doc/CGAL/LICENSE.GPL"]
ELSEWHERE = {
    "cgal-cpp": ["share/doc/CGAL/LICENSE*"],
    "libgcc": GCC,
    "libstdcxx": GCC,
    "petsc": ["sources/petsc-*/LICENSE"],
    "slepc": ["sources/slepc-*/LICENSE.md"],
}

NOTICE = """These licences are those of other projects, whose code is in this wheel.
This software is based in part on the work of the Independent JPEG Group.
"""


def texts_elsewhere(prefix: Path, name: str) -> list[Path]:
    return [text for pattern in ELSEWHERE[name] for text in prefix.glob(pattern)]


def licences(prefix: Path, libraries: list[Path]) -> Iterator[tuple[str, list[Path]]]:
    """Each project's name and version, and its texts."""
    bundled = {str(library.relative_to(prefix)) for library in libraries}
    for file in prefix.glob("conda-meta/*.json"):
        record = json.loads(file.read_text())
        name = record["name"]
        if name in COMPILED_IN or bundled.intersection(record["files"]):
            own = Path(record["extracted_package_dir"], "info/licenses").glob("*")
            texts = texts_elsewhere(prefix, name) if name in ELSEWHERE else list(own)
            yield f"{name}-{record['version']}", texts
    for name in ("petsc", "slepc"):
        texts = texts_elsewhere(prefix, name)
        yield texts[0].parent.name, texts
    # The licence of nanobind's hash table stands at the top of its header.
    wanted = ("LICENSE", "robin_map.h")
    yield "nanobind", [Path(f.locate()) for f in files("nanobind") or [] if f.name in wanted]


def copy_licences(prefix: Path, libraries: list[Path], target: Path) -> None:
    for project, texts in licences(prefix, libraries):
        if not texts:
            raise FileNotFoundError(f"no licence was found for {project}")
        (target / project).mkdir(parents=True)
        for text in texts:
            if text.is_dir():
                shutil.copytree(text, target / project / text.name)
            else:
                shutil.copyfile(text, target / project / text.name)
    (target / "NOTICE").write_text(NOTICE)
