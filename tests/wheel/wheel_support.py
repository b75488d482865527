"""What the wheel's tests share. They need the folders that `./run wheel` makes."""

import os
import subprocess
import textwrap
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def the_wheel():
    (wheel,) = ROOT.glob("dist/sknr-*.whl")
    return wheel


def pip(python, *words):
    subprocess.run([python, "-m", "pip", "--quiet", *words], check=True)


@dataclass
class Shell:
    """Runs commands in a folder, with no variable but HOME and the PATH to an environment."""

    folder: Path
    prefix: Path
    entry: list = field(default_factory=list)

    def run(self, command, status=0):
        process = subprocess.run(
            [*self.entry, "sh", "-ec", command],
            cwd=self.folder,
            env={"HOME": str(self.folder), "PATH": f"{self.prefix}/bin:/usr/sbin:{os.defpath}"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
            check=False,
        )
        assert process.returncode == status, process.stdout + process.stderr
        return process

    def python(self, *parts, ranks=None, launcher="mpiexec", status=0):
        (self.folder / "script.py").write_text("\n".join(map(textwrap.dedent, parts)))
        start = f"{launcher} -n {ranks} " if ranks else ""
        return self.run(f"{start}python script.py", status)
