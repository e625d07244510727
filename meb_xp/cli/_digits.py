"""Shorten numbers for print, so that every bound stays a bound."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import numpy as np

# As many as the default tolerance makes true.
DIGITS = 10
_UP, _DOWN = Context(DIGITS, ROUND_CEILING), Context(DIGITS, ROUND_FLOOR)
# Wide enough to subtract any two doubles exactly.
_EXACT = Context(2200, ROUND_HALF_EVEN)
# Covers the rounding of the allowance itself.
_SAFETY = Decimal("1.000001")


def up(value: float, allowance: float = 0.0) -> str:
    """No less than `value + allowance`."""
    return _spell(_UP.add(Decimal(float(value)), _UP.multiply(Decimal(allowance), _SAFETY)))


def down(value: float) -> str:
    """No more than `value`."""
    return _spell(_DOWN.plus(Decimal(float(value))))


def shorten(center: np.ndarray, size: float) -> tuple[list[str], np.ndarray]:
    """The coordinates of the center of something of this size, and how far each has moved.

    The move covers a reader who takes the digits exactly, and one who rounds them to a double.
    """
    exponent = Decimal(float(size)).adjusted() - DIGITS
    texts, moves = [], []
    for value in center.tolist():
        exact, short = Decimal(value), Decimal(repr(value))
        if size > 0 and int(short.as_tuple().exponent) < exponent:
            short = _EXACT.quantize(exact, Decimal(1).scaleb(exponent))
        move = max(float(abs(_EXACT.subtract(short, exact))), abs(float(short) - value))
        texts.append(_spell(short))
        # A single point is named by the digits that read back as it.
        moves.append(math.nextafter(move, math.inf) if size > 0 and short != exact else 0.0)
    return texts, np.array(moves)


def ball(center: np.ndarray, radius: float) -> tuple[list[str], str]:
    """A center and a radius whose ball holds the given ball."""
    texts, moves = shorten(center, radius)
    return texts, up(radius, math.hypot(*moves))


def _spell(number: Decimal) -> str:
    if not number.is_finite():
        return str(float(number))
    number = _EXACT.normalize(number)
    return "0" if not number else format(number, "f" if -5 < number.adjusted() < 16 else "e")
