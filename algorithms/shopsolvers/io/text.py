"""The one place where a user's file becomes bytes and text."""

import codecs
import gzip
import hashlib
import io
import re
import unicodedata
import warnings
import zipfile
import zlib
from pathlib import Path

from shopsolvers.model import limits
from shopsolvers.model.errors import InputError, InputWarning, located, unknown

_CLUTTER = re.compile(r"^__MACOSX/|(^|/)\.|/$")  # and folders
_PICKLE = re.compile(rb"\x80[\x02-\x05]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_CODE_PAGES = ["gb18030", "cp1251", "cp1250", "cp1252", "cp1253", "cp932", "cp949", "cp950"]
# The usual Chinese characters and punctuation in GBK. Other code pages seldom make these pairs.
_COMMON_GBK = re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]|\xa8\x43|([\x81-\xfe].)", re.DOTALL)


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    """A file's content, unpacked if it is gzip or a zip of one file."""
    with located(file=path):
        try:
            limits.require_at_most(path.stat().st_size, limit, "bytes")
            with path.open("rb") as stream:
                if not path.is_file():
                    content = stream.read(limit + 1)
                else:
                    content = stream.read()
        except FileNotFoundError:
            others = [other.name for other in path.parent.glob("*")]
            hint = unknown("file", path.name, others).partition("; ")[2]
            raise InputError("there is no such file" + (f"; {hint}" if "did you" in hint else "")) from None
        except (OSError, ValueError) as error:
            raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
        limits.require_at_most(len(content), limit, "bytes")
        most = limit * limits.UNPACKED_BYTES // limits.FILE_BYTES
        if content.startswith(b"PK\x03\x04"):
            return _lone_member(content, most)
        if content.startswith(b"\x1f\x8b"):
            return _unpack(content, most)
        return content


def _lone_member(content: bytes, limit: int) -> bytes:
    """The one file in a zip. A workbook is a zip too, and stays as it is."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [each for each in archive.infolist() if not _CLUTTER.search(each.filename)]
            if "xl/workbook.xml" in archive.namelist():
                return content
            if len(members) != 1:
                raise InputError(
                    f"it is a zip of {len(members)} files, and no .xlsx workbook; unpack it, or save as CSV"
                )
            limits.require_at_most(members[0].file_size, limit, "unpacked bytes")
            with archive.open(members[0]) as stream:
                return stream.read(members[0].file_size + 1)  # no more, whatever the data would unpack to
    except InputError:
        raise
    except (zipfile.BadZipFile, EOFError, OSError, ValueError, RuntimeError, zlib.error) as error:
        raise InputError(f"the zip or workbook is damaged, cut off or locked with a password ({error})") from None


def _unpack(content: bytes, limit: int) -> bytes:
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            size = 0
            while chunk := stream.read(2**20):  # measured first, so that a bomb takes no memory
                size += len(chunk)
                limits.require_at_most(size, limit, "unpacked bytes or more")
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged or cut off ({error})") from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even = content[0:2000:2].count(0)
    odd = content[1:2000:2].count(0)
    if max(even, odd) > min(len(content), 2000) / 6:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(content: bytes) -> str:
    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())[:100_000]
    pairs = _COMMON_GBK.findall(sample)
    if pairs and sum(map(bool, pairs)) <= len(pairs) / 4:
        return "gb18030"
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):  # accents among Latin letters
        return "cp1252"
    import charset_normalizer

    match = charset_normalizer.from_bytes(sample, cp_isolation=_OTHER_CODE_PAGES).best()
    if match is None:
        raise InputError("it is not text in any known encoding; save it as UTF-8")
    return match.encoding


def decode(content: bytes, path: Path) -> str:
    """Text with plain line ends. A code page has to be guessed, which only touches names, and is said aloud."""
    encoding = _marked_encoding(content)
    with located(file=path):
        if _PICKLE.match(content) and content.endswith(b"."):
            raise InputError("it is a pickle, which could run code and so is never opened; save it as JSON or .npy")
        try:
            try:
                text = content.decode(encoding or "utf-8")
            except UnicodeDecodeError:
                if encoding or b"\0" in content:
                    raise
                encoding = _code_page(content)
                text = content.decode(encoding)
                warnings.warn(InputWarning(f"{path}: not UTF-8, so read as {encoding}; check the names"), stacklevel=2)
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"it is not valid {error.encoding} text; save it as UTF-8", f"line {line}") from None
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError("it holds a zero byte, so it is damaged or not a text file", f"line {line}")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def plain_name(text: str) -> str:
    """Without the differences that no reader can see: outer and unbreakable spaces, and how accents are composed."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ").strip().strip("\u200b\ufeff")
    return text.strip()


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


def checksum_of(path: Path) -> str:
    """The SHA-256 of a file as it is stored; empty if there is no such file."""
    if not path.is_file():
        return ""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def require_new(path: Path) -> None:
    if path.is_file():
        raise InputError("it exists already; name another file", file=path)


def write_bytes(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole."""
    draft = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=path) from None
