"""What an import has to tell: notes, and what changes the answer but cannot be carried over."""

import dataclasses
from collections.abc import Iterable, Sequence

from jaxcap.io._case._faults import MOST_NAMES, listing
from jaxcap.io._tables._read import key

SCENARIOS = "scenarios"  # the label of all that differs between them, and is not carried over


@dataclasses.dataclass
class ImportFindings:
    notes: list[str] = dataclasses.field(default_factory=list)
    # By the label that --drop takes, and by what dropping does: the names of those concerned.
    omissions: dict[tuple[str, str], list[str]] = dataclasses.field(default_factory=dict)

    def omit(self, label: str, effect: str, *names: str) -> None:
        known = self.omissions.setdefault((label, effect), [])
        known += [name for name in names if name not in known]

    def unnoted(self) -> "ImportFindings":
        """Return findings for another scenario: its omissions count, and its notes would repeat."""
        return ImportFindings([], self.omissions)

    def labels(self, agreed: Iterable[str] = ()) -> list[str]:
        """Return the labels of all omissions but those that are agreed."""
        keys = set(map(key, agreed))
        return list(dict.fromkeys(label for label, _ in self.omissions if key(label) not in keys))

    def describe(self, labels: Sequence[str], most: int | None = MOST_NAMES) -> list[str]:
        return [
            f"{label}{': ' * bool(names)}{listing(names, most)}. {effect}"
            for (label, effect), names in self.omissions.items()
            if label in labels
        ]
