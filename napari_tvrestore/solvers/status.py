"""Why a solver stopped."""

from dataclasses import dataclass
from typing import Literal

Code = Literal["converged", "settled", "stalled", "iteration-limit", "diverged", "cancelled"]
SEVERITY: tuple[Code, ...] = (
    "converged",
    "settled",
    "stalled",
    "iteration-limit",
    "diverged",
    "cancelled",
)


@dataclass(frozen=True)
class Status:
    """A `code` for programs and a `message` that says what to do.

    "converged" alone means that the tolerance was met. "settled" means that a method's own
    rule ended it, with no proof of a minimum. The other codes are "stalled",
    "iteration-limit", "diverged" and "cancelled".
    """

    code: Code
    message: str

    @property
    def is_finished(self) -> bool:
        """Whether the method ran to its proper end."""
        return self.code in ("converged", "settled")

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


CANCELLED = Status("cancelled", "The run was cancelled, so the image is unfinished.")
