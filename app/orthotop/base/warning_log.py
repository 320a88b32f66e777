"""The warnings of one command."""

from orthotop.base.errors import Warn


class WarningLog:
    """Keeps each text once, in order, and passes it on when it first comes."""

    def __init__(self, tell: Warn | None) -> None:
        self.texts: list[str] = []
        self._tell = tell

    def __call__(self, *texts: str) -> None:
        for text in texts:
            if text not in self.texts:
                self.texts.append(text)
                if self._tell:
                    self._tell(text)
