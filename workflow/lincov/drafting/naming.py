"""What a file's path says of it: its galactic cap, its numbers, and whether it holds randoms."""

import re
from collections.abc import Iterable

# Each way to name the caps, north first. One that comes earlier is preferred.
CAPS = (
    ("NGC", "SGC"),
    ("ngc", "sgc"),
    ("North", "South"),
    ("north", "south"),
    ("NORTH", "SOUTH"),
    ("N", "S"),
)
CAP = re.compile(
    r"(?<![A-Z])(?:[NS]GC|NORTH|SOUTH)(?![A-Za-z])|(?:North|South)(?![a-z])"
    r"|(?<![A-Za-z])(?:[ns]gc|north|south)(?![A-Za-z])|(?<![A-Za-z0-9])[NS](?![A-Za-z0-9])"
)
# A number with decimals, as in z0.5 or z0p5, is one.
NUMBER = re.compile(r"([0-9]+(?:[.p][0-9]+)?)")
_TRACERS = {"bgs", "lrg", "elg", "qso", "lya", "cmass", "lowz", "cmasslowz", "cmasslowztot", "mgs"}
# After these a number tells one kind of catalogue from another, and is no realisation.
_LABELS = {"z", "zbin", "bin", "snap", "snapshot", "v", "dr", "x", "nside", "shell", "y", *_TRACERS}
_RANDOMS = re.compile(r".*random.*|rand?s?|rnd|rdm")
_RECONSTRUCTED = re.compile(r"rec|.*(recon|recsym|reciso|ifft|shifted|displaced).*")
_NOT_RECONSTRUCTED = re.compile(r"(?i)(pre|no|un)[-_.]?(recon|rec(?![a-z])|shifted)")
_MOCKS = re.compile(r".*mock.*|sims?|patchy|qpm|glam|abacus.*|pinocchio|lognormal|reali[sz]ations?")
_DATA = {"data", "obs", "observed", "survey"}


def words(path: str) -> list[str]:
    """In lower case, without the caps and the numbers."""
    return re.findall(r"[a-z]+", CAP.sub(" ", path).lower())


def cap_of(name: str) -> tuple[int, int]:
    """The place of its spelling in CAPS, and 0 for the north or 1 for the south."""
    return next((k, pair.index(name)) for k, pair in enumerate(CAPS) if name in pair)


def word_before(text: str) -> str:
    """The word that a number after this text follows, or "" if a cap or a folder ends the text."""
    found = re.search(r"([a-z]+)[-_.=]?$", CAP.sub("/", text).lower())
    return found[1] if found else ""


def can_number_files(before: str, number: str) -> bool:
    """Whether a number that follows this text can be that of a mock, or of a file of randoms."""
    word = word_before(before)
    is_label = word in _LABELS and (before[-1].isalpha() or word not in _TRACERS)
    return number.isdigit() and not is_label


def is_randoms(path: str) -> bool:
    """A folder's name counts unless it also names what the randoms go with."""
    *folders, name = path.split("/")
    if _any(_RANDOMS, words(name)):
        return True
    return any(
        _any(_RANDOMS, folder) and "and" not in folder and not {"dat", "data"} & set(words(name))
        for folder in map(words, folders)
    )


def is_reconstructed(path: str) -> bool:
    return _any(_RECONSTRUCTED, words(_NOT_RECONSTRUCTED.sub(" ", path)))


def is_called_mock(path: str) -> bool:
    return _any(_MOCKS, words(path))


def is_called_data(path: str) -> bool:
    return bool(_DATA.intersection(words(path))) and not is_called_mock(path)


def tracers(path: str) -> set[str]:
    """The kinds of galaxy, such as lrg or lrg2, in the last part of the path that names any."""
    for part in reversed(CAP.sub(" ", path).lower().split("/")):
        named = re.findall(r"([a-z]+)(\d?)", part)
        if found := {word + digit for word, digit in named if word in _TRACERS}:
            return found
    return set()


def are_other_tracers(ours: set[str], theirs: set[str]) -> bool:
    """The randoms of LRG serve LRG2. Those of LRG1 do not, nor do those of LRG serve LRG+ELG."""
    unnumbered = {tracer.rstrip("0123456789") for tracer in ours}
    return bool(ours and theirs) and theirs not in (ours, unnumbered)


def are_other_selections(one: str, other: str) -> bool:
    """DESI's names give the whole selection before the cap, as BGS_BRIGHT-21.5_NGC does."""
    found = [
        re.match(r"(BGS|LRG|ELG|QSO).*?(?=_[NS]GC)", p.rpartition("/")[2]) for p in (one, other)
    ]
    return len({name[0] for name in found if name and not is_reconstructed(name[0])}) == 2


def programme(path: str) -> str:
    """DESI's name for the parent randoms of this tracer."""
    return "bright" if any(tracer.startswith("bgs") for tracer in tracers(path)) else "dark"


def convention(path: str) -> str:
    """Of a reconstruction: RecSym, RecIso, or "" if the path does not say."""
    found = re.findall(r"rec(?:on)?[-_.]?(sym|iso)", path.lower())
    return f"Rec{found[-1].title()}" if found else ""


def _any(pattern: re.Pattern[str], among: Iterable[str]) -> bool:
    return any(map(pattern.fullmatch, among))
