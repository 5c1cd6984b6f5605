"""The ways to state a quantity that varies in time."""

from dercam_mn._case.base import Section


class FileSeries(Section):
    """A column of a file."""

    file: str
    """Path, relative to the case file."""
    column: str | None = None
    """Header of the column. It may be left out where the file has only one."""
    scale: float = 1.0
    """Factor on every value."""


# A series that must be read or computed, as opposed to one typed into the case.
SourcedSeries = FileSeries
Series = float | tuple[float, ...] | SourcedSeries
