"""A file's bytes, and its text, for files that do not say how they are encoded."""

from __future__ import annotations

import codecs
import io
import locale
import re
from pathlib import Path
from typing import NamedTuple

from analysis.errors import InputError, option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1251", "cp932", "gbk", "gb2312", "cp949", "euc_kr", "cp950", "cp1250", "cp1252", "cp1253")
_TELLING_WORDS = re.compile(
    "℃|°[CFС]|[时時][间間刻]|日[期時付]|[温溫湿]度|시간|온도|[Вв]ремя|[Дд]ата|[Тт]емп"
)
# A few words are too little for statistics, but under a wrong code page they mix cases or scripts.
_FOREIGN_WORD = re.compile(r"[^\W\d_]*[^\W\x00-\x7f][^\W\d_]*")
_USUAL_WORDS = {
    "cp1251": re.compile("[А-ЯЁІЇЄ]?[а-яёіїє]+|[А-ЯЁ]"),
    "euc_kr": re.compile("[A-Z]*[가-힣]+"),
    "gb2312": re.compile("[A-Z]*[一-龥]+[A-Z]*"),
}
_SAMPLE_BYTES = 200_000


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("stray-cp1252", _as_cp1252)


class Decoded(NamedTuple):
    """A wrong guess at a code page garbles letters outside ASCII, but never digits or separators."""

    text: str
    encoding: str


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content. One of more than `limit` bytes is refused unread."""
    try:
        size = path.stat().st_size
        too_large = size > limit
        with path.open("rb") as file:
            raw = b"" if too_large else file.read(-1 if size else limit + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        remedy = "Close it in other programs" if isinstance(error, PermissionError) else "Check the path"
        raise InputError(str(path), f"Cannot read this file ({reason})", remedy) from None
    if too_large or len(raw) > limit:
        raise InputError(
            str(path), f"The file is over the limit of {limit // 10**6} MB", "Check that it is the right file"
        )
    return raw


def decode(raw: bytes, encoding: str | None = None) -> Decoded:
    """The text, with plain line ends and without byte-order marks or NUL padding."""
    encoding = encoding or _detect(raw)
    try:
        mixed = codecs.lookup(encoding).name == "utf-8"
        text = raw.decode(encoding, "stray-cp1252" if mixed else "replace")
    except (LookupError, ValueError):
        raise InputError(
            option("encoding", encoding), "This is not a text encoding", "Write one such as utf-8 or cp1252"
        ) from None
    text = _plain_line_ends(text)
    for padding in "\ufeff\0\x1a":
        if padding in text:  # much quicker than to replace nothing
            text = text.replace(padding, "")
    return Decoded(text, encoding)


def _plain_line_ends(text: str) -> str:
    line_ends = io.IncrementalNewlineDecoder(None, translate=True)
    plain = line_ends.decode(text, final=True)
    if line_ends.newlines in ("\n", "\r\n") or "\r\r\n" not in text:
        return plain
    return _plain_line_ends(text.replace("\r\r\n", "\r\n"))  # they were converted twice


def _detect(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even = raw[0:4000:2].count(0)
    odd = raw[1:4000:2].count(0)
    if max(even, odd) > max(len(raw[:4000]) / 5, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    if raw.isascii() or raw.startswith(codecs.BOM_UTF8):
        return "utf-8"
    sample = raw if len(raw) < _SAMPLE_BYTES else raw[:_SAMPLE_BYTES].rpartition(b"\n")[0]
    runs = re.findall(r"[^\x00-\x7f]+", sample.decode("utf-8", "surrogateescape"))
    broken = [run for run in runs if re.search("[\udc80-\udcff]", run)]
    if not broken or (len(runs) > len(broken) and max(map(len, broken)) == 1):
        return "utf-8"  # perhaps with a few letters typed in later, in a Western code page
    return _code_page(b"\n".join(dict.fromkeys(line for line in sample.splitlines() if not line.isascii())))


def _code_page(sample: bytes) -> str:
    """Western text has its accents one or two at a time, among ASCII letters; other scripts come in runs."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    longest = max(map(len, runs))
    texts = {page: text for page in _CODE_PAGES if "\ufffd" not in (text := sample.decode(page, "replace"))}
    if longest > 1:
        words = {page: len(_TELLING_WORDS.findall(text)) for page, text in texts.items()}
        best = max(words, key=words.__getitem__, default="cp1252")
        if words.get(best, 0) > words.get("cp1252", 0):
            return best
    own = codecs.lookup(locale.getencoding()).name
    if own in texts and own != "cp1252":
        return own
    if longest <= 2 and sum(len(run) == 1 for run in runs) >= len(runs) / 2:
        return "cp1252"
    for page, word in _USUAL_WORDS.items():
        found = _FOREIGN_WORD.findall(texts.get(page, ""))
        if found and all(map(word.fullmatch, found)):
            return page
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return match.encoding if match else "cp1252"
