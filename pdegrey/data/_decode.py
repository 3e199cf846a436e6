"""Bytes on disk -> text, whatever program and system saved them."""

import codecs
import os
import re

from pdegrey._errors import InputError

MAX_DATA_BYTES = 500_000_000
MAX_TEXT_BYTES = 10_000_000
# A zip archive (xlsx and ods), and xls.
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNMARKED = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
# The word for time, and others that headers use, in the languages of each code page. A header is too short for
# statistics, but seldom lacks one of these.
_LAB_WORDS = {
    "gb18030": "时间|日期|温度|浓度|压力|流量|电压|电流|电导|序号|信号|吸光|体积|质量",
    "cp932": "時間|時刻|温度|濃度|圧力|流量|電圧",
    "big5": "時間|日期|溫度|濃度|壓力|流量|電壓",
    "cp949": "시간|온도|농도|압력|유량|전압",
    "cp1251": "врем|дата|темпер|конц|давл|расход",
    "cp1253": "χρόνο|θερμοκρ|συγκέντρ",
    "cp1250": r"\bčas|czas|\bidő|teplot|průtok|prietok|stężen|ciśnien|przepływ|hőmérs|koncentr[aá]c|vrijeme",
}
CODE_PAGES = (*_LAB_WORDS, "cp1252")
# Letters in cp1250 (ą ł ż ź ľ ť and their capitals) that in cp1252 are signs or nothing, which no word has inside.
_CENTRAL_EUROPEAN = re.compile(rb"[a-z][\xb9\xb3\xbf\x9f\xbe\xa3\xaf\xa5][a-z]|[\x8d\x8f\x9d]")
_NOT_TEXT = {
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"PK\x03\x04": "a zip archive or an Office document, not text",
    b"%PDF": "a PDF document, not text",
    b"\x89HDF": "an HDF5 or netCDF-4 file. Export it as text, Parquet or classic netCDF",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_text(path: str | os.PathLike[str], *, limit: int = MAX_TEXT_BYTES) -> str:
    """The text of a file, with `\\n` for every line end and no byte-order mark."""
    return decode(read_bytes(path, limit), os.fspath(path))[0]


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    name = os.fspath(path)
    if os.path.isdir(name):
        raise InputError(f"{name} is a folder. Give the name of a file.")
    try:
        with open(name, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            check_size(size, limit, name)
            raw = stream.read() if size else stream.read(limit + 1)  # A pipe has no size to ask for.
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{name}: no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}.") from None
    check_size(len(raw), limit, name)
    return raw


def check_size(size: int, limit: int, source: str) -> None:
    if size > limit:
        raise InputError(f"{source} is larger than the limit of {limit / 1e6:g} MB. Cut it down or split it.")


def decode(raw: bytes, source: str) -> tuple[str, str]:
    """The text and the name of its encoding."""
    for signature, what in _NOT_TEXT.items():
        if raw.startswith(signature):
            raise InputError(f"{source} is {what}.")
    encoding = wide_encoding(raw)
    if encoding:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"{source} starts as {encoding.upper()} but is damaged at byte {error.start}. Export it again."
            ) from None
    else:
        text, encoding = decode_narrow(raw.removeprefix(codecs.BOM_UTF8))
    # Loggers that lose power leave NULs at the end, and DOS programs a Ctrl-Z.
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    start = text[:4096]
    if len(_CONTROL.findall(start)) > 2 + len(start) // 50 or (not text and raw.count(0) > 4):
        raise InputError(f"{source} holds binary data, not text. Save or export it as text.")
    if "\r" in text:
        # CR CR LF is what Python's csv module writes on Windows unless told otherwise.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"{source}, line {line} holds a NUL byte, so the file is damaged. Repair or remove the line.")
    return text, encoding


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zero bytes around the first letters."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    return _UNMARKED.get("".join("x" if byte else "0" for byte in start[:4]))


def decode_narrow(raw: bytes) -> tuple[str, str]:
    """UTF-8, else a code page. Digits are the same in all of them, so a wrong guess can only garble a name."""
    try:
        return raw.decode("utf-8"), "utf-8"
    except UnicodeDecodeError:
        pass
    sample = raw[:100_000]
    lines = b"\n".join([line for line in sample.splitlines() if not line.isascii()][:100])
    for page, words in _LAB_WORDS.items():
        if re.search(words, sample.decode(page, "replace"), re.IGNORECASE):
            return raw.decode(page, "replace"), page
    # Statistics on a lone µ or ° guess wildly, so they are asked only about whole words in another script.
    if re.search(rb"[\x80-\xff]{4}", lines):
        if _is_common_chinese(lines):
            return raw.decode("gb18030", "replace"), "gb18030"
        from charset_normalizer import from_bytes

        guess = from_bytes(lines, cp_isolation=[page for page in _LAB_WORDS if page != "cp1250"]).best()
        if guess is not None:
            return raw.decode(guess.encoding, "replace"), guess.encoding
    page = "cp1250" if _CENTRAL_EUROPEAN.search(lines) else "cp1252"
    return raw.decode(page, "replace"), page


def _is_common_chinese(lines: bytes) -> bool:
    """GB 2312's signs and first level of characters alone, with some past the rows that Korean has its syllables in."""
    pairs = re.findall(rb"[\x80-\xff].?", lines, re.DOTALL)
    common = all(re.fullmatch(rb"[\xa1-\xa6\xb0-\xd7][\xa1-\xfe]", pair) for pair in pairs)
    return common and any(pair[0] > 0xC8 for pair in pairs)
