"""A deck as a row of cards: a keyword line, and the data lines below it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from orthotop.formats.lines import text_of
from orthotop.formats.mesh_data import MeshError

MAX_INCLUDES = 1000

# A keyword line that ends in a comma goes on, if the next line sets a parameter.
_STAR_LINE = re.compile(r"^[ \t]*\*(?:\*.*|(?:.*,[ \t]*\n(?=[ \t]*[A-Za-z].*=))*.*)", re.MULTILINE)
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')


@dataclass
class Card:
    """A keyword with its parameters and its data.

    Attributes:
        keyword: In capitals and without blanks, as are the keys of `parameters`.
        title: The keyword as it is written, for messages.
        where: The file and the line that are being read: the keyword's, or one of the data.
    """

    keyword: str
    title: str
    parameters: dict[str, str]
    start: tuple[Path, int]
    chunks: list[tuple[Path, int, str]] = field(default_factory=list)
    _line: tuple[Path, int] | None = None

    @property
    def where(self) -> str:
        path, line = self._line or self.start
        return f"{path}, line {line}"

    def rows(self) -> Iterator[list[str]]:
        """Yield the fields of each data line, without an empty one after a last comma."""
        for path, first, text in self.chunks:
            for number, line in enumerate(text.split("\n"), first):
                if line := line.rstrip(" \t,"):
                    self._line = path, number
                    yield line.split(",")
        self._line = None

    def word(self, parameter: str, default: str = "") -> str:
        """Return a parameter's value in capitals and without blanks."""
        return squeezed(self.parameters.get(parameter, default))

    def required(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise MeshError(f"{self.title} needs {parameter}=...")
        return self.parameters[parameter]

    def allow(self, *parameters: str) -> None:
        """Refuse every other parameter, since it might change the answer."""
        for name in self.parameters:
            if name not in parameters:
                raise MeshError(
                    f"{name} on {self.title} isn't supported, and may change the answer"
                )

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Give the errors of this card their file and their line."""
        self._line = None
        try:
            yield
        except MeshError as error:
            raise MeshError(error.message, error.where or self.where) from None


def squeezed(text: str) -> str:
    """Return a keyword or a name as CalculiX compares it."""
    return "".join(text.split()).replace('"', "").upper()


def read_cards(path: Path) -> list[Card]:
    """Return the cards of a deck, with the files that it includes in their places."""
    splitter = _Splitter(path.parent)
    splitter.read(path, ())
    if not splitter.cards:
        raise MeshError("this is not a deck: it has no keyword")
    return splitter.cards


class _Splitter:
    def __init__(self, folder: Path) -> None:
        self.cards: list[Card] = []
        self._folder, self._includes = folder, 0

    def read(self, path: Path, above: tuple[Path, ...]) -> None:
        text, position, line = text_of(path), 0, 1
        for star in _STAR_LINE.finditer(text):
            self._add_data(path, line, text[position : star.start()])
            line += text.count("\n", position, star.start())
            if not star[0].lstrip().startswith("**"):
                self._add_card(_card(star[0], path, line), (*above, path.resolve()))
            line, position = line + star[0].count("\n"), star.end()
        self._add_data(path, line, text[position:])

    def _add_data(self, path: Path, line: int, text: str) -> None:
        if self.cards and text.strip():
            self.cards[-1].chunks.append((path, line, text))

    def _add_card(self, card: Card, open_files: tuple[Path, ...]) -> None:
        if card.keyword != "INCLUDE":
            self.cards.append(card)
        if card.keyword == "INCLUDE" or (
            card.keyword in ("NODE", "ELEMENT") and "INPUT" in card.parameters
        ):
            with card.reading():
                self._include(card.required("INPUT"), open_files)

    def _include(self, name: str, open_files: tuple[Path, ...]) -> None:
        self._includes += 1
        name = name.replace("\\", "/").replace("\0", "")
        places = self._folder / name, open_files[-1].parent / name
        try:
            path = next((place for place in places if place.is_file()), None)
            if path is None:
                raise MeshError(f"there is no file {places[0]} to include")
            if path.resolve() in open_files or len(open_files) > 20:
                raise MeshError(f"{name} includes itself, or the includes are over 20 deep")
            if self._includes > MAX_INCLUDES:
                raise MeshError(f"a deck may include at most {MAX_INCLUDES} files")
            self.read(path, open_files)
        except OSError as error:
            raise MeshError(f"can't read {name[:200]}: {error.strerror}") from None


def _card(line: str, path: Path, number: int) -> Card:
    title, *settings = _FIELD.findall(line.replace("\n", ""))
    pairs = [setting.partition("=") for setting in settings if setting.strip()]
    parameters = {squeezed(key): value.strip().strip('"') for key, _, value in pairs}
    title = " ".join(title.upper().split())[:60]
    return Card(squeezed(title)[1:], title, parameters, (path, number))
