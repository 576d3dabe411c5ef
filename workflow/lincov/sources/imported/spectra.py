"""Mocks whose power spectra another code has measured."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lincov.errors import LincovError, about
from lincov.settings.schema import Plain
from lincov.settings.sections import given
from lincov.sources.imported.lsstypes_files import is_lsstypes, read_lsstypes_poles
from lincov.sources.imported.pk_tables import as_stated, read_spectrum
from lincov.sources.imported.poles import SavedPoles
from lincov.sources.imported.sources import FREE, TableSource
from lincov.store.measurement import Measurement

_USUAL_POWER = 3, 3e6  # in (Mpc/h)^3: galaxies of any kind lie well within, on any scales
_IN_WORDS = {
    False: "without shot noise",
    True: "with shot noise, whose value the files do not state as a plain number",
    None: "as they are: neither the files nor the key shot_noise say if shot noise is in them",
}


@dataclass(frozen=True)
class SpectrumSource(TableSource):
    """A table or an lsstypes file for each mock; or one table with a row for each."""

    def _check_settings(self) -> None:
        if self._binning.mode != "k":
            raise LincovError("binning: power spectra need binning.k, and no other axis.")
        if given(self.section, "path2", "full_path") or self.context.settings.randoms.full_count:
            raise LincovError(
                "A power spectrum has one file for each mock, so no mocks.path2 or "
                "randoms.full_count."
            )

    @property
    def identity(self) -> Plain:
        stated = given(self.section, "shot_noise", "norm")
        return super().identity | stated | ({"dd_norms": True} if self._is_region else {})

    def revision(self, mock: int) -> str:
        return ""

    def _was_misread(self, mock: int) -> bool:
        """Earlier releases put the key's norm first, and skipped the header of all mocks' table."""
        found = self._in_file(mock, self.paths(mock)[0])
        if self._single and (self._all_mocks.was_misread or found.norm or found.shot_noise):
            return True
        return found.was_misread or self._has_other_norm(found)

    def _has_other_norm(self, found: SavedPoles) -> bool:
        return bool(found.norm and self.section.norm and found.norm != self.section.norm)

    def _in_file(self, mock: int, path: Path) -> SavedPoles:
        edges, ells = self._binning.edges[0], self._statistic.ells
        if is_lsstypes(path) or self.section.source == "lsstypes":
            if not (found := read_lsstypes_poles(path, "k")):
                raise LincovError(f"{path}: it holds no mesh2_spectrum_poles.")
            if self._single:
                raise LincovError(f"{path}: it holds one mock. Put {{id}} into mocks.path.")
            return found
        if not self._single:
            return read_spectrum(path, ells, edges)
        values = dict(zip(ells, self._all_mocks.xi[mock], strict=True))
        return as_stated(SavedPoles("k", edges, values), self._all_mocks.remarks)

    def measurement(self, mock: int, full: bool) -> Measurement:
        path = self.paths(mock)[0]
        found = self._in_file(mock, path)
        with about(path):
            found = self._without_shot_noise(found.in_bins(self._binning.edges[0]))
            found = replace(found, norm=found.norm or self.section.norm)
            counts = found.counts(self._is_region)
        notes = [f"{self._subject}: power spectra, {_IN_WORDS[found.has_shot_noise]}"]
        # The data and a second tracer inherit the key, which need not be meant for them.
        settings = self.context.settings
        if (
            self._has_other_norm(found)
            and self.section == settings.catalog
            and not settings.observed
        ):
            notes.append("Warning: mocks.norm is not used, since the files state their own norm.")
        if 0 in found.values and not self.is_cross:
            peak = np.abs(np.nan_to_num(found.values[0])).max()
            if not _USUAL_POWER[0] < peak < _USUAL_POWER[1]:
                notes.append(
                    f"Warning: the monopole reaches some {peak:.0e}, which is unlike any galaxies' "
                    "in (Mpc/h)^3. Check its unit."
                )
        return Measurement(counts, (0,), FREE, tuple(notes))

    def _without_shot_noise(self, found: SavedPoles) -> SavedPoles:
        """As far as it is known to be there, and how large it is."""
        stated, has_it = self.section.shot_noise, found.has_shot_noise
        if stated and has_it not in (None, stated == "included"):
            raise LincovError(f"the key shot_noise is `{stated}`, and the file says otherwise.")
        has_it = stated == "included" if stated else has_it
        if not (has_it and found.shot_noise is not None):
            return replace(found, has_shot_noise=has_it)
        values = {ell: pole - found.shot_noise * (ell == 0) for ell, pole in found.values.items()}
        return replace(found, values=values, has_shot_noise=False)
