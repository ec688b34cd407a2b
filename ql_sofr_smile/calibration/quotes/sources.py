"""Where a fit's three ingredients come from, as the user sees it."""

from dataclasses import dataclass

QUOTED = "convexities", "swaptions", "caps", "options"
"""The sources that are quotes, in the order in which they are named."""
_WORDS = {
    "convexities": "quoted convexities",
    "options": "listed options",
    "shape": "the shape",
    "given": "given values",
}


@dataclass(frozen=True)
class Sources:
    """What set the level of variance, the smile and the mean reversion. It prints as a sentence.

    Each is a tuple of names from "swaptions", "caps", "options", "convexities", "shape", "given"
    and "default". With no smile, `smile` is empty.
    """

    level: tuple[str, ...]
    smile: tuple[str, ...]
    mean_reversion: tuple[str, ...]

    def __str__(self) -> str:
        smile = f"smile from {named(self.smile)}" if self.smile else "no smile"
        held = {"default": "assumed", "given": "given", "shape": "from the shape"}
        reversion = held.get(self.mean_reversion[0], "fitted")
        return f"Level from {named(self.level)}; {smile}; mean reversion {reversion}."


def named(sources: tuple[str, ...]) -> str:
    """Such as "caps and listed options"."""
    *first, last = (_WORDS.get(source, source) for source in sources)
    return f"{', '.join(first)} and {last}" if first else last
