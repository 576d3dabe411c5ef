"""All the results of a campaign."""

import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from lincov.errors import LincovError
from lincov.results.result import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """A Result for each statistic and rebinning. ``verdict`` is that of the report, if any."""

    items: tuple[Result, ...]
    verdict: Mapping[str, Any] | None = None
    # Of covariance.h5: the datasets outside the items' groups, and the file's attributes.
    details: Mapping[str, Any] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    odd_mocks: tuple[tuple[int, str], ...] = ()  # that an analysis found, each with the reason

    def __iter__(self) -> Iterator[Result]:
        return iter(self.items)

    def __add__(self, other: "Results") -> "Results":
        return Results(
            self.items + other.items,
            details={**self.details, **other.details},
            facts={**self.facts, **other.facts},
            odd_mocks=self.odd_mocks + other.odd_mocks,
        )

    def select(
        self,
        *,
        statistic: str | None = None,
        rebin: int | None = None,
        s_range: Sequence[float | None] | None = None,
        ells: Sequence[int] | None = None,
    ) -> Result:
        """One result, cut to the bins wholly within ``s_range`` and to the multipoles ``ells``.

        statistic: by default the campaign's data vector. to_frame() lists the others.
        rebin: one of analysis.rebin, by default the finest.
        """
        choices = self.items
        for key, wanted in (("statistic", statistic), ("rebin", rebin)):
            offered = list(dict.fromkeys(getattr(result, key) for result in choices))
            if wanted is not None and wanted not in offered:
                cure = " To add one, list it in analysis.rebin and run `lincov report`."
                raise LincovError(
                    f"There is no {key} {wanted!r}. These results have "
                    f"{', '.join(map(str, offered))}.{cure if key == 'rebin' else ''}"
                )
            chosen = offered[0] if wanted is None else wanted
            choices = tuple(result for result in choices if getattr(result, key) == chosen)
        return choices[0].select(s_range=s_range, ells=ells)

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "statistic": result.statistic,
                "rebin": result.rebin,
                "elements": result.samples.shape[1],
                "mocks": len(result.mocks),
                "estimates": ", ".join(result.estimates),
            }
            for result in self.items
        ]

    def to_frame(self) -> "pd.DataFrame":
        """A row for each result."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    @property
    def _heading(self) -> str:
        if self.verdict is None:
            return "Results, without a report"
        return f"Results. {self.verdict['status'].upper()}: {self.verdict['summary']}"

    def __repr__(self) -> str:
        line = "  {statistic}, rebin {rebin}: {elements} elements, {mocks} mocks; {estimates}"
        return "\n".join([self._heading, *map(line.format_map, self._rows())])

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading)}</p>{self.to_frame().to_html(index=False)}"
