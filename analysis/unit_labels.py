"""Units as people write them, turned into the spelling that Pint knows."""

from __future__ import annotations

import functools
import re
import unicodedata

# The degree sign, its look-alikes, and what DOS, Macintosh and double encoding make of it.
_DEGREE = r"(?:â?°|[o*'^˚ø¡∞\ufffd?]|deg(?:rees?)?\.?|grad)"
_SCALES = {"degC": "[cс]|celsius|centigrade", "degF": "f|fahrenheit", "K": "k|kelvin"}
TEMPERATURE_SCALES = frozenset(_SCALES)
_SCALE_WORDS = {
    "degC": re.compile(r"(?:° ?|(?i:deg(?:rees?)?)[ ._]?)[Cc](?![a-z])|(?i:celsius|centigrade)"),
    "degF": re.compile(r"(?:° ?|(?i:deg(?:rees?)?)[ ._]?)[Ff](?![a-z])|(?i:fahrenheit)"),
    "K": re.compile("(?i)kelvin"),
}
_HUMIDITY = r"(?:r\.?[hf]\.?|h\.?r\.?|rel\.?)"
_SPELLINGS = {
    **{unit: rf"{_DEGREE}?(?:{names})°?" for unit, names in _SCALES.items()},
    **{f"delta_{unit}": rf"(?:δ|delta){_DEGREE}?(?:{_SCALES[unit]})" for unit in ("degC", "degF")},
    "percent": rf"{_HUMIDITY}?(?:%|percent|pct){_HUMIDITY}?",
    "dimensionless": r"-?|1|dimensionless|fraction|unitless",
    "ms": r"ms|msecs?|millis|milliseconds?",
    "s": r"s|se[ckg]s?\.?|seconds?|sekunden?|secondes?|segundos?|с|сек\.?|秒|초|secondi|detik|saniye|giây",
    "min": r"mins?\.?|mn|minutes?|minuten|minut[aiy]|minutos?|menit|dakika|phút|мин\.?|分钟?|분",
    "h": r"h|hrs?\.?|hours?|std\.?|stunden?|heures?|horas?|jam|giờ|ч|小时",
    "d": r"d|days?|tage?|jours?|d[ií]as?",
    "week": r"wks?|weeks?",
    "kg": r"kgs?|kilograms?|кг",
    "g": r"g|gms?|grams?|г",
    "lb": r"lbs?|pounds?",
    "kPa": "kpa",
    "hPa": "hpa",
    "Pa": "pa",
    "mbar": "mbar",
    "bar": r"bar(?:a|\(a\)|abs)?",
    "psi": "psia?",
    "V": r"v|volts?|vdc",
    "W": r"w|watts?",
    "kW": "kw",
    "rpm": "rpm",
}
_PATTERNS = {unit: re.compile(pattern) for unit, pattern in _SPELLINGS.items()}
SECONDS = {
    "ms": 1e-3,
    "us": 1e-6,
    "μs": 1e-6,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
    "week": 604800.0,
}

_COMMON = re.compile(
    r"[kMhdcmuμn]?(?:g|m|s|[lL]|Pa|bar|W|Wh|J|V|A|S|Hz|mol|Ω|[oO]hm)|[kmuμ][MN]|(?i:pp[mb]|cfu|lux|lx|oz|ft|"
    r"mmhg|atm|torr|barg|psig|db|ntu|°?brix|°bx|°|newtons?|amps?|log(?:10)?|%(?:[wd]\.?b\.?|w|v))"
)


def _tidy(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).replace("−", "-").split())


def _simple(label: str) -> str | None:
    key = re.sub(r"[\s_]", "", label).casefold()
    if label in ("mS", "Ms"):
        return None
    return next((unit for unit, pattern in _PATTERNS.items() if pattern.fullmatch(key)), None)


@functools.lru_cache(maxsize=4096)
def spelling(label: str) -> str:
    """Pint's spelling of a label. One that is not understood comes back much as it was."""
    text = _tidy(label)
    if unit := _simple(text):
        return unit
    text = re.sub(r"(?<=[^\W\d])[·⋅.](?=[^\W\d])|[·⋅]", " ", text.replace("**", "^"))
    text = re.sub(r"(?<!log)(?<=[^\W\d])(-?\d)(?![\dO]) ?", r"^\1 ", text).strip()
    text = re.sub(r"(?:° ?|\bdeg )?[^\W\d]+|%", _factor, text)
    # W/m2 K and mg/100 g: what follows the last slash is all below the line.
    return re.sub(
        r"/ ?([^/()*]+)$", lambda match: f"/({match[1]})" if _is_product(match[1]) else match[0], text
    )


def _factor(match: re.Match[str]) -> str:
    word = match[0]
    # Within a product a lone letter keeps its case: S is not s.
    return word if len(word) == 1 and word.isascii() and word not in "CF%" else _simple(word) or word


def _is_product(text: str) -> bool:
    return " " in text or text[0].isdigit()


@functools.lru_cache(maxsize=4096)
def is_unit(label: str) -> bool:
    """Whether a label is made of units that are common in a laboratory. This does not load Pint."""
    text = _tidy(label)
    if not text or len(text) > 30 or text[0].isdigit() != text.startswith("1/"):
        return False
    if _simple(text) or _COMMON.fullmatch(text.replace(" ", "")):
        return True
    # A lone letter and a digit, as in C1 or V2, is a channel's name.
    if re.fullmatch(r"\w\d+", text) and text not in ("m2", "m3"):
        return False
    words = re.findall(r"[^\d\s/*·⋅^()-]+", text)
    return bool(words) and all(_simple(word) or _COMMON.fullmatch(word) for word in words)


def scales_in(text: str) -> set[str]:
    """The temperature scales that a text names beyond doubt, as "°F" and "CoreDegF" do and "F" does not."""
    return {scale for scale, words in _SCALE_WORDS.items() if words.search(text)}


def time_unit(label: str) -> str | None:
    """The key in SECONDS of a label over a time column, where `m` is minutes."""
    unit = "min" if label.strip() == "m" else spelling(label)
    return unit if unit in SECONDS else None
