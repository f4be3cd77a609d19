"""Install the checkout into .venv, unless that is done already. Usage: install.py [EXTRAS]

PYTHON chooses the interpreter of a new .venv. These scripts need only the standard library, on any
system, and a Python that is too old for stsim can still start them.
"""

import os
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
IS_WINDOWS = sys.platform == "win32"

# Their newest wheels need the newest macOS. Building them would need their C libraries.
WHEELS_ONLY = ["--only-binary=netcdf4", "--only-binary=pyproj"] if sys.platform == "darwin" else []


def program(name):
    """The path of one of the environment's programs."""
    return VENV / "Scripts" / f"{name}.exe" if IS_WINDOWS else VENV / "bin" / name


def require(*command):
    """Run a command in the checkout, and stop if it fails."""
    status = subprocess.call([str(word) for word in command], cwd=ROOT)
    if status:
        sys.exit(status)


def succeeds(*command):
    """Whether a program is there and runs without an error."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return bool(shutil.which(command[0])) and subprocess.call(command, cwd=ROOT, **quiet) == 0


def install(extras="cluster"):
    """Make .venv, or bring it up to date if the checkout has moved or its requirements changed."""
    stamp = VENV / f"installed-{extras}"
    wanted = os.fsencode(f"{ROOT} {zlib.crc32((ROOT / 'pyproject.toml').read_bytes())}")
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Installing stsim into {VENV}", file=sys.stderr, flush=True)
    installer = with_uv() if succeeds("uv", "--version") else with_pip()
    require(*installer, "--quiet", *WHEELS_ONLY, "--editable", f".[{extras}]")
    compile_ahead()
    stamp.write_bytes(wanted)


def with_uv():
    """Make the environment with uv, and give the command that installs into it."""
    if not program("python").exists():
        python = os.environ.get("PYTHON") or ">=3.11"
        require("uv", "venv", "--quiet", "--seed", "--python", python, VENV)
    return ["uv", "pip", "install", "--python", program("python")]


def with_pip():
    """The same with Python's own tools."""
    if not program("pip").exists():
        python = os.environ.get("PYTHON") or sys.executable
        if not succeeds(python, "-c", "import sys; sys.exit(sys.version_info < (3, 11))"):
            sys.exit("stsim needs Python 3.11 or later. Name one in the variable PYTHON.")
        require(python, "-m", "venv", VENV)
    return [program("python"), "-m", "pip", "install", "--no-compile"]


def compile_ahead():
    """Let workers start sooner, also where Python writes no bytecode.

    The installers would take three times as long over this, since they also compile each package's
    tests. A file that fails is no loss.
    """
    packages = VENV.glob("Lib/site-packages" if IS_WINDOWS else "lib/*/site-packages")
    compiler = [program("python"), "-m", "compileall", "-qq", "-j0", "-x", r"[\\/]tests?[\\/]"]
    folders = ["stsim", *(folder.relative_to(ROOT) for folder in packages)]
    subprocess.call([str(word) for word in (*compiler, *folders)], cwd=ROOT)


if __name__ == "__main__":
    install(*sys.argv[1:2])
