"""Set up .venv if needed, then run the linter, the type checker and the tests.

Arguments go to pytest.
"""

import os
import sys

from install import IS_WINDOWS, install, program, require

install("test")
if IS_WINDOWS:  # the tests write their own files without naming an encoding
    os.environ.setdefault("PYTHONUTF8", "1")
require(program("ruff"), "check", ".")
require(program("ruff"), "format", "--check", ".")
require(program("mypy"))
require(program("pytest"), "--numprocesses", "2", "--dist", "worksteal", *sys.argv[1:])
