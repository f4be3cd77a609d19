"""The trials' checks. Usage: checks.py equal STORE STORE, or checks.py door HOST:PORT"""

import logging
import ssl
import sys


def equal(found, expected):
    """Require two stores to hold the same arrays, with an estimate in every replication."""
    import xarray as xr

    import stsim

    dataset = stsim.open(found)
    xr.testing.assert_equal(dataset, stsim.open(expected))
    assert dataset.estimate.sel(parameter="phi").notnull().all()


def door(address):
    """Require the trial's scheduler to turn away clients that lack its credentials."""
    from distributed import Client, Security

    logging.disable(logging.CRITICAL)
    host, port = address.split(":")
    stranger = Security.temporary()
    # This shows that the scheduler listens. By trusting it, the client leaves the refusal to it.
    stranger.tls_ca_file = ssl.get_server_certificate((host, int(port)), timeout=30)
    for protocol, security in (("tcp", None), ("tls", stranger)):
        try:
            Client(f"{protocol}://{address}", security=security, timeout=3)
        except OSError:
            continue
        sys.exit(f"A client without the credentials got in over {protocol}.")


if __name__ == "__main__":
    check = {"equal": equal, "door": door}[sys.argv[1]]
    check(*sys.argv[2:])
