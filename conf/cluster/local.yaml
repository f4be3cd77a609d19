# Worker processes on this machine, started and stopped for you.
kind: local
workers: null    # one a core by default
dashboard: false # serve Dask's dashboard on loopback (needs the `cluster` extra)
wait: 120        # seconds to go without any worker before giving up
