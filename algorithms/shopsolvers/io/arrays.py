"""NumPy's .npy files, if they hold plain numbers. Nothing is ever unpickled."""

import io
import math
from tokenize import TokenError

import numpy as np

from shopsolvers.model import limits
from shopsolvers.model.errors import InputError


def is_array(content: bytes) -> bool:
    return content.startswith(np.lib.format.MAGIC_PREFIX)


def array_in(content: bytes) -> np.ndarray:
    """The header is checked against the file's length first, so that a false one takes no memory."""
    stream = io.BytesIO(content)
    try:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, is_fortran_order, kind = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, is_fortran_order, kind = np.lib.format.read_array_header_2_0(stream)
    except (ValueError, SyntaxError, TokenError) as error:
        raise InputError(f"the NumPy array's header is damaged ({error})") from None
    if kind.hasobject:
        raise InputError("the array holds pickled objects, which could run code; save plain numbers with numpy.save")
    if kind.kind not in "iuf":
        raise InputError(f"the array holds values of the type {kind}, and not plain numbers")

    count = math.prod(shape)
    limits.require_at_most(count, limits.SHEET_CELLS, "numbers")
    found = (len(content) - stream.tell()) / kind.itemsize
    if found != count or min(shape, default=0) < 1:
        raise InputError(f"the array's header announces {count:,} numbers, and {int(found):,} follow; it is damaged")
    array = np.frombuffer(content, kind, count, stream.tell()).reshape(shape, order="F" if is_fortran_order else "C")
    for index in np.argwhere(~np.isfinite(array))[:1].tolist():
        raise InputError(f"{array[tuple(index)]} is not a number", f"entry {index}")
    return array
