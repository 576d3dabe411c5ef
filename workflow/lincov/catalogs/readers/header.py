"""Find the names of a text table's columns among the lines above it.

Catalogues, tables of xi and all other tables share this. They differ only in the names they know.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from lincov.catalogs.units import degrees_in, is_blank, is_unit

Word = tuple[str, tuple[str, ...]]  # a name, and what stands in brackets after it
_BRACKETS = re.compile(r"\s*([\[(](?:[^\[\]()]|[\[(][^\[\]()]*[\])])*[\])](?:\^\S+)?)")
_OF_A_SENTENCE = re.compile(r"and|of|the|for|in|at|with|from|is|=|[-+]?[\d.]+(e[-+]?\d+)?")
_A_LINE_EACH = re.compile(
    r"(?i)(?:col(?:umn)?\s*)?([\[(])?(\d+)(?!\d|\.\d)\s*[\]:.)=]*\s*((?=\S*[^\W\d]).+)"
)
_NUMBER_IN_FRONT = re.compile(r"(?:^|(?<=[\s,;]))[\[(]?(\d+)[\]):.=]\s*(?=[^\W\d])")
# After a name, these words are part of it: `xi times s` is no xi with a remark.
_QUALIFIER = re.compile(
    r"(?i)[*+^\u00d7·]|/(?!/)|-\s*1\b|x\s*[sr\d]|(times|multiplied|divided|scaled|plus|minus"
    r"|err(or)?s?|std|sigma|uncertainty|mag(nitude)?|band|velocity)\b"
)


@dataclass(frozen=True)
class Header:
    words: tuple[Word, ...]
    units_aside: tuple[str, ...]  # from a row of units; none if there is no such row
    known: int  # how many of the names the reader knows
    new_style: bool  # such as `(1) s (2) xi` or `[s, xi]`, which earlier releases passed over

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.words)


def remark(line: str) -> str:
    """A line without its comment mark. A tab in front stays, since it may end an empty name."""
    text = re.sub(r'^("?)(?:[#%!/]+\s*)+', r"\1", line.strip(" \u00a0\ufeff"))
    return re.sub(r'^"([^"]*)"$', r"\1", text)


def find_header(
    above: Sequence[str], width: int, knows: Callable[[str], bool], indexed: bool = False
) -> Header:
    """Of all readings with a name for each column, the last with most known names.

    ``indexed`` says that the first column counts the rows, and so may lack a name.
    """
    best = Header((("", ()),) * width, (), 0, False)
    for words, commented, new_style in _readings(above):
        while len(words) > width and words[-1] == ("", ()):
            words.pop()
        words = _without_numbers(words)
        known = [knows(name) for name, _ in words]
        if indexed and not commented and len(words) == width - 1 and known[:1] == [True]:
            words, known = [("", ()), *words], [False, *known]
        if known[: width + 1] == [True] * width + [False] and not _QUALIFIER.match(
            " ".join(name for name, _ in words[width:])
        ):
            del words[width:], known[width:]  # a remark follows the names
        names = [name for name, _ in words]
        prose = any(map(_OF_A_SENTENCE.fullmatch, names)) and known[:3] != [True] * 3
        prose |= commented and not any(known) and " " in "".join(names)
        if len(words) == width and any(names) and not prose and sum(known) >= best.known:
            best = Header(tuple(words), (), sum(known), new_style)
    return Header(best.words, _units_row(above, best.names, knows), best.known, best.new_style)


def _readings(above: Sequence[str]) -> Iterator[tuple[list[Word], bool, bool]]:
    """Each way to read the lines as names; whether they are comments; and Header.new_style."""
    listed = [match for line in above if (match := _A_LINE_EACH.fullmatch(remark(line).strip()))]
    if _count_up([match[2] for match in listed]):
        yield [_described(match[3]) for match in listed], True, bool(listed[0][1])
    for line in above:
        text = re.sub(r"(?i)^\s*(columns?|fields?|cols)\s*[:=]\s*", "", remark(line))
        commented, new_style = line.lstrip(' \t\ufeff"').startswith(("#", "%", "!", "/")), False
        if " #" in text or _BRACKETS.fullmatch(text):  # a remark follows, or it is a printed list
            text, new_style = text.split(" #")[0] if " #" in text else text.strip()[1:-1], True
        if _NUMBER_IN_FRONT.match(text) and _count_up(_NUMBER_IN_FRONT.findall(text)):
            text, new_style = _NUMBER_IN_FRONT.sub("", text), not re.match(r"\d+:\S", text)
        if not text.startswith("|"):
            text = re.sub(r"(?<=[\s,;])\|([^\s|]+)\|(?=[\s,;]|$)", r"abs(\1)", text)
        for separator in (r"\s{2,}", r"[,;|\t]"):
            yield _split(text.strip(" "), separator), commented, new_style
        yield _split(text.strip(" \t,;|"), r"[\s,;|]+"), commented, new_style


def _count_up(numbers: Sequence[str]) -> bool:
    places = range(len(numbers) + 1)
    return len(numbers) > 1 and list(map(int, numbers)) in ([*places[:-1]], [*places[1:]])


def _described(text: str) -> Word:
    """From a line that gives one column's name, and then perhaps describes it."""
    (name, brackets), *rest = _split(text, r"[\s,;:]+")
    description = " ".join(word for word, _ in rest)
    if _QUALIFIER.match(description):
        return f"{name} {description}", brackets
    stated = [
        bracket for _, later in rest for bracket in later if bracket[0] == "[" or is_unit(bracket)
    ]
    bare = re.findall(r"(?:^|\bin )((?:h\S*1 )?\S+(?: h\S*1)?)$", description)
    return name, (*brackets, *stated, *filter(is_unit, bare))


