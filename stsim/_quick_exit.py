"""A local worker imports this when it starts, so that the driver need not wait for it to end."""

import atexit
import gc

atexit.register(gc.freeze)  # else Python searches all that it imported for garbage, for 0.5 s
