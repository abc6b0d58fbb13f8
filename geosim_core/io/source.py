"""Getting a file's bytes and text: compression, encodings, and the limits on what is read."""

import codecs
import gzip
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.memory import format_bytes, require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor

QUIET = LOG_ONLY.quiet()
LARGEST_FILE = 4_000_000_000
# The bytes, the cells cut from them and the numbers are all in memory at the peak.
_MEMORY_PER_BYTE = 5
_BLOCK = 8_000_000
_KEPT_UNMEASURED = 64_000_000
_GZIP = b"\x1f\x8b"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])
_CODE_PAGES = {
    "Western European": "cp1252",
    "Central European": "cp1250",
    "Cyrillic": "cp1251",
    "Greek": "cp1253",
    "Turkish": "cp1254",
    "Arabic": "cp1256",
    "Chinese": "gbk",
    "Japanese": "cp932",
    "Korean": "cp949",
}


class Question(InputError):
    """A file that can be read in more than one way. `choices` maps each answer to the value it gives `field`."""

    def __init__(self, message: str, field: str, choices: dict[str, Any]) -> None:
        super().__init__(message, field)
        self.choices = choices


@contextmanager
def damage_reported(path: Path, kind: str) -> Iterator[None]:
    """For calls into a format's library, which may raise anything at a damaged file."""
    try:
        yield
    except (InputError, Cancelled, MemoryError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:160] or type(error).__name__
        raise InputError(f"{path.name} is not a whole {kind}: it is cut short or damaged ({cause}).") from error


def extension(path: Path) -> str:
    """In lower case, ignoring a final .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def require_size(path: Path, size: float, memory_per_byte: float = _MEMORY_PER_BYTE) -> None:
    if size > LARGEST_FILE:
        raise InputError(
            f"{path.name} is too large: it holds about {format_bytes(size)}, and the limit is "
            f"{format_bytes(LARGEST_FILE)}. Split it, or leave out columns."
        )
    require_memory(size * memory_per_byte, f"Reading {path.name}", "Split the file, or leave out columns.")


def require_unpacked_size(path: Path, archive: zipfile.ZipFile) -> None:
    require_size(path, sum(member.file_size for member in archive.infolist()), 2)


def read_bytes(path: Path, monitor: Monitor = LOG_ONLY, most: int | None = None) -> bytes:
    """The content, unpacked if it is gzipped; with `most`, only that much of its start."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    size = path.stat().st_size
    with path.open("rb") as file:
        packed = file.read(2) == _GZIP
        file.seek(0)
        if most is None:
            require_size(path, size)
        try:
            if most is not None:
                content = (gzip.GzipFile(fileobj=file) if packed else file).read(most)
            else:
                # Afresh: joining `file`'s buffer to the rest would copy it all, and keep Cancel waiting.
                content = _unpacked(path, file, size, monitor) if packed else path.read_bytes()
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{path.name} is cut short or damaged: it cannot be unpacked ({error}).") from error
    if not content:
        raise InputError(f"{path.name} is empty.")
    if most is None:
        monitor.progress(1, f"Reading {path.name}")
    return content


def _unpacked(path: Path, file: BinaryIO, size: int, monitor: Monitor) -> bytes:
    """A large content is measured before any of it is kept."""
    file.seek(max(0, size - 4))
    # The trailer gives the size of the last member, less any multiple of 2³².
    announced = int.from_bytes(file.read(4), "little")
    file.seek(0)
    stream, seen = gzip.GzipFile(fileobj=file), 0
    blocks: list[bytes] = []
    while block := stream.read(_BLOCK):
        seen += len(block)
        blocks = [*blocks, block] if seen <= _KEPT_UNMEASURED else []
        likely = seen * size / file.tell()
        # The rate so far can mislead, as when a grid starts with empty cells, so the trailer must bear it out.
        borne_out = seen > _KEPT_UNMEASURED and not seen <= announced <= LARGEST_FILE
        if seen > LARGEST_FILE or (likely > LARGEST_FILE and borne_out):
            require_size(path, likely)
        monitor.progress(file.tell() / size, f"Reading {path.name}")
    if seen <= _KEPT_UNMEASURED:
        return b"".join(blocks)
    require_size(path, seen)
    stream.seek(0)
    return stream.read(seen)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2].count(0), start[1:400:2].count(0)
    if max(even, odd) > 0.4 * len(start[:400]) and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def as_utf8(
    content: bytes, path: Path, encoding: str | None = None, monitor: Monitor = LOG_ONLY, *, whole: bool = True
) -> bytes:
    """Text as UTF-8 with \\n line ends. Refuses binary data. If not `whole`, a last, partial line is dropped."""
    encoding = _marked_encoding(content) or encoding
    if encoding is None:
        _require_text(content, path)
    if encoding is not None or not content.isascii():
        try:
            text = _decode(content, encoding or "utf-8", whole)
        except (LookupError, TypeError) as error:
            raise InputError(f"'{encoding}' is not an encoding. Try utf-8, cp1252 or cp1251.", "encoding") from error
        except ValueError as error:
            if encoding is not None:
                raise InputError(f"{path.name} is cut short, damaged or not {encoding} text.", "encoding") from error
            text = _western(content, path, monitor)
        content = plain_spelling(text.lstrip("\ufeff")).encode("utf-8", errors="replace")
        _require_text(content, path)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a") if whole else content[: content.rfind(b"\n") + 1] or content


def plain_spelling(text: str) -> str:
    """One spelling for what looks the same: accents joined to their letters, and ordinary spaces."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u202f", " ")


def _require_text(content: bytes, path: Path) -> None:
    start = content[:65536]
    if len(start.translate(None, _CONTROLS)) < 0.97 * len(start):
        raise InputError(f"{path.name} holds binary data, not text: it is damaged, or in a format GeoSim cannot read.")
    if (position := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, position) + 1
        raise InputError(f"{path.name} has binary data (a zero byte) in line {line:,}, so it seems to be damaged.")


def _western(content: bytes, path: Path, monitor: Monitor) -> str:
    """Text that is not all UTF-8. Western languages never have three accented letters in a row."""
    text = content.decode("utf-8", errors="surrogateescape")
    stray = "[\udc80-\udcff]"
    if foreign := re.search(f"{stray}(?:{stray}|[^\x00-\xff]){{2}}", text):
        line = text.count("\n", 0, foreign.start()) + 1
        message = f"{path.name} is not Unicode, and line {line:,} does not look Western European. Set `encoding`"
        raise Question(f"{message} to its code page, such as cp1251 or gbk.", "encoding", _CODE_PAGES)
    monitor.note(f"{path.name} is not UTF-8, and was read as Western European. If letters look wrong, set `encoding`.")
    return re.sub(stray, lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", errors="replace"), text)


def _decode(content: bytes, encoding: str, whole: bool) -> str:
    b"a".decode(encoding, errors="ignore")  # refuses codecs that are not for text, such as "zip"
    return codecs.getincrementaldecoder(encoding)().decode(content, final=whole)


def as_text(content: bytes, path: Path) -> str:
    """For formats whose words are all English, so that a wrong code page can spoil only a name."""
    try:
        return as_utf8(content, path, monitor=QUIET).decode()
    except Question:
        return as_utf8(content, path, "latin-1", QUIET).decode()
