"""Mutual TLS for a cluster that we start. Whoever reaches a Dask scheduler can run code, even on loopback."""

import contextlib
import datetime
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from .home import write_private

_YEARS = 20


def write_self_signed(path: Path, hosts: Sequence[str] = ("conurb-cluster",)) -> None:
    """A new key and its certificate, in one PEM file that only its owner can read."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, hosts[0])])
    start = datetime.datetime.now(datetime.UTC) - datetime.timedelta(days=1)  # clocks differ between nodes
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + datetime.timedelta(days=365 * _YEARS))
        .add_extension(x509.SubjectAlternativeName([*map(x509.DNSName, hosts)]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    write_private(path, (secret + certificate.public_bytes(pem)).decode())


def tls_settings(pem: Path) -> dict[str, str | bool]:
    """Dask's configuration for a cluster that admits only those who hold this key."""
    files = [f"{role}.{part}" for role in ("client", "scheduler", "worker") for part in ("cert", "key")]
    paths = {f"distributed.comm.tls.{name}": str(pem) for name in ["ca-file", *files]}
    return {"distributed.comm.require-encryption": True, **paths}


def as_environment(settings: dict[str, str | bool]) -> dict[str, str]:
    return {f"DASK_{k.upper().replace('.', '__').replace('-', '_')}": str(v) for k, v in settings.items()}


@contextlib.contextmanager
def private_tls(folder: Path) -> Iterator[None]:
    """Meanwhile Dask, in this process and those that it starts, needs a new key that lies in `folder`."""
    import dask
    import distributed  # noqa: F401  (its defaults must be loaded before they are overridden)

    pem = folder / "cluster.pem"
    write_self_signed(pem)
    variables = as_environment(tls_settings(pem))
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        with dask.config.set(tls_settings(pem)):
            yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)
        pem.unlink(missing_ok=True)
