"""What the caller says about a file, and the errors for one that is too large or damaged."""

import errno
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import IOBase

from xprop.errors import InputError
from xprop.ingest.declination import Declination, check_declination
from xprop.ingest.time.zones import Zone, find_zone
from xprop.ingest.units import metres_per_second
from xprop.io.ways_out import hand_over
from xprop.wording import option

MAX_UNPACKED = 2**30  # bytes


@dataclass(frozen=True)
class Request:
    """Arguments of `open_currents`. `named` holds those of dim, u, v, speed and direction."""

    dayfirst: bool | None = None
    columns: Sequence[str] | None = None
    units: str | None = None
    sheet: str | int | None = None
    named: Mapping[str, str] = field(default_factory=dict)
    # These two are only checked here, before a file is read. `ingest` applies them.
    timezone: Zone = None
    declination: Declination = None

    def __post_init__(self) -> None:
        columns, units = self.columns, self.units
        if self.dayfirst not in (None, True, False):
            raise InputError(f"dayfirst must be True, False or None, not {self.dayfirst!r}.")
        listed = isinstance(columns, list | tuple) and all(isinstance(x, str) for x in columns)
        if columns is not None and not (listed and columns):
            example = option(columns=["time", "u", "v"])
            raise InputError(f"columns must list names, as in {example}, not {columns!r}.")
        if units is not None and not (isinstance(units, str) and metres_per_second(units)):
            raise InputError(f"units must be those of a speed, such as 'cm/s', not {units!r}.")
        if not isinstance(self.sheet, str | int | None) or isinstance(self.sheet, bool):
            raise InputError(f"sheet must be a name, or a position from 0, not {self.sheet!r}.")
        find_zone(self.timezone)
        check_declination(self.declination)
        for key, name in self.named.items():
            if not isinstance(name, str):
                raise InputError(f"{key} must be a name, not a {type(name).__name__}.")

    @property
    def velocities(self) -> tuple[str | None, ...]:
        """The names given as u, v, speed and direction."""
        return tuple(map(self.named.get, ("u", "v", "speed", "direction")))

    def dayfirst_unused(self) -> list[str]:
        """The note, if `dayfirst` was given, for a file whose times do not depend on it."""
        if self.dayfirst is None:
            return []
        given = option(dayfirst=self.dayfirst)
        return [f"{given} had no effect: no date in the file can be read in two ways."]


def check_unpacked(size: int, library: str) -> None:
    """Refuse a file that would fill memory. `library` can read it in parts."""
    if size > MAX_UNPACKED:
        raise InputError(
            f"It would unpack to more than the limit of {MAX_UNPACKED / 2**30:g} GiB. Read the "
            f"part that you need with {library}, and {hand_over('result')}."
        )


def check_stream(file: IOBase, library: str) -> None:
    """`check_unpacked` for a file that unpacks as it is read. Seeking keeps nothing in memory."""
    check_unpacked(file.seek(MAX_UNPACKED + 1), library)
    file.seek(0)


def damaged(cause: object) -> InputError:
    """The error for a file that its own library cannot read."""
    return InputError(f"It may be cut short or damaged ({cause}). Fetch it again.")


@contextmanager
def suspecting_damage(kind: str) -> Iterator[None]:
    """The libraries have no one error for a damaged file: it is whatever has no other cause."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        # netCDF's own codes are negative, and a false offset in a file gives EINVAL.
        if isinstance(error, OSError) and 0 < (error.errno or 0) != errno.EINVAL:
            raise
        raise damaged(f"as {kind}: {getattr(error, 'strerror', None) or error}") from error
