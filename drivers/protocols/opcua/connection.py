"""One session with a server. It sends each request once, and never reconnects."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import math
import os
import time
from collections.abc import Awaitable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from drivers.errors import DeviceError, LinkError, NoReplyError
from drivers.protocols.opcua import credentials
from drivers.protocols.opcua.keys import OpcUaOptions
from drivers.protocols.opcua.values import content, status_name
from drivers.transport.ports import reset_on_close

T = TypeVar("T")

# Whatever the library would log reaches the user as a reading's detail, and its log can quote requests.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)

# A PLC has few sessions, and keeps one whose client has died for this long.
_SESSION_SECONDS = 10.0
# A PLC may need seconds for the RSA of a handshake.
_HANDSHAKE_SECONDS = 5.0
_GOODBYE_SECONDS = 0.25
# A large folder comes in parts, each of which a PLC can send within the time-out.
_MOST_REFERENCES = 250
_POLICIES: dict[str, Any] = {
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
}
# For a password or a user's signature, the best first.
_TOKEN_POLICIES = (*_POLICIES, "Basic256", "Basic128Rsa15", "None")
# A whole request is refused with these, and the session lives on.
_REFUSALS = {
    "BadNotWritable",
    "BadSecurityModeInsufficient",
    "BadServiceUnsupported",
    "BadTooManyOperations",
    "BadUserAccessDenied",
    "BadWriteNotSupported",
}
_USER_REMEDY = "Check the user and the password or user certificate, and that the server allows that kind"
_REMEDIES = {
    "BadUserAccessDenied": _USER_REMEDY,
    "BadIdentityTokenInvalid": _USER_REMEDY,
    "BadIdentityTokenRejected": _USER_REMEDY,
    "BadTooManySessions": "Close another client, or wait for its session to lapse",
}

# A server may lock an account after a few wrong passwords, and the safe sequence tries without pause.
_LOG_IN_PAUSE_SECONDS = 15.0
_refused_log_ins: dict[int, tuple[float, str]] = {}


class _Client(Client):
    def __init__(self, url: str, timeout: float) -> None:
        lifetime = max(_SESSION_SECONDS, 4 * timeout)
        # The library's watchdog only reads the server's state, which keeps an idle session alive.
        super().__init__(url, timeout, watchdog_intervall=lifetime / 3, auto_reconnect=False)
        self.session_timeout = round(1000 * lifetime)
        self.name = self.description = "pilotloop"
        self.application_uri = self.product_uri = "urn:pilotloop"
        self.may_send_clear_password = False
        self.was_greeted = False
        self.transport: asyncio.Transport | None = None

    def set_timeout(self, seconds: float) -> None:
        """Each request also tells it to the server, as its time-out hint."""
        assert self.uaclient.protocol is not None
        self.uaclient.protocol.timeout = seconds

    async def send_hello(self) -> None:
        protocol = self.uaclient.protocol
        if protocol is None or protocol.transport is None:
            raise ConnectionError
        self.transport = protocol.transport
        reset_on_close(self.transport.get_extra_info("socket"))
        await super().send_hello()
        self.was_greeted = True
        protocol.timeout = max(protocol.timeout, _HANDSHAKE_SECONDS)

    def server_policy(self, token_type: ua.UserTokenType) -> ua.UserTokenPolicy:
        """The library takes the first that is offered, even if that sends a password in clear."""
        self._policy_ids = sorted(self._policy_ids, key=self._rank)
        if not any(policy.TokenType == token_type for policy in self._policy_ids):
            kinds = " or ".join(sorted({policy.TokenType.name for policy in self._policy_ids}))
            raise DeviceError(
                f"the server takes a log-in as {kinds}, not as {token_type.name}. {_USER_REMEDY}"
            )
        policy = super().server_policy(token_type)
        is_hidden = self.security_policy.Mode == ua.MessageSecurityMode.SignAndEncrypt
        is_clear = _short(policy.SecurityPolicyUri) == "None" and not is_hidden
        if token_type == ua.UserTokenType.UserName and is_clear and not self.may_send_clear_password:
            raise DeviceError(
                "the server wants the password in clear, so it was not sent. Use a security_policy with "
                "SignAndEncrypt, or add allow_clear_password = true"
            )
        return policy

    def _rank(self, policy: ua.UserTokenPolicy) -> int:
        name = _short(policy.SecurityPolicyUri or self.security_policy.URI)
        return _TOKEN_POLICIES.index(name) if name in _TOKEN_POLICIES else len(_TOKEN_POLICIES)


class Connection:
    """A request raises `WireError` if the session is lost, and `DeviceError` if it was merely refused."""

    def __init__(self, url: str, options: OpcUaOptions, folder: Path, timeout: float) -> None:
        self._url = url
        self._options = options
        self._folder = folder
        self._timeout = timeout
        self._client = _Client(url, timeout)
        self._pinned: x509.Certificate | None = None
        self._most_read = 0
        self._most_browsed = 0

    async def open(self) -> None:
        self._secure()
        user = self._options.user
        log_in = hash((self._url, user, user and credentials.password(self._options, self._folder)))
        refused_at, refusal = _refused_log_ins.get(log_in, (-math.inf, ""))
        if time.monotonic() - refused_at < _LOG_IN_PAUSE_SECONDS:
            raise LinkError(refusal)
        try:
            await self._client.connect()
        except DeviceError:
            raise
        except Exception as error:
            cause = await self._diagnosis(error)
            if _REMEDIES.get(_status_of(error) or "") == _USER_REMEDY and user:
                _refused_log_ins[log_in] = (time.monotonic(), cause)
            raise LinkError(cause) from None
        self._client.set_timeout(self._timeout)
        limits = await self.values(
            ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
            ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerBrowse,
        )
        self._most_read, self._most_browsed = (limit or 0 for limit in limits)

    async def close(self) -> None:
        """Gives the session back, if the server still listens."""
        with contextlib.suppress(Exception):
            await asyncio.wait_for(self._client.disconnect(), _GOODBYE_SECONDS)
        await self._reset()

    async def read(self, items: Sequence[ua.ReadValueId]) -> list[ua.DataValue]:
        """In one request, unless the server sets a limit. A maximum age of 0 forbids it a cached value."""
        values = []
        for batch in _batches(items, self._most_read):
            request = ua.ReadParameters(ua.Double(0), ua.TimestampsToReturn.Neither, batch)
            values += _one_each(await self._ask(self._client.uaclient.read(request)), batch)
        return values

    async def values(self, *standard_nodes: int) -> list[Any]:
        items = [item(ua.NodeId(ua.Int32(number))) for number in standard_nodes]
        return [content(value).Value for value in await self.read(items)]

    async def write(self, node: ua.NodeId, variant: ua.Variant, index: int | None) -> ua.StatusCode:
        """The value goes alone, since many PLCs refuse one that has a status or a time stamp."""
        value = ua.WriteValue(
            NodeId=node,
            AttributeId=ua.AttributeIds.Value,
            IndexRange=None if index is None else str(index),
            Value=ua.DataValue(variant, StatusCode=None),
        )
        try:
            results = await self._ask(self._client.uaclient.write(ua.WriteParameters([value])))
        except NoReplyError:
            await self._reset()
            raise
        return _one_each(results, [value])[0]

    async def references(self, nodes: Sequence[ua.NodeId], kind: int) -> list[list[ua.ReferenceDescription]]:
        """The forward references of each node, of that type and its subtypes."""
        found = []
        for batch in _batches(nodes, self._most_browsed):
            for node, result in zip(batch, await self._browse(batch, kind), strict=True):
                found.append((node, result, await self._all_of(result)))
        # A server has few continuation points, and they are all free again by now.
        return [
            await self._all_of((await self._browse([node], kind))[0])
            if status_name(result.StatusCode) == "BadNoContinuationPoints"
            else references
            for node, result, references in found
        ]

    async def _browse(self, nodes: Sequence[ua.NodeId], kind: int) -> list[ua.BrowseResult]:
        request = ua.BrowseParameters()
        request.RequestedMaxReferencesPerNode = ua.UInt32(_MOST_REFERENCES)
        request.NodesToBrowse = [
            ua.BrowseDescription(
                NodeId=node,
                BrowseDirection=ua.BrowseDirection.Forward,
                ReferenceTypeId=ua.NodeId(ua.Int32(kind)),
                IncludeSubtypes=True,
                NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
                ResultMask=ua.BrowseResultMask.All,
            )
            for node in nodes
        ]
        return _one_each(await self._ask(self._client.uaclient.browse(request)), nodes)

    async def _all_of(self, result: ua.BrowseResult) -> list[ua.ReferenceDescription]:
        references = list(result.References or ())
        while result.ContinuationPoint:
            request = ua.BrowseNextParameters(False, [result.ContinuationPoint])
            result = (await self._ask(self._client.uaclient.browse_next(request)))[0]
            references += result.References or ()
        return references

    async def _ask(self, request: Awaitable[T]) -> T:
        try:
            return await request
        except TimeoutError:
            raise NoReplyError(f"no reply within {self._timeout:g} s") from None
        except Exception as error:
            raise (DeviceError if _status_of(error) in _REFUSALS else LinkError)(_cause(error)) from None

    async def _reset(self) -> None:
        if self._client.transport is not None:
            self._client.transport.abort()
            await asyncio.sleep(0)  # the socket is closed in the loop's next turn

    def _secure(self) -> None:
        client = self._client
        options = self._options
        if options.is_secure:
            public, key = self._key_pair(options.certificate, options.private_key)
            client.application_uri = credentials.application_uri(public)
        if options.server_certificate is not None:
            self._pinned = credentials.certificate(
                credentials.located(self._folder, options.server_certificate)
            )
            client.security_policy.peer_certificate = credentials.der(self._pinned)
        if options.is_secure:
            mode = ua.MessageSecurityMode[options.security_mode]
            client.security_policy = _POLICIES[options.security_policy](self._pinned, public, key, mode)
            client.uaclient.set_security(client.security_policy)
        if options.user is not None:
            client.set_user(options.user)
            client.set_password(credentials.password(options, self._folder))
            client.may_send_clear_password = options.allow_clear_password
        if options.user_certificate is not None:
            pair = self._key_pair(options.user_certificate, options.user_private_key)
            client.user_certificate, client.user_private_key = pair

    def _key_pair(self, *names: str | None) -> tuple[x509.Certificate, Any]:
        return credentials.key_pair(*(credentials.located(self._folder, name) for name in names))

    async def _diagnosis(self, error: Exception) -> str:
        """A server that dislikes a client's security says little, so it is asked what it offers."""
        status = _status_of(error)
        if status in _REMEDIES:
            return f"{_cause(error)}. {_REMEDIES[status]}"
        if not self._client.was_greeted:
            return _unreachable(self._url, error)
        try:
            chosen = await offered(self._url, self._options, self._timeout)
        except LinkError:
            return _cause(error)
        except DeviceError as mismatch:
            return str(mismatch)
        if self._pinned is not None and chosen != self._pinned:
            return (
                f"the server's certificate is not the one in {self._options.server_certificate}. "
                f"If it was renewed, delete that file and use {credentials.MAKING}"
            )
        if self._options.is_secure:
            return f"{_cause(error)}. Check that the server trusts {self._options.certificate}, and its clock"
        return _cause(error)


