"""The keys of a SCPI profile: the commands as text, with {placeholders}."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pydantic import Field

from drivers.plugin import DriverOptions, DriverPoint
from drivers.tables import Seconds, Unit

_PLACEHOLDER = re.compile(r"\{(\w*)\}")
_INHERITED = ("query", "reply", "command", "acknowledge", "configure", "sensor")


class ScpiPoint(DriverPoint):
    """A key that is left out is taken from the device."""

    channel: int | str | None = None
    query: str | None = None
    reply: str | None = None
    field: int | None = Field(default=None, ge=1)
    command: str | None = None
    acknowledge: str | None = None
    configure: tuple[str, ...] | None = None
    sensor: str | None = None


class ScpiOptions(DriverOptions):
    write_termination: str = Field(default="\n", min_length=1)
    read_termination: str = Field(default="\n", min_length=1)
    separator: str = Field(default=",", min_length=1)
    fields: int | None = Field(default=None, ge=1)
    startup: Seconds = Field(default=0.0, ge=0, le=10)
    identify: str = "*IDN?"
    models: tuple[str, ...] = ()
    serial_number: str | None = None
    errors: str = ""
    setup: tuple[str, ...] = ()
    unit: Unit | None = None
    query: str | None = None
    reply: str = "{value}"
    command: str | None = None
    acknowledge: str | None = None
    configure: tuple[str, ...] = ()
    sensor: str | None = None


@dataclass(frozen=True)
class Commands:
    """One point's texts, with all filled in but {value}. An empty `acknowledge` means no reply."""

    query: str
    reply: str
    field: int | None
    command: str
    acknowledge: str
    configure: tuple[str, ...]


def commands(options: ScpiOptions, points: Mapping[str, ScpiPoint]) -> dict[str, Commands]:
    found = {}
    for name, point in points.items():
        keys = _with_defaults(options, point)
        words = {"name": name, "channel": point.channel, "sensor": keys.sensor, **_channels(options, points)}
        found[name] = Commands(
            query=filled(keys.query or "", words),
            reply=filled(keys.reply or "", words),
            field=point.field,
            command=filled(keys.command or "", words) if point.writable else "",
            acknowledge=filled(keys.acknowledge or "", words),
            configure=tuple(filled(text, words) for text in keys.configure or ()),
        )
    return found


def setup_commands(options: ScpiOptions, points: Mapping[str, ScpiPoint]) -> list[str]:
    """Each point's, and then the device's."""
    own = [text for point in commands(options, points).values() for text in point.configure]
    return own + [filled(text, _channels(options, points)) for text in options.setup]


def filled(text: str, words: Mapping[str, object]) -> str:
    return _PLACEHOLDER.sub(lambda found: str(words.get(found[1], found[0])), text)


def point_mistakes(options: ScpiOptions, point: ScpiPoint) -> Iterator[tuple[str, str]]:
    keys = _with_defaults(options, point)
    if not keys.query and not point.write_only:
        yield "Nothing says how to read it", 'Add a query, such as query = "MEAS:VOLT?"'
    if (keys.reply or "").count("{value}") != 1:
        yield "Its reply must have {value} once", 'Write it like reply = "T={value}"'
    if point.writable and "{value}" not in (keys.command or ""):
        yield "Nothing says how to write it", 'Add a command, such as command = "VOLT {value}"'
    if point.field is not None and (options.fields is None or point.field > options.fields):
        remedy = "Give the device fields = the number of values in a reply"
        yield "A reply with a value missing would shift the others", remedy
    if point.reply is None and options.unit not in (None, point.unit):
        remedy = f'Give it unit = "{options.unit}", or a reply of its own'
        yield f"The instrument is set up to send {options.unit}", remedy
    known = {"name": "", "value": "", "channels": "", "channel": point.channel, "sensor": keys.sensor}
    texts = [keys.query, keys.reply, keys.command if point.writable else None, *(keys.configure or ())]
    for text in filter(None, [*texts, keys.acknowledge, *options.setup]):
        for word in _PLACEHOLDER.findall(text):
            if word not in known:
                yield f"'{text}' has the unknown {{{word}}}", f"Use {', '.join(known)}"
            elif known[word] is None:
                yield f"The key '{word}' is missing, and '{text}' needs it", "Add it"


def _with_defaults(options: ScpiOptions, point: ScpiPoint) -> ScpiPoint:
    left_out = [key for key in _INHERITED if getattr(point, key) is None]
    return point.model_copy(update={key: getattr(options, key) for key in left_out})


def _channels(options: ScpiOptions, points: Mapping[str, ScpiPoint]) -> dict[str, str]:
    """Those that the device's own query reads."""
    shared = [point.channel for point in points.values() if point.query in (None, options.query)]
    return {"channels": ",".join(sorted({str(channel) for channel in shared if channel is not None}))}
