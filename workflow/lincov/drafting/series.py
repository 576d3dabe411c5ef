"""Sort files into series: those whose paths differ only in the cap and in running numbers."""

import glob
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from lincov.drafting.naming import CAP, CAPS, NUMBER, can_number_files, cap_of, word_before

Cap = int | None  # 0 is the north, 1 the south, and None a file that names neither


@dataclass(frozen=True)
class File:
    path: str
    cap: Cap

    @cached_property
    def pieces(self) -> list[str]:
        """Text and numbers in turn. A *slot* is the place of a number in this list."""
        return NUMBER.split(self.path)


@dataclass(frozen=True, eq=False)
class Series:
    files: tuple[File, ...]

    @property
    def example(self) -> str:
        return self.files[0].path

    @cached_property
    def caps(self) -> list[Cap]:
        return sorted({file.cap for file in self.files}, key=lambda cap: cap or 0)

    @property
    def spelling(self) -> int:
        """The place in CAPS of its caps' names."""
        found = CAP.findall(self.example)
        return cap_of(found[-1])[0] if found else 0

    def cap_name(self, cap: int) -> str:
        return CAPS[self.spelling][cap]

    def is_beside(self, other: "Series") -> bool:
        return Path(self.example).parent == Path(other.example).parent

    def of(self, cap: Cap) -> list[File]:
        return [file for file in self.files if file.cap == cap]

    @cached_property
    def counters(self) -> list[tuple[int, ...]]:
        """The numbers that run, each as its slots: mock7/gal_007.fits has one, in two slots."""
        slots = defaultdict(list)
        for slot in range(1, len(self.files[0].pieces), 2):
            if len({file.pieces[slot] for file in self.files}) > 1:
                slots[tuple(int(file.pieces[slot]) for file in self.files)].append(slot)
        return list(map(tuple, slots.values()))

    def numbers(self, counter: Sequence[int], cap: Cap | str = "any") -> set[int]:
        return {int(file.pieces[counter[0]]) for file in self.files if cap in ("any", file.cap)}

    def word_before(self, counter: Sequence[int]) -> str:
        return word_before(self.files[0].pieces[counter[0] - 1])

    def split(self, slots: Collection[int]) -> list["Series"]:
        """One series for each set of numbers in these slots."""
        groups = defaultdict(list)
        for file in self.files:
            groups[tuple(file.pieces[slot] for slot in slots)].append(file)
        return [Series(tuple(files)) for files in groups.values()]

    def pattern(self, cap: Cap, mock_slots: Sequence[int] = (), wild: str = "*") -> str | None:
        """With {id} in the slots ``mock_slots``, and ``wild`` for any other running number.

        None if no template gives those numbers, as where only some are padded.
        """
        pieces = list(self.of(cap)[0].pieces)
        others = [slot for counter in self.counters for slot in counter if slot not in mock_slots]
        if others:
            pieces = list(map(glob.escape, pieces))
        for slot in others:
            pieces[slot] = wild
        for slot in mock_slots:
            written = {file.pieces[slot] for file in self.of(cap)}
            width = min((len(n) for n in written if n[0] == "0" and len(n) > 1), default=0)
            if any(n != f"{int(n):0{width}d}" for n in written):
                return None
            pieces[slot] = f"{{id:0{width}d}}" if width else "{id}"
        return "".join(pieces)

    @property
    def title(self) -> str:
        """For the user: a glob, and the number of files."""
        if len(self.files) == 1:
            return self.example
        running = {slot for counter in self.counters for slot in counter}
        pieces = ["*" if k in running else piece for k, piece in enumerate(self.files[0].pieces)]
        name = CAP.sub("*", "".join(pieces)) if len(self.caps) > 1 else "".join(pieces)
        return f"{name} ({len(self.files):,} files)"


def series_of(paths: Iterable[str]) -> list[Series]:
    groups = defaultdict(list)
    for path in paths:
        caps = [cap_of(name) for name in CAP.findall(path)]
        sides = {side for _, side in caps}
        cap = sides.pop() if len(sides) == 1 else None
        # A path that names both caps, as NGC_SGC does, keeps them as text.
        shape = path if cap is None else CAP.sub(lambda m: f"\0{'abcdef'[cap_of(m[0])[0]]}", path)
        pieces = NUMBER.split(shape)
        for slot in range(1, len(pieces), 2):
            if can_number_files(pieces[slot - 1], pieces[slot]):
                pieces[slot] = "\0"
        groups[tuple(pieces)].append(File(path, cap))
    return [Series(tuple(sorted(files, key=_in_order))) for files in groups.values()]


def _in_order(file: File) -> list[object]:
    return [file.cap or 0, *map(int, re.findall(r"[0-9]+", file.path))]


def realisations(series: Series) -> list[Series]:
    """Split so that each part has one file for each mock and cap.

    The counter with the most values numbers the mocks. Another either tells versions apart, or
    goes with it, as a seed does.
    """
    if len(series.counters) < 2:
        return [series]
    main = mock_counter(series)
    if len({(file.cap, file.pieces[main[0]]) for file in series.files}) == len(series.files):
        return [series]
    others = [counter for counter in series.counters if counter != main]
    fewest = min(others, key=lambda counter: len(series.numbers(counter)))
    return [part for split in series.split(fewest) for part in realisations(split)]


def mock_counter(series: Series) -> tuple[int, ...]:
    """Of a series that has a counter."""

    def merit(counter: tuple[int, ...]) -> tuple[bool, int]:
        return "mock" in series.word_before(counter), len(series.numbers(counter))

    return max(series.counters, key=merit)
