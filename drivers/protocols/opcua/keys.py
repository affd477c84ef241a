"""The keys of an OPC UA device and of its points."""

from __future__ import annotations

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.plugin import DriverOptions, DriverPoint
from drivers.protocols.opcua.addresses import looks_like_node_id, node_address, path_names

Policy = Literal["None", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"]


class OpcUaPoint(DriverPoint):
    """`server_unit` is the unit that the server states, where the user knows that it is not `unit`."""

    node: str | None = None
    path: str | None = None
    index: int | None = Field(default=None, ge=0, le=0xFFFF)
    server_unit: str | None = None

    @field_validator("node")
    @classmethod
    def _is_a_node_id(cls, text: str) -> str:
        node_address(text)
        return text

    @field_validator("path")
    @classmethod
    def _is_a_path(cls, text: str) -> str:
        if looks_like_node_id(text) or not path_names(text):
            raise ValueError('Give names such as "Dryer/Air/Temperature". A node id goes under `node`')
        return text

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if (self.node is None) == (self.path is None):
            raise ValueError("Give either node or path. `pilotloop probe RIG --browse DEVICE` lists both")
        return self


class OpcUaOptions(DriverOptions):
    """Files are named from the rig file's folder. No key holds a secret, since rig files are stored."""

    security_policy: Policy = "None"
    security_mode: Literal["Sign", "SignAndEncrypt"] = "SignAndEncrypt"
    certificate: str | None = None
    private_key: str | None = None
    server_certificate: str | None = None
    user: str | None = Field(default=None, min_length=1)
    password_env: str | None = None
    password_file: str | None = None
    allow_clear_password: bool = False
    user_certificate: str | None = None
    user_private_key: str | None = None
    password: None = None  # known, so that it is refused with its remedy
    heartbeat: str | None = None  # every device's key, asked for here because its node must hold the count

    @model_validator(mode="before")
    @classmethod
    def _holds_no_password(cls, keys: Any) -> Any:
        if "password" in keys:
            raise ValueError(
                "A rig file is copied into the store, so it cannot hold a password. Name an environment "
                'variable that holds it, as in password_env = "PLC_PASSWORD", or a file under password_file'
            )
        return keys

    @model_validator(mode="after")
    def _secures_the_channel(self) -> Self:
        if self.is_secure:
            files = ("certificate", "private_key", "server_certificate")
            if missing := [key for key in files if getattr(self, key) is None]:
                raise ValueError(
                    f"A security policy needs a file's name under {' and '.join(missing)}. "
                    "`pilotloop probe RIG --certificates DEVICE` then makes the files"
                )
            return self
        # Without a policy, the server's certificate serves only to encrypt a password.
        idle = ["security_mode", "certificate", "private_key", "user_certificate"]
        for key in idle if self.user else [*idle, "server_certificate"]:
            if key in self.model_fields_set:
                raise ValueError(
                    f'{key} protects nothing without a policy. Add security_policy = "Basic256Sha256"'
                )
        return self

    @model_validator(mode="after")
    def _has_one_identity(self) -> Self:
        if (self.password_env is not None) + (self.password_file is not None) != (self.user is not None):
            raise ValueError("Give user together with one of password_env and password_file")
        if (self.user_certificate is None) != (self.user_private_key is None):
            raise ValueError("Give user_certificate together with user_private_key")
        if self.user and self.user_certificate:
            raise ValueError("Give either user or user_certificate")
        if self.user and self.server_certificate is None and not self.allow_clear_password:
            raise ValueError(
                "Without server_certificate, the password would go to whoever answers. "
                "Add that key, or else allow_clear_password = true"
            )
        return self

    @property
    def is_secure(self) -> bool:
        return self.security_policy != "None"
