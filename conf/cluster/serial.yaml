# Everything in the current process, where a debugger can reach it.
kind: serial
