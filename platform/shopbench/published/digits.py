"""To how many decimals a published number is printed."""

import re
import unicodedata
from decimal import Decimal

_EXPONENT = re.compile(r"(\d+(?:[.,]\d+)?)[eE]([-+]?\d{1,3})")


def own_decimals(value: float) -> int:
    """Those of the number itself, which has no zeros at its end."""
    exponent = Decimal(f"{value:.15g}").normalize().as_tuple().exponent
    return max(0, -int(exponent))


def printed_decimals(text: str, value: float) -> int:
    """`50.70` has two. `1.23e4` has -2, as it ends at the hundreds."""
    text = unicodedata.normalize("NFKC", text).strip("-−+*† ")
    scientific = _EXPONENT.fullmatch(text)
    if scientific:
        _, _, fraction = scientific[1].replace(",", ".").partition(".")
        return len(fraction) - int(scientific[2])

    # The last mark may also separate thousands. Then the digits do not give the value.
    fraction = re.split(r"[.,]", text)[-1]
    digits = re.sub(r"\D", "", text).lstrip("0")
    if fraction != text and f"{abs(value):.{len(fraction)}f}".replace(".", "").lstrip("0") == digits:
        return len(fraction)
    return own_decimals(value)
