"""A local worker imports this when it starts. It leaves Ctrl-C to the driver, and ends quickly."""

import atexit
import ctypes
import gc
import sys

atexit.register(gc.freeze)  # else Python searches all that it imported for garbage, for 0.5 s

# Windows sends Ctrl-C to every process of the console, and has no signal mask to inherit.
if sys.platform == "win32":
    ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
