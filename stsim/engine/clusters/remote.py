"""A scheduler that somebody else started."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from stsim.engine.clusters.base import Cluster
from stsim.engine.clusters.dask_pool import DaskPool
from stsim.engine.clusters.dask_settings import close_quietly, quiet_dask
from stsim.engine.clusters.pools import Pool
from stsim.errors import InputError, StsimError


class Remote(Cluster, kind="remote"):
    """A Dask scheduler that is already running."""

    address: str | None = Field(None, description="such as tcp://head:8786 or tls://head:8786")
    tls_ca: str | None = Field(None, description="for TLS: the authority's certificate")
    tls_cert: str | None = Field(None, description="for TLS: your certificate")
    tls_key: str | None = Field(None, description="for TLS: your key")
    timeout: float = Field(10.0, gt=0, description="seconds to try the address")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.address:
            raise InputError("name the scheduler, as in cluster.address=tcp://head:8786.")
        for key in ("tls_ca", "tls_cert", "tls_key"):
            path = getattr(self, key)
            if path and not Path(path).expanduser().is_file():
                raise InputError(f"{key} is '{path}', but there is no such file.")
        return self

    @contextmanager
    def start(self) -> Iterator[Pool]:
        from distributed import Client

        with quiet_dask({}):
            try:
                security = self._security()
                client = Client(
                    self.address, timeout=self.timeout, security=security, set_as_default=False
                )
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                reason = str(error).partition("\n")[0]
                raise StsimError(
                    f"cannot reach a Dask scheduler at {self.address} ({reason}). "
                    "Check that it runs, and check cluster.address and the TLS settings."
                ) from None
            try:
                yield DaskPool(client, self.wait)
            finally:
                close_quietly(client)

    def _security(self) -> Any:
        from distributed import Security

        files = {
            "tls_ca_file": self.tls_ca,
            "tls_client_cert": self.tls_cert,
            "tls_client_key": self.tls_key,
        }
        given = {key: str(Path(path).expanduser()) for key, path in files.items() if path}
        return Security(require_encryption=True, **given) if given else None
