"""Quantities for people: each with the SI prefix that suits the bench."""

import math

_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "u"))
_FLOAT_DIGITS = 17


def prefix_for(scale: float) -> tuple[float, str]:
    """The factor and prefix for values of about `scale`. Engineers say 3400 MW, so giga starts at ten."""
    size = abs(scale)
    if size == 0 or not math.isfinite(size):
        return 1.0, ""
    if 1e9 <= size < 1e10:
        return 1e6, "M"
    return next((entry for entry in _PREFIXES if size >= entry[0]), _PREFIXES[-1])


def at_scale(value: float | None, scale: float, digits: int = 4) -> str:
    """The number that goes before the prefix of `scale`, to the resolution at which that has `digits` digits."""
    factor = prefix_for(scale)[0]
    whole = math.floor(math.log10(scale / factor)) + 1 if 0 < scale < math.inf else digits
    decimals = max(digits - whole, 0)
    return "-" if value is None else f"{round(value / factor, decimals) + 0.0:.{decimals}f}"


def with_prefix(value: float, unit: str, scale: float | None = None, digits: int = 4) -> str:
    """`value` as text such as "77.2 MW", to the resolution at which `scale` has `digits` significant digits."""
    scale = abs(value if scale is None else scale)
    return f"{at_scale(value, scale, digits)} {prefix_for(scale)[1]}{unit}"


def told_apart(value: float, limit: float, unit: str, scale: float | None = None, digits: int = 4) -> tuple[str, str]:
    """Both as text, for a message that compares them: with more digits where rounding would make their sizes equal."""
    if not scale and value * limit and 0.5 < abs(value / limit) < 2:
        scale = limit  # far apart, each has its own prefix

    def look_alike() -> bool:
        return with_prefix(abs(value), unit, scale, digits) == with_prefix(abs(limit), unit, scale, digits)

    while abs(value) != abs(limit) and digits < _FLOAT_DIGITS and look_alike():
        digits += 1
    return with_prefix(value, unit, scale, digits), with_prefix(limit, unit, scale, digits)
