"""What came of judging one part of a `position`: its place, or its charge."""

from dataclasses import dataclass

from dispatcher.state.model import MerState


@dataclass(frozen=True)
class Verdict:
    unit: MerState
    believed: bool = False
    news: bool = False
    doubt: str | None = None  # a sentence for the operator
    refusal: str | None = None  # why it is senseless: the event's fate, if it has no better part
