"""Making the files that a secure OPC UA connection needs. No file is replaced, and no session is opened."""

from __future__ import annotations

import asyncio
import dataclasses
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.errors import InputError, Place
from drivers import DeviceError
from drivers.protocols.opcua.addresses import server_url
from drivers.protocols.opcua.driver import NEEDS_LIBRARY, has_library
from drivers.protocols.opcua.keys import OpcUaOptions
from orchestrator.rig.config.rig import Rig

if TYPE_CHECKING:
    from cryptography import x509


@dataclass(frozen=True)
class Certificate:
    """`file` is where the rig file says that it is kept."""

    file: str
    subject: str
    expires: str
    thumbprint: str


@dataclass
class CertificateReport:
    """`server` is the certificate that the server shows. `problem` says why it is not trusted."""

    device: str
    client: Certificate | None = None
    server: Certificate | None = None
    made: list[str] = field(default_factory=list)
    problem: str | None = None

    def to_json(self) -> dict[str, Any]:
        return {"ok": self.problem is None, **dataclasses.asdict(self)}


def exchange_certificates(rig: Rig, device: str, trust: str | None) -> CertificateReport:
    """Makes the client's certificate if need be, and saves the server's if `trust` is its thumbprint."""
    spec = rig.instruments.specs[device]
    place = Place(rig.source, f"devices.{device}")
    if not isinstance(spec.options, OpcUaOptions):
        raise InputError(place, "Only an OPC UA device has certificates", "Name another device")
    if spec.options.server_certificate is None:
        remedy = (
            'Add security_policy = "Basic256Sha256", certificate = "client.der", '
            'private_key = "client.pem" and server_certificate = "server.der"'
        )
        raise InputError(place, "The device names no certificates", remedy)
    if not has_library():
        raise InputError(place, *NEEDS_LIBRARY)
    report = CertificateReport(device)
    try:
        if spec.options.is_secure:
            _provide_client(spec.options, rig.instruments.folder, report)
        _pin_server(rig, device, trust, report)
    except DeviceError as error:
        report.problem = f"{device}: {error}."
    return report


def _provide_client(options: OpcUaOptions, folder: Path, report: CertificateReport) -> None:
    from drivers.protocols.opcua import credentials

    paths = [credentials.located(folder, name) for name in (options.certificate, options.private_key)]
    there = [path for path in paths if path.exists()]
    if len(there) == 1 or paths[0] == paths[1]:
        raise DeviceError(f"{paths[0]} and {paths[1]} must be a pair. Restore it, or name two new files")
    if not there:
        credentials.make_key_pair(*paths)
        report.made += map(str, paths)
    report.client = _described(credentials.key_pair(*paths)[0], paths[0])


def _pin_server(rig: Rig, device: str, trust: str | None, report: CertificateReport) -> None:
    from drivers.protocols.opcua import credentials
    from drivers.protocols.opcua.connection import offered

    spec = rig.instruments.specs[device]
    path = credentials.located(rig.instruments.folder, spec.options.server_certificate)
    shown = asyncio.run(offered(server_url(rig.instruments.lines[spec.line]), spec.options, spec.timeout))
    if shown is None:
        raise DeviceError(
            "the server shows no certificate. Export it there, under the rig file's name for it"
        )
    report.server = _described(shown, path)
    if trust is not None and re.sub(r"[\s:-]", "", trust).upper() != report.server.thumbprint:
        raise DeviceError("the server's certificate has another thumbprint, so it was not saved")
    if path.exists():
        if credentials.certificate(path) != shown:
            raise DeviceError(f"this is not the certificate in {path}. If it was renewed, delete that file")
    elif trust is None:
        raise DeviceError(
            "the server is not trusted yet. Compare its thumbprint with the one in the server's settings, "
            "and if they agree, run this again with --trust THUMBPRINT"
        )
    else:
        credentials.save(shown, path)
        report.made.append(str(path))


def _described(certificate: x509.Certificate, path: Path) -> Certificate:
    from drivers.protocols.opcua.credentials import thumbprint

    subject = "".join(filter(str.isprintable, certificate.subject.rfc4514_string()))
    return Certificate(
        str(path), subject, str(certificate.not_valid_after_utc.date()), thumbprint(certificate)
    )
