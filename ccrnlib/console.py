"""Print under any encoding. A pipe on Windows has a code page without ρ or θ."""

import codecs
import io
import sys
import unicodedata

_SIGNS = {"µ": "u", "×": "x", "±": "+/-", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "°": " deg"}
_HANDLER = "ccrnlib.spell"


def printable(text: str) -> str:
    """`text`, with whatever standard output cannot encode spelt in ASCII."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)


def say(message: object) -> None:
    """A line from `ccrn`, on standard error."""
    print(f"ccrn: {message}", file=sys.stderr)


def print_anything() -> None:
    """Have standard output and standard error spell what they cannot encode."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(sign: str) -> str:
    """ρ as rho, ² as ^2, ₁ as 1, é as e, ≤ as <=, and anything else as its escape."""
    if sign in _SIGNS:
        return _SIGNS[sign]
    name = unicodedata.name(sign, "")
    if name.startswith("GREEK"):
        letter = name.partition(" WITH ")[0].split()[-1]
        return letter.lower() if sign.islower() else letter.title()
    base = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    if base and (sign.isalpha() or sign.isdigit()):
        return f"^{base}" if name.startswith("SUPERSCRIPT") else base
    return sign.encode("ascii", "backslashreplace").decode()


codecs.register_error(_HANDLER, _spell)
