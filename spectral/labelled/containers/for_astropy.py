"""astropy's `Quantity` and `CCDData`: a unit, a mask, and a place on the sky."""

import copy
from typing import Any

import numpy as np
from astropy import units
from astropy.nddata import CCDData
from astropy.utils.masked import Masked

from spectral.labelled import gaps, results
from spectral.labelled.arguments import IMAGES
from spectral.labelled.containers.adapter import Adapter
from spectral.labelled.record import Record, given_mask, warn_lost
from spectral.labelled.work import Work

_LEVELS = (
    *(*IMAGES, "cval", "sigma_range"),
    *("level", "low", "high", "in_range", "limits", "bins", "points"),
)


class ForQuantity(Adapter):
    def record(self) -> Record:
        values, said = self.container.value, {"unit": str(self.container.unit)}
        return (
            Record(values.unmasked, metadata=said, mask=values.mask)
            if isinstance(values, Masked)
            else Record(values, metadata=said)
        )

    def argument(self, key: str, value: Any) -> Any:
        """Express a level or an image in the data's unit."""
        if key in _LEVELS and isinstance(value, list | tuple):
            return [self.argument(key, each) for each in value]
        if key == "fs" and isinstance(value, units.Quantity):
            return value.to_value("Hz")
        if key not in _LEVELS or not isinstance(value, units.Quantity | CCDData):
            return value
        unit = self.container.unit
        if not value.unit.is_equivalent(unit):
            if key == "after":  # a sensor's gain has a unit
                return value
            raise ValueError(
                f"{key} is in {value.unit} and the data in {unit}; convert one of them"
            )
        if isinstance(value, CCDData):
            return value.convert_unit_to(unit)
        return value.to(unit) if value.ndim > 0 and key in IMAGES else value.to_value(unit)

    def rebuilt(self, work: Work, power: int) -> Any:
        unit, (values, holes) = self.container.unit**power, gaps.split(work.data)
        if not isinstance(self.container, Masked):
            return units.Quantity(gaps.as_nan(work.data), unit)
        return Masked(units.Quantity(values, unit), holes)


class ForCCDData(ForQuantity):
    def record(self) -> Record:
        image = self.container
        mask = None if image.mask is None else np.broadcast_to(image.mask, image.shape).astype(bool)
        wcs, said = image.wcs, {"unit": str(image.unit)}
        if getattr(wcs, "naxis", None) != image.ndim or not wcs.has_celestial:
            return Record(image.data, metadata=said, mask=mask)
        names = [{wcs.wcs.lng: "x", wcs.wcs.lat: "y"}.get(axis, "p") for axis in range(image.ndim)]
        steps = np.linalg.norm(wcs.pixel_scale_matrix, axis=0).tolist()
        unit_names = [str(unit) or None for unit in wcs.wcs.cunit]
        return Record(
            image.data, None, None, said, names[::-1], steps[::-1], unit_names[::-1], mask
        )

    def rebuilt(self, work: Work, power: int) -> Any:
        image, record = self.container, results.record_of(work)
        wcs, mask = self._wcs(work), given_mask(record)
        if mask is None and image.mask is not None:
            mask = np.zeros(record.data.shape, bool)
        lost = {
            "the uncertainty": image.uncertainty is not None,
            "the flags": image.flags is not None,
            "the point spread function": image.psf is not None,
            "the WCS": wcs is None and image.wcs is not None,
        }
        warn_lost("a filtered image", (thing for thing, is_lost in lost.items() if is_lost))
        meta = copy.deepcopy(image.meta)
        return type(image)(record.data, unit=image.unit**power, mask=mask, wcs=wcs, meta=meta)

    def _wcs(self, work: Work) -> Any:
        """Return the WCS of the result, or None if an axis came or went."""
        wcs, shape = self.container.wcs, work.data.shape
        if wcs is None or [along.axis for along in work.placement] != list(
            range(self.container.ndim)
        ):
            return None
        if shape == self.container.shape:
            return copy.deepcopy(wcs)
        if wcs.has_distortion and min(along.start for along in work.placement) < 0:
            return None
        if wcs.has_distortion:
            ends = zip(work.placement, shape, strict=True)
            return wcs[tuple(slice(along.start, along.start + length) for along, length in ends)]
        moved = wcs.deepcopy()
        moved.wcs.crpix -= [along.start for along in reversed(work.placement)]
        moved.array_shape = shape
        return moved
