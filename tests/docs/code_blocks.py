"""Runs the code blocks of the README and the docs, page by page, in an empty folder.

- `sh` blocks run under bash, and the `python` blocks of a page share their variables.
- A block whose first line is a comment with only a file's name is saved as that file.
- Any other C, C++ or CMake block must stand, word for word, in a file that the build uses.
- A page with a `python ecosystem` block needs PyTorch, JAX or moscot, so tests/ecosystem runs it.
- `sh setup` and `sh benchmark` blocks would install, build or take minutes. They are only parsed,
  and the scripts that they name must exist.
"""

import os
import re
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
BUILD = Path(os.environ.get("SKNR_BUILD_DIR", ROOT / "build"))
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]

FENCE = re.compile(r"^( *)```([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"(?:#|//|/\*) ([\w-]+\.\w+)(?: \*/)?\n")
SCRIPT = re.compile(r"(?<![\w/])(?:tests|examples)/[\w/-]+\.\w+")
OUTPUT = {"", "text", "json", "csv", "math"}


@dataclass
class Block:
    line: int
    kind: str
    code: str


def blocks(text):
    for match in FENCE.finditer(text):
        yield Block(text.count("\n", 0, match.start()) + 1, match[2], textwrap.dedent(match[3]))


def pages(ecosystem):
    return [page for page in PAGES if ("```python ecosystem" in page.read_text()) == ecosystem]


def is_excerpt(code):
    files = (file for top in ("examples", "include", "src") for file in (ROOT / top).rglob("*.*"))
    wanted = " ".join(code.split())
    return any(wanted in " ".join(file.read_text(errors="replace").split()) for file in files)


def as_python(block):
    """The statements that run or check a block."""
    if name := FILE_NAME.match(block.code):
        return f"_pathlib.Path({name[1]!r}).write_text({block.code!r})"
    if block.kind in ("python", "python ecosystem"):
        return f"exec(compile({block.code!r}, 'the block at line {block.line}', 'exec'))"
    if block.kind == "sh":
        return f"_subprocess.run(['bash', '-euo', 'pipefail', '-c', {block.code!r}], check=True)"
    if block.kind in ("sh setup", "sh benchmark"):
        for script in SCRIPT.findall(block.code):
            assert (ROOT / script).exists(), f"line {block.line}: there is no {script}"
        return f"_subprocess.run(['bash', '-n', '-c', {block.code!r}], check=True)"
    if block.kind in ("c", "cpp", "cmake"):
        assert is_excerpt(block.code), f"line {block.line}: no file holds this code"
    else:
        assert block.kind in OUTPUT, f"line {block.line}: cannot run {block.kind!r}"
    return ""


def run_page(text, folder):
    for name in ("cmake", "examples", "tests"):
        (folder / name).symlink_to(ROOT / name)
    (folder / "build").symlink_to(BUILD)
    program = "import pathlib as _pathlib, subprocess as _subprocess\n"
    program += "\n".join(map(as_python, blocks(text)))
    path = os.pathsep.join(
        map(str, (BUILD / "bin", Path(sys.executable).parent, os.environ["PATH"]))
    )
    return subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", program],
        cwd=folder,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg", "PYTHONPATH": str(BUILD / "python")},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
