"""What a column's name says about it."""

import re
from collections.abc import Sequence

_INDEX = re.compile(r"Unnamed: ?\d+(\.\d+)?|__index_level_\d+__")
_ID = re.compile(r"(?i:(.*[\W_])?(id|index|idx)|id[\W_].*|nr\.?|no\.|key|row)|.*[a-z]I[dD]")
_LABEL = re.compile(r"label|class|target|group|cluster|category", re.IGNORECASE)
_TIME = re.compile(r"(.*[\W_])?(date|datetime|timestamp)([\W_].*)?", re.IGNORECASE)

# The patterns below are for names as `_plain` spells them.
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
_POSITION = r"(pos|position|points?|coords?|coordinate|vertex)"
_AXES = [
    re.compile(rf"({_POSITION} ?)?{axis}( (m|[mck]m|ft|{_POSITION}))?|{_POSITION} {number}")
    for number, axis in enumerate("xyz")
]
_ATTRIBUTE = re.compile(
    r"((diffuse|colou?r) ?)?(red|green|blue|alpha)|(rgba?|colou?rs?)( ?[rgba0-3])?|[rgb]f|f dc \d"
    r"|n ?[xyz]|(normals?|norm) ?[xyz0-2]|[xyz] ?normal|normals?"
    r"|(scalar )?(intensity|reflectance|reflectivity|remission)"
)
_COMPANION = re.compile(
    r"[rgbai]|curvature|confidence|quality|opacity|classification|ring|(gps ?)?time|scalar .*"
    r"|return ?number|number ?of ?returns|scan ?angle.*|user ?data"
)
_EMBEDDING = re.compile(r".*(embed|vector).*|emb|vec")
_LATITUDE = re.compile(r"(.* )?(lat|latitude)( .*|\d)?")
_LONGITUDE = re.compile(r"(.* )?(lon|lng|long|longitude)( .*|\d)?")


def _plain(name: str) -> str:
    """Lower-case words with no unit: `decimalLatitude` and `Pos_X [m]` become two words each."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNIT.sub("", name))
    return re.sub(r"[\W_]+", " ", words).strip().lower()


def index_columns(names: Sequence[str]) -> set[int]:
    """The columns that a data frame writes for the levels of its row labels."""
    unnamed = next((position for position, name in enumerate(names) if name), 0)
    return {*range(unnamed), *(i for i, name in enumerate(names) if _INDEX.fullmatch(name))}


def looks_like_id(name: str) -> bool:
    return bool(_ID.fullmatch(name))


def looks_like_label(name: str) -> bool:
    return bool(_LABEL.fullmatch(name))


def looks_like_time(name: str) -> bool:
    return bool(_TIME.fullmatch(name))


def looks_like_embedding(name: str) -> bool:
    return bool(_EMBEDDING.fullmatch(_plain(name)))


def axes(names: Sequence[str]) -> list[int]:
    """The positions of x, y and z, as far as each is named exactly once."""
    plain = [_plain(name) if name else "" for name in names]
    found = []
    for pattern in _AXES:
        matches = [i for i, name in enumerate(plain) if name and pattern.fullmatch(name)]
        if len(matches) != 1:
            break
        found += matches
    return found


def is_attribute(name: str) -> bool:
    """Whether this is a colour, a normal or an intensity."""
    return bool(_ATTRIBUTE.fullmatch(_plain(name)))


def has_attributes(names: Sequence[str]) -> bool:
    # A lone r may be a radius, and a lone b anything.
    return {"r", "g", "b"} <= set(map(_plain, names)) or any(map(is_attribute, names))


def accompanies_points(name: str) -> bool:
    """Whether scanners and their software write such a column beside the coordinates."""
    known = (is_attribute, looks_like_id, looks_like_label, looks_like_time)
    return bool(_COMPANION.fullmatch(_plain(name))) or any(test(name) for test in known)


def latitudes_and_longitudes(names: Sequence[str]) -> tuple[list[int], list[int]]:
    """The positions of the columns that are named as the one, and as the other."""
    plain = {i: _plain(name) for i, name in enumerate(names) if "l" in name.lower()}
    latitudes, longitudes = (
        [i for i, name in plain.items() if pattern.fullmatch(name)]
        for pattern in (_LATITUDE, _LONGITUDE)
    )
    return latitudes, longitudes
