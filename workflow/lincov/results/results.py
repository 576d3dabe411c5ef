"""All the results of a campaign."""

import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from lincov.catalogs.quantities import plain_numbers
from lincov.copies import Datasets, HandsOutCopies
from lincov.errors import LincovError
from lincov.results.components import Ranges
from lincov.results.result import Result
from lincov.settings.places import BinAndRegion

if TYPE_CHECKING:
    import pandas as pd


@plain_numbers
@dataclass(frozen=True, eq=False, repr=False)
class Results(HandsOutCopies):
    """All the results of a campaign, from ``open_results``. Iterating gives each Result.

    verdict: the report's `status` ("pass", "caution" or "fail"), `summary` and `details`, or None
        if no report has been built for these matrices.
    """

    items: tuple[Result, ...]
    verdict: Mapping[str, Any] | None = None
    # Of covariance.h5, by path: the datasets outside the items' groups, and the attributes.
    details: Mapping[str, Any] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.items)

    def __add__(self, other: "Results") -> "Results":
        """Two results for one group become one. The first keeps all that it has."""
        items = {result.group: result for result in self.items}
        for result in other.items:
            known = items.get(result.group)
            items[result.group] = result if known is None else _completed(known, result)
        return Results(
            tuple(items.values()),
            details={**other.details, **self.details},
            facts={**other.facts, **self.facts},
        )

    def put_at(self, place: BinAndRegion) -> "Results":
        """As a part of a campaign's results."""
        top = place.group
        return replace(
            self,
            items=tuple(replace(r, group=top + r.group, **vars(place)) for r in self.items),
            details={top + path: values for path, values in self.details.items()},
            facts={top + path: value for path, value in self.facts.items()},
        )

    def part_at(self, place: BinAndRegion) -> "Results":
        """The reverse of put_at."""
        top = place.group
        items = [replace(r, group=r.group.removeprefix(top)) for r in self if r.place == place]
        return replace(
            self,
            items=tuple(items),
            details=Datasets(within(top, self.details)),
            facts=within(top, self.facts),
        )

    def select(
        self,
        *,
        redshift_bin: str | None = None,
        region: str | None = None,
        statistic: str | None = None,
        rebin: int | None = None,
        s_range: Ranges | None = None,
        ells: Sequence[int] | None = None,
        k_range: Ranges | None = None,
    ) -> Result:
        """Choose one Result, and cut it to some scales and multipoles.

        redshift_bin: by default the first. With analysis.joint_bins, "joint" is all together.
        region: by default all regions combined.
        statistic: by default the campaign's data vector. ``to_frame()`` lists the others.
        rebin: one of the factors in analysis.rebin, by default the finest.
        s_range, k_range, ells: as in ``Result.select``, which has further choices.
        """
        choices = tuple(sorted(self.items, key=lambda result: result.region is not None))
        asked = {"redshift_bin": redshift_bin, "region": region}
        for key, wanted in (asked | {"statistic": statistic, "rebin": rebin}).items():
            offered = list(dict.fromkeys(getattr(result, key) for result in choices))
            if wanted is not None and wanted not in offered:
                names = ", ".join(str(name) for name in offered if name is not None) or "none"
                cure = " To add one, list it in analysis.rebin and run `lincov report`."
                raise LincovError(
                    f"There is no {key} {wanted!r}. These results have {names}."
                    + (cure if key == "rebin" else "")
                )
            chosen = offered[0] if wanted is None else wanted
            choices = tuple(result for result in choices if getattr(result, key) == chosen)
        return choices[0].select(s_range=s_range, k_range=k_range, ells=ells)

    def _rows(self) -> list[dict[str, Any]]:
        keys = ("redshift_bin", "region", "effective_redshift")
        placed = [key for key in keys if any(getattr(r, key) is not None for r in self.items)]
        return [
            {key: getattr(result, key) for key in placed}
            | {
                "statistic": result.statistic,
                "rebin": result.rebin,
                "elements": result.samples.shape[1],
                "mocks": len(result.mocks),
                "estimates": ", ".join(result.estimates),
            }
            for result in self.items
        ]

    def to_frame(self) -> "pd.DataFrame":
        """A pandas table of what there is to select, with a row for each result."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    @property
    def _heading(self) -> str:
        if self.verdict is None:
            return "Results, without a report"
        return f"Results. {self.verdict['status'].upper()}: {self.verdict['summary']}"

    def __repr__(self) -> str:
        line = "{statistic}, rebin {rebin}: {elements} elements, {mocks} mocks; {estimates}"
        lines = [
            "  " + ", ".join([*result.place.names, line.format_map(row)])
            for result, row in zip(self.items, self._rows(), strict=True)
        ]
        return "\n".join([self._heading, *lines])

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading)}</p>{self.to_frame().to_html(index=False)}"


def within(top: str, by_path: Mapping[str, Any]) -> dict[str, Any]:
    return {path.removeprefix(top): by_path[path] for path in by_path if path.startswith(top)}


def _completed(first: Result, second: Result) -> Result:
    return replace(
        first,
        covariances={**first.covariances, **second.covariances},
        observed=second.observed if first.observed is None else first.observed,
        details={**second.details, **first.details},
        facts={**second.facts, **first.facts},
    )
