"""Set up .venv if needed, then run `stsim ARGS`."""

import os
import signal
import subprocess
import sys

from install import IS_WINDOWS, install, program

install()
command = [str(program("stsim")), *sys.argv[1:]]
if IS_WINDOWS:  # where no process can become another
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # stsim gets Ctrl-C too, and must be waited for
    sys.exit(subprocess.call(command))
os.execv(command[0], command)
