"""What the inner ``run`` of every analysis gives: a result, and notes that are not yet told."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

from xprop.kernels.status import Status


class Note(NamedTuple):
    """Something that was changed or is doubted. `xprop.pipeline.status.words` puts it in words."""

    kind: Status | str
    facts: Mapping[str, Any]


class Outcome(NamedTuple):
    """A result, and the notes that its caller has to pass on."""

    result: xr.Dataset
    notes: tuple[Note, ...]
