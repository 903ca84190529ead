"""What a run left out or assumed, kept so that the user is told."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

logger = logging.getLogger(__name__)


@dataclass
class Notes:
    """Counts of dropped things by kind and reason, and remarks in plain sentences."""

    dropped: dict[str, dict[str, int]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def drop(self, kind: str, reason: str, count: int = 1) -> None:
        """Count things of one kind, such as demand rows, that were left out."""
        if count:
            reasons = self.dropped.setdefault(kind, {})
            reasons[reason] = reasons.get(reason, 0) + int(count)
            logger.info("Left out %d %s: %s", count, kind, reason)

    def remark(self, text: str) -> None:
        """Record an assumption or a warning."""
        if text not in self.remarks:
            self.remarks.append(text)
            logger.info("%s", text)

    def include(self, other: "Notes", label: str = "") -> None:
        """Take over other notes, marked with a label such as a period's name."""
        for kind, reasons in other.dropped.items():
            own = self.dropped.setdefault(f"{kind} of {label}" if label else kind, {})
            for reason, count in reasons.items():
                own[reason] = own.get(reason, 0) + count
        remarks = [f"{label}: {text}" if label else text for text in other.remarks]
        self.remarks += [text for text in remarks if text not in self.remarks]


def listed(names: Sequence[str], most: int) -> str:
    """Return some names for a sentence: the first `most`, and the number of any others."""
    shown = ", ".join(names[:most])
    if len(names) > most:
        return f"{shown} and {len(names) - most} more"
    return shown