def _split(text: str, separator: str) -> list[Word]:
    """What stands in quotes stays whole, and what stands in brackets with the name before it."""
    held: list[str] = []

    def hold(match: re.Match[str]) -> str:
        held.append(match[1])
        return f"\x01{len(held) - 1}\x02"

    text = _BRACKETS.sub(hold, text)
    words = []
    for word in re.split(separator + r'(?=(?:[^"]*"[^"]*")*[^"]*$)' * ('"' in text), text):
        brackets = tuple(held[int(k)] for k in re.findall(r"\x01(\d+)\x02", word))
        name = re.sub(r"\x01\d+\x02", "", word).strip("\"' \t\u00a0")
        words.append((re.sub(r"^\d+:\s*", "", name), brackets))
    return words


def _without_numbers(words: list[Word]) -> list[Word]:
    """A number in brackets is the column's place, as in x(1), or part of its name, as in pos[0]."""
    numbers = [next((b for b in brackets if b[1:-1].isdecimal()), "") for _, brackets in words]
    repeats = Counter(name for name, _ in words)
    places = all(numbers) and _count_up([number[1:-1] for number in numbers])
    if places and len(repeats) > 1 and (numbers[0][1:-1] == "1" or len(repeats) == len(words)):
        kept = [""] * len(words)
    else:
        kept = [
            number if number.startswith("[") or repeats[name] > 1 else ""
            for (name, _), number in zip(words, numbers, strict=True)
        ]
    return [
        (name + suffix, tuple(b for b in brackets if b != number))
        for (name, brackets), number, suffix in zip(words, numbers, kept, strict=True)
    ]


def _units_row(
    above: Sequence[str], names: tuple[str, ...], knows: Callable[[str], bool]
) -> tuple[str, ...]:
    """From a line such as `deg deg -`, with a word for each column, or for leading angles alone."""
    for line in reversed(above if all(names[1:]) else ()):
        text = re.sub(r"(?i)^units?\s*[:=]\s*", "", remark(line))
        text = text[1:].removesuffix("|") if text.startswith("|") else text
        for cells in (text.split(), re.split(r"[,;|\t]", text)):
            words = [cell.strip(' []()"') for cell in cells]
            while len(words) > len(names) and not words[-1]:
                words.pop()
            if len(words) > len(names) or any(
                w and (w in names or (knows(w) and not is_unit(w))) for w in words
            ):
                continue
            units = sum(map(is_unit, words))
            plain = units >= 2 or all(is_unit(word) or is_blank(word) for word in words)
            leading = units >= 2 and all(map(degrees_in, words))
            if units and plain and (len(words) == len(names) or leading):
                return (*words, *[""] * (len(names) - len(words)))
    return ()
