"""Numbers, times and names, as people and spreadsheets write them."""

import contextlib
import functools
import math
import re
import unicodedata
from datetime import UTC, datetime, timedelta

from orchestrator.formats import limits
from orchestrator.formats.source import Source, quoted

_INTEGER = re.compile(r"(?:\+|(-))?([0-9]+)(?:[.,]0*)?")
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019.,])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_DATE_AND_TIME = re.compile(r"(.{6,20}?),? ([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([AP]M)?")
_DATE_SPELLINGS = (
    "%Y/%m/%d",
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d %b %Y",
    "%d-%b-%Y",
    "%b %d, %Y",
)
_MISSING = frozenset({"", "null", "none"})
_ENOUGH_TO_COMPARE = 5


def normal_name(text: str) -> str:
    """An id in the form in which ids are compared: "07" and "7.0" are both "7"."""
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip()
    if whole := _INTEGER.fullmatch(text):
        digits = whole[2].lstrip("0")
        return (whole[1] or "") + digits if digits else "0"
    # A run's own CSV files put an apostrophe before a name that looks like a formula.
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def is_integer(text: str) -> bool:
    return _INTEGER.fullmatch(text) is not None


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def is_number(text: str) -> bool:
    return _parsed(text) is not None


def _parsed(text: str) -> tuple[float, str] | None:
    """The value, and the decimal mark that its spelling implies ("" if none)."""
    if "_" in text:
        return None
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-").removeprefix("'")
    try:
        return float(text), "." if "." in text else ""
    except ValueError:
        if _DECIMAL_COMMA.fullmatch(text):
            return float(text.replace(",", ".")), ","
        if grouped := _GROUPED.fullmatch(text):
            mark = grouped[2] or {".": ",", ",": "."}.get(grouped[1], "")
            return float(text.replace(grouped[1], "").replace(",", ".")), mark
        return None


def _moments(text: str) -> list[datetime]:
    """Each way to read a date and time, in ISO 8601 or as a spreadsheet has respelled it."""
    with contextlib.suppress(ValueError):
        return [datetime.fromisoformat(text.upper())]
    if not (parts := _DATE_AND_TIME.fullmatch(text.upper())):
        return []
    day, hours, minutes, seconds, half = parts.groups()
    hour = int(hours) % 12 + 12 * (half == "PM") if half else int(hours)
    since = timedelta(hours=hour, minutes=int(minutes), seconds=float((seconds or "0").replace(",", ".")))
    return [midnight + since for midnight in _days(day)]


@functools.lru_cache(64)
def _days(text: str) -> set[datetime]:
    days = set()
    for spelling in _DATE_SPELLINGS:
        with contextlib.suppress(ValueError):
            days.add(datetime.strptime(text, spelling))
    return days


class Numbers:
    """Reads one file's numbers. It remembers their decimal marks, to tell when "1,234" is in doubt."""

    def __init__(self, source: Source, commas_are_decimal: bool = False) -> None:
        self._source = source
        self._commas_are_decimal = commas_are_decimal
        self._certain: set[str] = set()
        self._doubtful: dict[str, tuple[str, str, int | None]] = {}

    def read(self, text: str, what: str, line: int | None) -> float:
        try:
            value, mark = float(text), "." if "." in text else ""
        except ValueError:
            value, mark = _parsed(text) or (math.nan, "")
        if not -limits.MAX_NUMBER <= value <= limits.MAX_NUMBER or "_" in text:
            raise self._refusal(text, value, what, line)
        if mark:
            if text[-4:-3] == mark and _MAYBE_THOUSANDS.fullmatch(text):
                self._doubtful.setdefault(mark, (text, what, line))
            else:
                self._certain.add(mark)
        return value

    def seconds(self, text: str, line: int, scale: float = 1.0) -> float:
        """A number of seconds, a clock time, or a date and time (as Unix time)."""
        if ":" not in text:
            return self.read(text, "the time", line) * scale
        if clock := _CLOCK.fullmatch(text):
            return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
        moments = _moments(text)
        if len(moments) != 1:
            doubt = ", whose day and month may be either way round" if moments else ""
            problem = f"the time is {quoted(text)}{doubt}. Write seconds, 12:30:05 or 2024-05-31 12:30:05."
            raise self._source.error(problem, line)
        return (moments[0] if moments[0].tzinfo else moments[0].replace(tzinfo=UTC)).timestamp()

    def check(self) -> None:
        """Call it once all are read. It refuses a mark that may stand for thousands."""
        for mark, (text, what, line) in self._doubtful.items():
            mixed = (self._certain | self._doubtful.keys()) - {mark}
            if mixed or not (mark == "." or mark in self._certain or self._commas_are_decimal):
                readings = f"{text.replace(',', '.')} or {text.replace(mark, '')}"
                raise self._source.error(
                    f"{what} is {quoted(text)}, which may mean {readings}. "
                    "Write all numbers with a decimal point and no thousands separator.",
                    line,
                )

    def _refusal(self, text: str, value: float, what: str, line: int | None) -> Exception:
        if not text.strip():
            return self._source.incomplete(f"{what} is missing.", line or 0)
        if math.isfinite(value) and "_" not in text:
            return self._source.error(f"{what} is {quoted(text)}, beyond {limits.MAX_NUMBER:g}.", line)
        return self._source.error(f"{what} is {quoted(text)}, which is not a number.", line)


def check_last_number(source: Source) -> None:
    """Refuses a file that stops inside a number, as far as the lines before can show that."""
    if source.open_line is None:
        return
    *before, last = source.text[-4096:].split("\n")[-_ENOUGH_TO_COMPARE - 1 :]
    ending = re.compile(r"(?<![\d.])\d+(?:\.(\d*))?$")
    if not (number := ending.search(last)):
        return
    decimals = {len(end[1] or "") if (end := ending.search(line)) else -1 for line in before}
    usual = decimals.pop() if len(before) == _ENOUGH_TO_COMPARE and len(decimals) == 1 else -1
    if (usual >= 3 and len(number[1] or "") < usual) or (usual >= 1 and number[1] == ""):
        raise source.error(
            f"the file ends in {quoted(number[0])}, with fewer decimals than the lines before, so it "
            "looks cut off. If it is whole, end it with a line break.",
            source.open_line,
        )
