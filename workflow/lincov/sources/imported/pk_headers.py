"""What the header of a table of P(k) says of its units, its shot noise and its norm."""

import re
import unicodedata
from collections.abc import Sequence

from lincov.catalogs.headings import Heading
from lincov.errors import LincovError

# The spellings of each unit, in lower case and without powers' signs, braces and spaces.
_UNITS = {
    "h/Mpc": r"h(/|over|per)?mpc(-1)?|mpc-1h|\((mpc/h|h-1mpc)\)-1|1/\(mpc/h\)",
    "(Mpc/h)^3": r"\(?(mpc(/|over|per)?h(-1)?|h-1mpc)\)?3|mpc3(/?h3|h-3)|h-3mpc3|\(h/mpc\)-3",
}
# It may follow a ratio, as in `1/nbar = 3000`. It is not read if more digits or arithmetic follow.
_NUMBER = (
    r"(?:[^\s=,;]+ ?/ ?[^\s=,;]+\s*=\s*)??\(?([-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?)"
    r"(?!\.?(?:[,'_]?\d| \d{3}\b|[ed][-+]?\d|-\d+(?![\d.e+-]*j)"
    r"|\s*(?:[*^\u00d7·]|/(?!/)|x ?\d|\\(?:times|cdot)|\+(?![/-]|[\d.e+-]+j))))"
)
_FORMER_NUMBER = r"\(?([-+]?[\d.]+(?:e[-+]?\d+)?)"  # all that earlier releases looked at
_SHOT_NOISE = r"shot[ _-]?noise"
_BEUTLER = r"SN\(data\+ran\)"  # Beutler and McDonald's files have subtracted it
_NOISE_NAMES = rf"{_SHOT_NOISE}|{_BEUTLER}|SN_VALUE|SN|P_?shot"
_NORM_NAMES = r"w?norm|normali[sz]ation|A\((?:data|ran)\)|I_?22"
_SWITCHED_OFF = r"[=:][\s\"']*(0|f|n|off|none)[\s\"'.]*($|[#!,;])"
_OF_A_FORMULA = r"(?i)\bk(\s*(\^|\*\*)\s*[\d.]+)?\s*(\*|times)\s*P|\b(multiplied|scaled) by k\b"


def require_unit(column: Heading, wanted: str) -> None:
    """Euclid's tables describe a column in words, and put its unit in square brackets."""
    in_words = re.fullmatch(r"[\w =]+\[(.*)\]", column.unit)
    unit = unicodedata.normalize("NFKC", in_words[1] if in_words else column.unit).lower()
    unit = re.sub(r"\\[,;]|mathrm|\brm\b|little|comoving|c(?=mpc)|[\s$\\{}^*_.·]", "", unit)
    unit = unit.replace("\u2212", "-").replace("[", "(").replace("]", ")")
    spellings = _UNITS[wanted]
    if unit and not re.fullmatch(rf"{spellings}|\(({spellings})\)", unit):
        raise LincovError(
            f"its column {column.name} is in {column.unit}. Convert it to {wanted}, and say so in "
            "the file."
        )


def require_plain_power(remarks: Sequence[str]) -> None:
    """Refuse a header whose sentences speak of lengths without h, or of k times P."""
    for line in remarks:
        if re.search(_OF_A_FORMULA, line):
            raise LincovError(f"its header, {line.strip()!r}, speaks of a scaled P. Save P itself.")
        for clause in re.split(r"[,;]| and ", re.sub(r"\bh\s*=", "", line)):
            is_unit = re.search(r"(?i)\b(k|p|pk|p_?\d|power|wavenumbers?|units?)\b.*pc", clause)
            if is_unit and not re.search(r"(?i)(\b|_)h(\b|_|\d|mpc)|mpch|km|box|volume", clause):
                raise LincovError(
                    f"its header, {line.strip()!r}, has a unit without h. Convert k to h/Mpc and "
                    "P to (Mpc/h)^3, and say so in the file."
                )


def stated_shot_noise(remarks: Sequence[str]) -> float | None:
    return _number_after(_NOISE_NAMES, remarks)


def stated_norm(remarks: Sequence[str]) -> float | None:
    in_use = [line for line in remarks if "(not used)" not in line]
    return _number_after(_NORM_NAMES, in_use)


def _number_after(names: str, remarks: Sequence[str]) -> float | None:
    found = _texts_after(names, _NUMBER, remarks)
    return float(found[0].lower().replace("d", "e")) if found else None


def _texts_after(names: str, number: str, remarks: Sequence[str]) -> list[str]:
    found = (re.match(rf"(?i)\s*(?:{names})\s*[=:]\s*{number}", line) for line in remarks)
    return [match[1] for match in found if match]


def was_misread(remarks: Sequence[str]) -> bool:
    """Earlier releases took the first digits for the number, and a switch of 0 as on."""
    names = f"{_NOISE_NAMES}|{_NORM_NAMES}"
    switched = [line for line in remarks if re.search(_SWITCHED_OFF, line.lower())]
    now, before = (_texts_after(names, number, remarks) for number in (_NUMBER, _FORMER_NUMBER))
    return now != before or has_shot_noise(switched) is not None


def has_shot_noise(remarks: Sequence[str]) -> bool | None:
    """None unless the header plainly says whether it is in the values.

    >>> [has_shot_noise([line]) for line in ("Shot noise not subtracted", "P0 without shot noise")]
    [True, False]
    >>> [has_shot_noise([line]) for line in ("remove_shotnoise = False", "shotnoise = 3000")]
    [True, None]
    """
    said = {False for line in remarks if re.match(_BEUTLER, line)}
    for line in (line.lower() for line in remarks):
        for clause in filter(re.compile(_SHOT_NOISE).search, re.split(r"[,;]|\. ", line)):
            left_in = bool(re.search(r"includ|contain|\bwith shot|\bplus\b", clause))
            taken_out = bool(re.search(r"subtract|remov|without|minus|exclud|corrected", clause))
            denied = bool(
                re.search(rf"\b(not?|false|before)\b|n't|\bun(sub|cor)|{_SWITCHED_OFF}", clause)
            )
            if left_in != taken_out and not re.search(r"\b(to|must|should|can|if)\b", clause):
                said.add(left_in != denied)
    return said.pop() if len(said) == 1 else None
