"""Tell the user of a run's failures, each once, and those that are alike in few lines."""

import re
from collections import defaultdict
from collections.abc import Mapping

from lincov.sources.absent import in_words

_OF_A_KIND, _IN_ALL = 3, 10


class FailureLines:
    """Failures are given as Run.failures gives them: a reason by mock number or by step."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._shown: list[str] = []  # reasons
        self._held_back: dict[bool, list[int]] = defaultdict(list)  # True: like a shown one

    def new(self, failures: Mapping[str, str]) -> list[str]:
        lines = []
        for subject, reason in failures.items():
            if subject in self._seen:
                continue
            self._seen.add(subject)
            if not subject.isdigit():
                if reason in self._shown:  # as where the data and the mocks share bad randoms
                    lines.append(f"error: the {subject} failed likewise.")
                else:
                    self._shown.append(reason)
                    lines.append(f"error: {reason}")
                continue
            alike = sum(_without_numbers(r) == _without_numbers(reason) for r in self._shown)
            if reason in self._shown or alike >= _OF_A_KIND or len(self._shown) >= _IN_ALL:
                self._held_back[alike > 0].append(int(subject))
            else:
                self._shown.append(reason)
                lines.append(f"mock {subject} failed: {reason}")
        return lines

    def rest(self) -> list[str]:
        """Lines on the failures that were held back."""
        return [
            f"{in_words(mocks)} failed {'likewise' if alike else 'too: see `lincov status`'}."
            for alike, mocks in self._held_back.items()
        ]


def _without_numbers(reason: str) -> str:
    return re.sub(r"\d[\d,.]*", "", reason)
