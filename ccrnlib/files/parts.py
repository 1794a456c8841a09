"""Join real and imaginary parts that were saved under two names, as deep-learning code does."""

import functools
import re
import warnings
from collections.abc import Iterable, Iterator
from math import prod
from typing import Any

import numpy as np

from ccrnlib.errors import InputError
from ccrnlib.files.variables import Spend, Variable, Variables, cells

# For each word that names an imaginary part, the words that name its real part.
_PARTS = dict.fromkeys(["imaginary", "imag", "img", "im"], ("real", "re")) | {"i": "r", "q": "i"}
_PART_ALONE = re.compile("(real|imag|_re|_im|mag|magnitude|abs|phase|angle)$", re.IGNORECASE)


def with_complex(found: Iterable[tuple[str, Variable]]) -> Variables:
    """The variables, and a complex one for each pair of names such as H_real and H_imag."""
    given = dict(found)
    variables = given.copy()
    for whole, real, imaginary, is_plain in _pairs(given):
        parts = {real: given[real], imaginary: given[imaginary]}
        is_struct = real.rpartition(".")[0] == whole  # H.re and H.im, as we write JSON ourselves
        read = functools.partial(_read_pair, parts, quietly=is_struct)
        variables[whole] = Variable(given[real].shape, f"{given[real].kind}, complex", read)
        for name, part in parts.items():
            read = functools.partial(_read_part, name, parts, whole, is_plain)
            variables[name] = Variable(part.shape, part.kind, read, whole)
            if is_struct:
                del variables[name]
    for name, variable in given.items():
        struct, _, field = name.rpartition(".")
        if field in ("re", "real") and sum(n.startswith(f"{struct}.") for n in given) == 1:
            variables[struct] = variables.pop(name)  # a struct of "re" alone is a real array
        elif variables.get(name) is variable and _PART_ALONE.search(name):
            read = functools.partial(_read_part, name, {name: variable}, "", False)
            variables[name] = Variable(variable.shape, variable.kind, read)
    return variables


def _pairs(variables: Variables) -> Iterator[tuple[str, str, str, bool]]:
    """(the whole's name, its real part, its imaginary part, whether the names leave no doubt)."""
    for name, variable in variables.items():
        for match in re.finditer("|".join(_PARTS), name, re.IGNORECASE):
            before, word, after = name[: match.start()], match[0].lower(), name[match.end() :]
            rest = re.sub("^_?[Pp]art", "", after)
            if rest and before[-1:] in ("", "."):
                whole = before + rest.lstrip("_. ")
            else:
                whole = before.rstrip("_. ") + rest
            spellings = [s for real in _PARTS[word] for s in (real, real.title(), real.upper())]
            reals = [before + spelling + after for spelling in spellings]
            if word == "imag" and not rest:  # H beside H_imag
                reals.append(whole)
            real = next((real for real in reals if real in variables), None)
            if real is None:
                continue
            if not whole or (whole in variables and whole != real):
                whole = f"{real}+{name}"
            is_plain = len(word) > 1  # Hr and Hi may well be two channels, and Pr and Pi two powers
            if is_plain or (variables[real].shape == variable.shape and prod(variable.shape) > 1):
                yield whole, real, name, is_plain


def _read_part(name: str, parts: Variables, whole: str, is_plain: bool, spend: Spend) -> np.ndarray:
    """Whoever asks for one part of a plain pair means the whole."""
    value = parts[name].read(spend)
    if not _is_real(value):  # such as H_real, the true channel beside an estimate
        return value
    if is_plain:
        return _read_pair(parts | {name: Variable((), "", lambda spend: value)}, spend)
    joining = f"To join {' and '.join(parts)}, ask for {whole} instead."
    warnings.warn(
        f"{name} is used alone, but its name suggests that it is one part of a complex array. "
        + (joining if whole else "Save that array, or its real and imaginary parts in one file."),
        stacklevel=2,
    )
    return value


def _read_pair(parts: Variables, spend: Spend, quietly: bool = False) -> np.ndarray:
    names = " and ".join(parts)
    value = _complex(names, *(part.read(spend) for part in parts.values()))
    if not quietly:
        warnings.warn(f"{names} are joined, as real and imaginary parts.", stacklevel=2)
    return value


def _complex(names: str, re: np.ndarray, im: np.ndarray) -> np.ndarray:
    if re.squeeze().shape != im.squeeze().shape:
        raise InputError(f"{names} have real parts of shape {re.shape} but imaginary {im.shape}.")
    if not (_is_real(re) and _is_real(im)):
        raise InputError(f"{names} must each be a rectangular array of real numbers.")
    if re.dtype.hasobject or im.dtype.hasobject:
        return cells(map(functools.partial(_complex, names), re.flat, im.flat), re.shape)
    return np.asarray(re + 1j * im.reshape(re.shape))


def _is_real(value: Any) -> bool:
    kind = value.dtype.kind if hasattr(value, "dtype") else "?"
    return all(map(_is_real, value.flat)) if kind == "O" else kind in "iuf"
