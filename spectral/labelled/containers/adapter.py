"""What an adapter does, and those for records and bare arrays."""

import dataclasses
from abc import ABC, abstractmethod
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
