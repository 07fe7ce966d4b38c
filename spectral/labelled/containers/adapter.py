"""What an adapter does, and those for records and bare arrays."""

import dataclasses
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from spectral.core import lazy
from spectral.labelled import gaps, results
from spectral.labelled.record import Record
from spectral.labelled.work import Work


@dataclasses.dataclass
class Adapter(ABC):
    """Reads the labels of a `container`, and makes another like it."""

    container: Any

    @abstractmethod
    def record(self) -> Record:
        """Describe the container."""

    @abstractmethod
    def rebuilt(self, work: Work, power: int) -> Any:
        """Return a result in such a container. It is in the data's unit to this `power`."""

    def argument(self, key: str, value: Any) -> Any:
        """Translate an argument that is written in the container's own terms."""
        return value


class ForRecord(Adapter):
    def record(self) -> Record:
        return self.container

    def rebuilt(self, work: Work, power: int) -> Record:
        return results.record_of(work.packed() if power else work)


class ForArray(Adapter):
    def record(self) -> Record:
        return Record(self.container)

    def rebuilt(self, work: Work, power: int) -> Any:
        is_masked = lazy.is_masked(work.source.data)
        return gaps.masked(*gaps.split(work.data)) if is_masked else work.data


def refuse_unless_samples(data: Any) -> None:
    """Say where the samples are, for what only names or holds them."""
    kind = type(data).__name__
    if isinstance(data, str | os.PathLike):
        raise TypeError(f"{data!s} is a name, and not samples; pass spectral.io.read(name)")
    if isinstance(data, Mapping):
        raise TypeError(f"a {kind} holds several arrays; pass one of them, as in data[name]")
    if kind.endswith(("HDU", "HDUList")):
        raise TypeError(f"a {kind} is not samples; read its file with spectral.io.read or CCDData")
