"""What an assessment writes down as it goes: its calls, its choices and its notes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xprop.kernels.status import Status
from xprop.pipeline.outcome import Note
from xprop.pipeline.status import MESSAGES, words

_USUAL = {"dim": "time", "alpha": 0.05, "frequency_units": "cpd", "qc": True}
_LEFT_OUT = ("channels dropped", "times skipped")


@dataclass
class Log:
    """The record of one mooring's assessment. `notes` holds `left_out` and `caveats` too."""

    calls: list[str] = field(default_factory=list)
    choices: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    _told: set[Status | str] = field(default_factory=set)

    def call(self, target: str, function: str, *inputs: str, **arguments: Any) -> None:
        """Write down the line of Python that repeats a step."""
        plain = {key: x.item() if isinstance(x, np.number) else x for key, x in arguments.items()}
        given = [f"{key}={x!r}" for key, x in plain.items() if x not in (None, _USUAL.get(key))]
        self.calls.append(f"{target} = {function}({', '.join([*inputs, *given])})")

    def leave_out(self, sentence: str) -> None:
        """Say what was left out."""
        self.notes.append(sentence)
        self.left_out.append(sentence)

    def pass_on(self, notes: tuple[Note, ...], place: str = "") -> None:
        """Tell the joint test's notes, or another ``place``'s doubts, each kind of them once."""
        for note in notes:
            flag = Status.RECURRING_GAPS if note.kind == "gaps recur" else note.kind
            doubt = isinstance(flag, Status) and MESSAGES[flag].doubt
            if note.kind in self._told or (place and not doubt):
                continue
            self._told.add(note.kind)
            where = "the joint test" if note.kind in _LEFT_OUT else place
            self.notes.append(sentence := f"In {where}: {words(note)}" if where else words(note))
            if doubt:
                self.caveats.append(sentence)
            elif note.kind in _LEFT_OUT:
                self.left_out.append(sentence)

    def attributes(self) -> dict[str, str]:
        """The log as the attributes of an assessment."""
        lists = ("notes", "left_out", "caveats", "calls")
        return {"choices": " ".join(self.choices), **{x: "\n".join(vars(self)[x]) for x in lists}}
