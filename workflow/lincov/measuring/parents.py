"""A mock's angular weights, measured from its own parent catalogue."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from lincov.counting.pairs import Indexed
from lincov.counting.pairwise.angular import AngularWeights
from lincov.measuring.angular_weights import ParentCatalogs, angular_counter, angular_table
from lincov.measuring.group_counter import GroupCounter, kind_of
from lincov.survey.catalog import Catalog


class Parents:
    """It measures a table for each count, with the very randoms of that count.

    The table's noise then cancels that of the count, and what is left falls as 1/M, as LC needs.
    """

    def __init__(
        self, parents: Sequence[Catalog], fibred: Sequence[Catalog], main: GroupCounter
    ) -> None:
        """The time of its counts is added to that of the ``main`` counter."""
        self._main, self._rules = main, main.counter.rules
        self._counter = angular_counter(self._rules.bitwise, main.rank_group, main.counter.threads)
        self._targets = [
            ParentCatalogs(*tracer_pair, tracer_pair[1])
            for tracer_pair in zip(parents, fibred, strict=True)
        ]
        self._whole: dict[str, Indexed] = {}
        self._fibred: dict[str, Indexed] = {}
        for number, tracer in enumerate(self._targets, 1):
            alike = tracer.weighted_alike()
            self._whole[f"D{number}"] = self._counter.index(alike.parent)
            self._fibred[f"D{number}"] = self._counter.index(alike.fibred)

    def tables(
        self, names: Sequence[str], randoms: Mapping[str, Catalog]
    ) -> tuple[dict[str, AngularWeights], list[str]]:
        """By the names of those counts that have galaxies, such as D1R2; and warnings."""
        counter, before = self._counter, self._counter.seconds
        names = [name for name in names if "D" in name]
        indexed = {
            name: counter.index(self._alike(name, catalog))
            for name, catalog in randoms.items()
            if any(name in count for count in names)
        }
        tables, warnings = {}, []
        for name in names:
            whole, part = (
                [(galaxies | indexed)[half] for half in (name[:2], name[2:])]
                for galaxies in (self._whole, self._fibred)
            )
            tables[name], notes = angular_table(
                counter, kind_of(name), whole, part, self._rules.theta_min
            )
            warnings += notes
        self._main.seconds += counter.seconds - before
        return tables, warnings

    def _alike(self, name: str, randoms: Catalog) -> Catalog:
        return replace(self._targets[int(name[1]) - 1], randoms=randoms).weighted_alike().randoms
