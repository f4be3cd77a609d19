# A Dask scheduler that is already running.
kind: remote
address: null  # such as tcp://head:8786, or tls://head:8786
tls_ca: null   # the three files of a TLS connection
tls_cert: null
tls_key: null
timeout: 10    # seconds to try the address
wait: 60       # seconds to go without any worker before giving up
