"""What the names of columns or labels tell: the quaternion, the time, and q2e's own angles."""

import re
from collections.abc import Iterator, Sequence

from q2e_tools.logs import angle_columns

Places = tuple[int, ...]

# A name that speaks of a rotation.
ROTATION = re.compile(r"(?i)quat|rot|orient|attitude|(?<![a-z])(q|g?rv)(?![a-z])")

# How the parts are told apart, scalar first, and what the rest of the name must match.
_ANY = re.compile("")
_QUATERNION = re.compile(r"(^|[ _.])(q|quat|quaternions?|orientation|rotation)[ _.]?$")
_FOUR_PARTS = (
    (("w", "x", "y", "z"), _ANY),
    (("w", "i", "j", "k"), _ANY),
    (("real", "i", "j", "k"), _ANY),
    (("scalar", "x", "y", "z"), _ANY),
    (("r", "i", "j", "k"), re.compile("^$|" + _QUATERNION.pattern)),
    (("s", "x", "y", "z"), _QUATERNION),
    (("0", "x", "y", "z"), _QUATERNION),
    (("0", "1", "2", "3"), _QUATERNION),
)
_THREE_PARTS = ((("x", "y", "z"), _ANY), (("i", "j", "k"), _ANY), (("1", "2", "3"), ROTATION))
_MAX_NAME_LENGTH = 200
_UNIT = re.compile(r"[(\[](?![wxyz0-3][)\]])[^()\[\]]*[)\]]")
_TIME_NAMES = (  # the surest first
    re.compile(r"(time|time ?stamp|date ?time|t|ts)( ?(s|sec|seconds|ms|us|µs|μs|ns))?"),
    re.compile(r"(?!.*(delta|diff|step)).*(time|stamp|elapsed|zeit|temps|tiempo).*"),
    re.compile(r"s|secs?|seconds|ms|us|ns|millis|micros|ticks( .s)?|date"),
    re.compile(r"(packet|sample|frame) ?(counter|count|number)|counter"),
)
_OWN_FIRST_ANGLE = re.compile(r"(?i)(?:a1_([xyz]{3})|yaw)_(deg|rad)")


def find_quaternions(names: Sequence[str]) -> dict[Places, bool]:
    """The places of w, x, y and z in each named quaternion, and whether it is only numbered."""
    return dict(_families(names, _FOUR_PARTS))


def find_vectors(names: Sequence[str]) -> dict[Places, bool]:
    """The same for x, y and z alone."""
    return dict(_families(names, _THREE_PARTS))


def find_column(names: Sequence[str], wanted: str) -> int | None:
    for simplify in (str.strip, words, _simplified):
        simple = [simplify(name) for name in names]
        if simplify(wanted) and simplify(wanted) in simple:
            return simple.index(simplify(wanted))
    return None


def find_time(names: Sequence[str]) -> int | None:
    simple = [words(name) for name in names]
    matches = (n for kind in _TIME_NAMES for n, name in enumerate(simple) if kind.fullmatch(name))
    return next(matches, None)


def find_angles(names: Sequence[str]) -> tuple[Places, str | None, bool] | None:
    """The places of q2e's own angles, their sequence, and whether they are in degrees.

    The case of its letters is part of a sequence, so that is None if the names have lost theirs.
    """
    joined = ["_".join(re.findall(r"[^\W_]+", name[:_MAX_NAME_LENGTH])) for name in names]
    lower = [name.lower() for name in joined]
    for name in joined:
        if match := _OWN_FIRST_ANGLE.fullmatch(name):
            seq, unit = match[1] or "ZYX", match[2].lower()
            own = [column.lower() for column in angle_columns(seq, unit)]
            if seq[0] != seq[1] != seq[2] and set(own) <= set(lower):
                places = tuple(map(lower.index, own))
                if not match[1] and places[0] > places[2]:
                    return places[::-1], "xyz", unit == "deg"
                sure = not match[1] or (name[0] == "a" and seq in (seq.upper(), seq.lower()))
                return places, seq if sure else None, unit == "deg"
    return None


def stem(names: Sequence[str]) -> str:
    """What the names of a quaternion's parts begin with, such as `left_q`."""
    shared = (len(set(letters)) == 1 for letters in zip(*map(str.strip, names), strict=False))
    return names[0].strip()[: [*shared, False].index(False)].rstrip(" _.([")


def words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name[:_MAX_NAME_LENGTH].lower()))


def _simplified(name: str) -> str:
    return words(_UNIT.sub("", name[:_MAX_NAME_LENGTH].lower()))


def _families(
    names: Sequence[str], spellings: Sequence[tuple[tuple[str, ...], re.Pattern[str]]]
) -> Iterator[tuple[Places, bool]]:
    """Names that differ only in the part. Where names repeat, each goes with its neighbours."""
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(_simplified(name), []).append(place)
    for parts, prefix in spellings:
        for name in places:
            for match in re.finditer(parts[0], name):
                before, after = name[: match.start()], name[match.end() :]
                siblings = [places.get(before + part + after, []) for part in parts]
                if all(siblings) and prefix.search(before):
                    vectors = list(zip(*siblings[-3:], strict=False))
                    for family in _with_scalars(siblings[0], vectors) if parts[3:] else vectors:
                        yield family, parts[-1] == "3"


def _with_scalars(scalars: Sequence[int], vectors: Sequence[Places]) -> Iterator[Places]:
    if len(scalars) == len(vectors):
        yield from ((scalar, *vector) for scalar, vector in zip(scalars, vectors, strict=True))
        return
    for scalar in scalars:
        distances = [min(abs(place - scalar) for place in vector) for vector in vectors]
        for vector, distance in zip(vectors, distances, strict=True):
            if distance == min(distances):
                yield scalar, *vector
