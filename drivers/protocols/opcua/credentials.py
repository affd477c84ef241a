"""Certificates, keys and passwords, from their files. No error quotes what a file or a variable holds."""

from __future__ import annotations

import codecs
import datetime
import os
import re
import socket
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from drivers.errors import DeviceError
from drivers.protocols.opcua.keys import OpcUaOptions

MAKING = "`pilotloop probe RIG --certificates DEVICE`"
_VALID_DAYS = 3650
_PEM = b"-----BEGIN"


def located(folder: Path, name: str | None) -> Path:
    return folder / Path(str(name)).expanduser()


def password(options: OpcUaOptions, folder: Path) -> str:
    if options.password_env is not None:
        if not os.environ.get(options.password_env):
            raise DeviceError(f"the environment variable {options.password_env} holds no password. Set it")
        return os.environ[options.password_env]
    path = located(folder, options.password_file)
    raw = _content(path, "Put the password in it")
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell writes
    try:
        text = raw.decode("utf-16" if is_wide else "utf-8-sig").rstrip("\r\n")
    except UnicodeError:
        text = ""
    if not text or "\n" in text:
        raise DeviceError(f"{path} must hold the password alone, on one line of UTF-8")
    return text


def certificate(path: Path) -> x509.Certificate:
    raw = _content(path, f"Correct its name, or use {MAKING}")
    try:
        return x509.load_pem_x509_certificate(raw) if _PEM in raw else x509.load_der_x509_certificate(raw)
    except ValueError:
        raise DeviceError(f"{path} is not a certificate. Export it as DER or PEM") from None


def key_pair(certificate_path: Path, key_path: Path) -> tuple[x509.Certificate, rsa.RSAPrivateKey]:
    public = certificate(certificate_path)
    raw = _content(key_path, f"Correct its name, or use {MAKING}")
    load = serialization.load_pem_private_key if _PEM in raw else serialization.load_der_private_key
    try:
        key = load(raw, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, rsa.RSAPrivateKey):
        raise DeviceError(f"{key_path} must be an RSA key in PEM or DER, with no pass phrase")
    if key.public_key() != public.public_key():
        raise DeviceError(f"{key_path} is not the key of {certificate_path}")
    return public, key


def application_uri(public: x509.Certificate) -> str:
    """A server refuses a client that goes by another URI than its certificate's."""
    for extension in public.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                return uri
    raise DeviceError(f"the client's certificate names no application URI. Make another with {MAKING}")


def der(public: x509.Certificate) -> bytes:
    return public.public_bytes(serialization.Encoding.DER)


def thumbprint(public: x509.Certificate) -> str:
    """SHA-1, which is what OPC UA's tools show (OPC 10000-6, 6.7.2.3)."""
    return public.fingerprint(hashes.SHA1()).hex().upper()


def make_key_pair(certificate_path: Path, key_path: Path) -> None:
    """A self-signed application certificate (OPC 10000-6, 6.2.2), and a key that only its owner can read."""
    key = rsa.generate_private_key(65537, 2048)
    host = re.sub("[^A-Za-z0-9.-]", "-", socket.gethostname())
    name = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, f"pilotloop@{host}"[:64]),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "pilotloop"),
        ]
    )
    start = datetime.datetime.now(datetime.UTC) - datetime.timedelta(days=2)  # a PLC's clock may be behind
    end = start + datetime.timedelta(days=_VALID_DAYS)
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    names = [x509.UniformResourceIdentifier(f"urn:{host}:pilotloop"), x509.DNSName(host)]
    public = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), start, end)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH]), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    _create(key_path, pem, 0o600)
    save(public, certificate_path)


def save(public: x509.Certificate, path: Path) -> None:
    is_pem = path.suffix.lower() == ".pem"
    _create(path, public.public_bytes(serialization.Encoding.PEM) if is_pem else der(public), 0o644)


def _create(path: Path, content: bytes, mode: int) -> None:
    """It replaces no file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
    except OSError as error:
        raise DeviceError(f"{path} cannot be made ({error.strerror}). Name another file") from None


def _content(path: Path, remedy: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise DeviceError(f"{path} cannot be read ({error.strerror}). {remedy}") from None
