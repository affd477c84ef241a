"""The link to the MQTT broker. It connects again while the service runs, and nothing waits for it."""

from __future__ import annotations

import asyncio
import contextlib
import hashlib
import logging
import socket
from typing import Literal

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions
from pydantic import Field, ValidationError

from analysis.errors import InputError
from analysis.files import Table
from orchestrator.service.broker import Broker
from orchestrator.service.errors import ConflictError, first_mistake
from orchestrator.service.logs import log
from orchestrator.service.messages import Answer
from orchestrator.service.service import Service
from orchestrator.service.topics import Message, Outbox, status
from orchestrator.store import StoreError

_TIMEOUT_SECONDS, _KEEPALIVE_SECONDS, _FAREWELL_SECONDS = 5, 15, 2
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 10.0
_MOST_COMMAND_BYTES, _MOST_WAITING_COMMANDS = 4096, 100
# The client's own messages only repeat what is logged here.
_quiet = logging.getLogger("pilotloop.mqtt-client")
_quiet.setLevel(logging.CRITICAL)


class RemoteCommand(Table):
    id: str | int
    command: Literal["hold", "abort", "confirm"]
    campaign: int | None = None
    question: str = ""
    values: dict[str, float] = Field(default_factory=dict)


class MqttLink:
    def __init__(self, broker: Broker, outbox: Outbox, service: Service) -> None:
        self._broker, self._outbox, self._service = broker, outbox, service
        self._seen: set[str] = set()
        # Under the same name a new connection ends the old one, whose will would otherwise come later.
        home = f"{socket.gethostname()} {service.lab.workspace}".encode(errors="replace")
        self._name = f"pilotloop{hashlib.sha256(home).hexdigest()[:12]}"

    async def run(self) -> None:
        """Until cancelled, when it sends what is left and says that the service is offline."""
        pause, complaint = _FIRST_PAUSE, ""
        while True:
            try:
                await self._stay_connected()
            except Exception as error:
                if (task := asyncio.current_task()) and task.cancelling():
                    return
                if self._outbox.connected:
                    pause, complaint = _FIRST_PAUSE, ""
                if str(error) != complaint:
                    complaint = str(error)
                    log.warning("MQTT: no connection to %s (%s). Trying again.", self._broker.host, complaint)
            finally:
                self._outbox.connected = False
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _stay_connected(self) -> None:
        async with self._client() as client:
            if self._broker.commands:
                # Only MQTT 5 marks a command as retained when it is published while we are subscribed.
                options = SubscribeOptions(qos=1, retainAsPublished=True)
                await client.subscribe(f"{self._broker.prefix}/rigs/+/command", options=options)
            await self._publish(client, status(online=True))
            self._outbox.send_retained_again()
            self._outbox.connected = True
            log.info("MQTT: connected to %s:%d", self._broker.host, self._broker.port)
            sending = asyncio.ensure_future(self._send_for_ever(client))
            receiving = asyncio.ensure_future(self._receive(client))
            try:
                done, _ = await asyncio.wait([sending, receiving], return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            finally:
                sending.cancel()
                receiving.cancel()
                await asyncio.gather(sending, receiving, return_exceptions=True)
                await self._say_farewell(client)

    def _client(self) -> aiomqtt.Client:
        broker, will = self._broker, status(online=False)
        return aiomqtt.Client(
            broker.host,
            broker.port,
            identifier=self._name,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls,
            protocol=aiomqtt.ProtocolVersion.V5 if broker.commands else aiomqtt.ProtocolVersion.V311,
            will=aiomqtt.Will(f"{broker.prefix}/{will.topic}", will.payload, will.qos, will.retain),
            timeout=_TIMEOUT_SECONDS,
            keepalive=_KEEPALIVE_SECONDS,
            max_queued_incoming_messages=_MOST_WAITING_COMMANDS,
            logger=_quiet,
        )

    async def _say_farewell(self, client: aiomqtt.Client) -> None:
        """A broker sends the will only for a client that vanishes."""
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(_FAREWELL_SECONDS):
                await self._send_waiting(client)
                await self._publish(client, status(online=False))

    async def _send_for_ever(self, client: aiomqtt.Client) -> None:
        while True:
            await self._send_waiting(client)
            await self._outbox.filled()

    async def _send_waiting(self, client: aiomqtt.Client) -> None:
        while (message := self._outbox.take()) is not None:
            try:
                await self._publish(client, message)
            except BaseException:
                self._outbox.put_back(message)
                raise

    async def _publish(self, client: aiomqtt.Client, message: Message) -> None:
        await client.publish(
            f"{self._broker.prefix}/{message.topic}", message.payload, message.qos, message.retain
        )

    async def _receive(self, client: aiomqtt.Client) -> None:
        """With no subscription this only notices a lost connection."""
        async for message in client.messages:
            key = message.topic.value.rpartition("/")[0].rpartition("/")[2]
            if message.retain and message.payload:
                log.warning("MQTT: a retained command for %s was ignored", key[:60])
            elif message.payload and self._broker.commands and self._outbox.has_rig(key):
                self._take_command(key, message.payload)

    def _take_command(self, key: str, payload: bytes) -> None:
        name = None
        try:
            if len(payload) > _MOST_COMMAND_BYTES:
                raise InputError("", f"A command may have {_MOST_COMMAND_BYTES} bytes at most")
            command = RemoteCommand.model_validate_json(payload)
            name = str(command.id)
            self._obey(key, command)
        except (ValidationError, InputError, StoreError) as error:
            reason = first_mistake(error.errors()) if isinstance(error, ValidationError) else str(error)
            log.warning("MQTT: a command for %s was refused. %s", key, reason)
            self._outbox.reply(key, name, reason)
        else:
            self._outbox.reply(key, name, None)

    def _is_new(self, name: str) -> bool:
        """The store remembers across restarts, but a full disk must not refuse an abort."""
        if name in self._seen:
            return False
        self._seen.add(name)
        try:
            return self._service.bookings.is_new_command(name)
        except StoreError:
            return True

    def _obey(self, key: str, command: RemoteCommand) -> None:
        service = self._service
        if not self._is_new(f"{key} {command.id}"):
            raise ConflictError("id", "This command has been seen before", "Give each one a new id")
        campaign, source = service.working_on(key), f"MQTT (id {str(command.id)[:60]})"
        if campaign is None or command.campaign not in (None, campaign):
            raise ConflictError(key, "No such campaign is working on this rig")
        if command.command == "confirm":
            service.answer(campaign, Answer(command.question, values=command.values), source)
        else:
            service.stop_campaign(campaign, command.command, source)
