"""The words in a column's name, and patterns over them.

A pattern is a list of slots, such as "FROM PLACE id? *". A slot names words or `CLASSES`, joined by
"|", and "?" makes it optional. A name fits if its words fill the slots, in any order. With "*" it
may have further words, if none is in `_KNOWN`: "max" keeps `max_travel_time` from being a duration.
"""

import functools
import re
import unicodedata

# Earlier words are preferred.
CLASSES = {
    "FROM": "origin from o orig pu pickup start checkout departure depart dep source boarding",
    "TO": "destination to d dest do dropoff end return arrival arr target finish alighting",
    "PLACE": "location community area station kiosk zone taz census tract node stop link district "
    "place cell",
    "ID": "id number no code name",
    "PICKUP": "pickup start started checkout departure depart dep pu begin boarding",
    "DROPOFF": "dropoff end ended return stop completed arrival arr do finish alighting",
    "REQUEST": "request requested booking booked rq req submission order",
    "BOOKED": "earliest scheduled desired preferred planned reserved",
    "CLOCK": "time datetime timestamp at on",
    "UNIT": "s sec secs seconds min mins minutes h hr hrs hours ms",
    "TRIP": "trip ride",
    "TRIPS": "trips rides requests demand volume flow count",
    "X": "longitude lon lng long x easting",
    "Y": "latitude lat y northing",
}
_FILLERS = {"of", "in", "the", "local", "utc"}
_OTHERS = (
    "total mean avg per hour day daily hourly date year month minute second period interval travel "
    "trav duration fare fares price amount base passenger usd weight expansion factor num centroid "
    "service free speed length rate tail head init term for max latest direct estimated wait "
    "waiting distance miles km"
)
_KNOWN = {*" ".join([*CLASSES.values(), _OTHERS]).split(), *_FILLERS}
_LONGEST_FIRST = sorted(_KNOWN, key=lambda word: (-len(word), word))
_COMPOUNDS = re.compile(r"\b(pick|drop|check|date|time) (up|off|out|time|stamp)\b")
Rank = tuple[int, ...]


@functools.lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """Split a name into lower-case words, at separators and capitals or else into known words."""
    parts = re.findall(
        r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+|[^\W_]", unicodedata.normalize("NFKC", name)
    )
    tokens = _COMPOUNDS.sub(r"\1\2", " ".join(parts).lower()).split()
    if set(tokens) <= _KNOWN or not (whole := _known_words("".join(tokens))):
        return tuple(word for token in tokens for word in _known_words(token) or [token])
    return whole


@functools.lru_cache(maxsize=4096)
def _known_words(text: str, is_start: bool = True) -> tuple[str, ...]:
    """Return the known words that spell `text`, or (). A single letter must be at either end."""
    for word in _LONGEST_FIRST if len(text) < 60 else ():
        if text == word:
            return (word,)
        may_lead = text.startswith(word) and (len(word) > 1 or (is_start and word in "od"))
        if may_lead and (rest := _known_words(text[len(word) :], False)):
            return word, *rest
    return ()


def fit(name: str, pattern: str) -> Rank | None:
    """Return how well a name fits a pattern, where less is better, or None if it does not.

    The rank starts with whether the pattern has a "*", and the number of unknown words.
    """
    left, ranks = [word for word in words_of(name) if word not in _FILLERS], []
    if not left:
        return None
    for slot in pattern.removesuffix(" *").split():
        allowed = " ".join(CLASSES.get(x, x) for x in slot.rstrip("?").split("|")).split()
        word = next((word for word in allowed if word in left), None)
        if word is None and not slot.endswith("?"):
            return None
        left = [each for each in left if each != word]
        # An optional word that is absent ranks just ahead of the least preferred one.
        ranks.append(2 * allowed.index(word) if word else 2 * len(allowed) - 3)
    is_loose = pattern.endswith("*")
    fits = not left or (is_loose and not _KNOWN & {*left})
    return (is_loose, len(left), *ranks) if fits else None