async def offered(url: str, options: OpcUaOptions, timeout: float) -> x509.Certificate | None:
    """The certificate that the server shows for that security, which nothing vouches for.

    Raises `DeviceError` if it does not offer that security.
    """
    try:
        endpoints = await _Client(url, timeout).connect_and_get_server_endpoints()
    except Exception as error:
        raise LinkError(_unreachable(url, error)) from None
    offers = {_security(_short(each.SecurityPolicyUri), each.SecurityMode.name): each for each in endpoints}
    wanted = _security(options.security_policy, options.security_mode)
    if wanted not in offers:
        raise DeviceError(
            f"the server does not offer the security {wanted}, but {', '.join(offers)}. "
            "Set security_policy and security_mode to one of these"
        )
    try:
        return uacrypto.x509_from_der(offers[wanted].ServerCertificate)
    except ValueError:
        return None


def item(node: ua.NodeId, attribute: int = ua.AttributeIds.Value, index: int | None = None) -> ua.ReadValueId:
    return ua.ReadValueId(
        NodeId=node, AttributeId=attribute, IndexRange=None if index is None else str(index)
    )


def _security(policy: str, mode: str) -> str:
    return policy if policy == "None" else f"{policy} with {mode}"


def _short(policy_uri: str | None) -> str:
    return (policy_uri or "None").rpartition("#")[2]


def _batches(items: Sequence[T], most: int) -> Iterator[list[T]]:
    size = most or len(items) or 1
    return (list(items[start : start + size]) for start in range(0, len(items), size))


def _one_each(results: list[T] | None, asked: Sequence[object]) -> list[T]:
    if results is None or len(results) != len(asked):
        raise LinkError("the server's reply does not fit the request")
    return results


def _status_of(error: Exception) -> str | None:
    return status_name(ua.StatusCode(error.code)) if isinstance(error, ua.UaStatusCodeError) else None


def _cause(error: Exception) -> str:
    """The library's own text is left out, since it can quote a whole message."""
    if status := _status_of(error):
        return f"the server says {status}"
    if isinstance(error, TimeoutError):
        return "no reply"
    if isinstance(error, OSError):
        is_system_error = error.errno and error.errno > 0
        return (
            os.strerror(error.errno or 0) if is_system_error else error.strerror or "the connection was lost"
        )
    return f"the server's reply cannot be used ({type(error).__name__})"


def _unreachable(url: str, error: Exception) -> str:
    return f"cannot connect to {url} ({_cause(error)}). Check the address, and that its OPC UA server is on"
