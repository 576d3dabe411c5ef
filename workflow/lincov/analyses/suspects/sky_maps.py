"""The maps of a survey's catalogue and its randoms: from the store to covariance.h5, and back."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from lincov.errors import LincovError
from lincov.measuring.kind import CountKind
from lincov.measuring.workload import Workload, require_small_mock
from lincov.report.wording import BUILD_AGAIN
from lincov.results.results import Results, within
from lincov.settings.places import BinAndRegion
from lincov.sources.loading import load_mock, sky_maps
from lincov.sources.subsurvey import Subsurvey
from lincov.survey.sky_map import SkyMap


@dataclass(frozen=True, eq=False)
class Mapped:
    """The maps of each region and tracer by their titles, and why any are missing."""

    subject: str  # "data", or a mock by its number
    maps: dict[str, SkyMap]
    lacking: list[str]

    @property
    def note(self) -> str:
        return "".join(f" Not drawn: {reason}." for reason in self.lacking)


def maps_as_results(place: BinAndRegion, regions: Sequence[CountKind]) -> Results:
    """Only a survey has any. One of several regions has no figures, and so needs none."""
    subsurvey = regions[0].subsurvey
    if subsurvey.imported or not subsurvey.context.light_cone or place.region:
        return Results(())
    found, group = mapped(regions), _group(subsurvey)
    details: dict[str, object] = {}
    for number, sky_map in enumerate(found.maps.values()):
        details |= {f"{group}{number}/{name}": values for name, values in vars(sky_map).items()}
    described = json.dumps([found.subject, list(found.maps), found.lacking])
    return Results((), details=details, facts={f"{group}maps": described})


def maps_in(results: Results, subsurvey: Subsurvey) -> Mapped | None:
    group = _group(subsurvey)
    if f"{group}maps" not in results.facts:
        return None
    subject, titles, lacking = json.loads(results.facts[f"{group}maps"])
    maps = {
        title: SkyMap(**within(f"{group}{number}/", results.details))
        for number, title in enumerate(titles)
    }
    return Mapped(subject, maps, lacking)


def _group(subsurvey: Subsurvey) -> str:
    return "sky/data/" if subsurvey.observed else "sky/mocks/"


def mapped(regions: Sequence[CountKind]) -> Mapped:
    """Of the first catalogue that has this kind of count in each region."""
    in_stores = [Workload(kind.subsurvey, (kind,)).scan_store(verify=False) for kind in regions]
    files = [in_store.files[kind.name] for in_store, kind in zip(in_stores, regions, strict=True)]
    mock, maps, lacking = min(set(files[0]).intersection(*files)), {}, []
    for kind, in_store in zip(regions, in_stores, strict=True):
        region = kind.subsurvey.place.region
        try:
            of_tracers = in_store.load(kind.name, mock).maps or _from_catalogues(kind, mock)
        except LincovError as error:
            lacking.append(
                f"the stored counts{f' of {region}' if region else ''} hold no map, and none could "
                f"be made from the catalogues ({str(error).rstrip('.')}). {BUILD_AGAIN}"
            )
            continue
        for tracer, one in enumerate(of_tracers, 1):
            whose = f"tracer {tracer}" if len(of_tracers) > 1 else ""
            maps[", ".join(filter(None, [region, whose]))] = one
    return Mapped("data" if regions[0].subsurvey.observed else f"mock {mock}", maps, lacking)


def _from_catalogues(kind: CountKind, mock: int) -> tuple[SkyMap, ...]:
    """For counts of an earlier release, and where the mock that holds the maps is left out."""
    require_small_mock(kind.subsurvey, mock)
    return sky_maps(kind.subsurvey, load_mock(kind.subsurvey, mock))
