"""A deck as a row of cards: a keyword line, and the data lines below it."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from orthotop.formats.abaqus.keywords import FLAGS, PARAMETERS, WITHOUT_DATA
from orthotop.formats.lines import real, text_of
from orthotop.geometry.errors import MeshError

MAX_INCLUDES = 1000

_STAR_LINE = re.compile(r"^[ \t]*\*.*", re.MULTILINE)
_NEXT_LINE = re.compile(r"\n(?:[ \t]*(?:\*\*.*)?\n)*[ \t]*([A-Za-z].*)")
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

    def numbers(self) -> list[list[float]]:
        """Return the data lines as numbers. An empty field is zero."""
        return [reals(row) for row in self.rows()]

    def word(self, parameter: str, default: str = "") -> str:
        """Return a parameter's value in capitals and without blanks."""
        return squeezed(self.parameters.get(parameter, default))

    def choice(self, parameter: str, *values: str) -> str:
        """Return a parameter's value, which must be one of these. The first is the default."""
        if (value := self.word(parameter) or values[0]) not in values:
            raise MeshError(
                f"{parameter}={value[:40]} on {self.title} isn't supported; it may be "
                + " or ".join(values)
            )
        return value

    def required(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise MeshError(f"{self.title} needs {parameter}=...")
        return self.parameters[parameter]

    def check(self) -> None:
        """Refuse a parameter or a data line that nothing reads."""
        for name in self.parameters:
            if name not in PARAMETERS.get(self.keyword, self.parameters):
                raise MeshError(
                    f"{name[:40]} on {self.title} isn't supported, and may change the answer; "
                    "take it out only if it doesn't"
                )
        if self.keyword in WITHOUT_DATA and next(self.rows(), None):
            raise MeshError(f"{self.title} takes no data; does the line above lack its last comma?")

    @contextmanager
    def reading(self, is_checked: bool = True) -> Iterator[None]:
        """Check this card, and give its errors their file and their line."""
        self._line = None
        try:
            if is_checked:
                self.check()
            yield
        except MeshError as error:
            raise MeshError(error.message, error.where or self.where) from None


def squeezed(text: str) -> str:
    """Return a keyword or a name as CalculiX compares it."""
    return "".join(text.split()).replace('"', "").upper()


def reals(fields: list[str]) -> list[float]:
    return [real(text) if text.strip() else 0.0 for text in fields]


def read_cards(path: Path, on_comment: Callable[[str], None] = lambda _: None) -> list[Card]:
    """Return the cards of a deck, with the files that it includes in their places."""
    splitter = _Splitter(path.parent, on_comment)
    splitter.read(path, ())
    if not splitter.cards:
        raise MeshError("this is not a deck: it has no keyword")
    return splitter.cards


class _Splitter:
    def __init__(self, folder: Path, on_comment: Callable[[str], None]) -> None:
        self.cards: list[Card] = []
        self._folder, self._includes, self._on_comment = folder, 0, on_comment

    def read(self, path: Path, above: tuple[Path, ...]) -> None:
        text, position, line = text_of(path), 0, 1
        while star := _STAR_LINE.search(text, position):
            self._add_data(path, line, text[position : star.start()])
            line += text.count("\n", position, star.start())
            whole, position = star[0], star.end()
            if whole.lstrip().startswith("**"):
                self._on_comment(whole)
            else:
                while (more := _NEXT_LINE.match(text, position)) and _goes_on(whole, more[1]):
                    whole, position = whole + more[1], more.end()
                self._add_card(_card(whole, path, line), (*above, path.resolve()))
            line += text.count("\n", star.start(), position)
        self._add_data(path, line, text[position:])

    def _add_data(self, path: Path, line: int, text: str) -> None:
        if self.cards and text.strip():
            self.cards[-1].chunks.append((path, line, text))

    def _add_card(self, card: Card, open_files: tuple[Path, ...]) -> None:
        if card.keyword != "INCLUDE":
            self.cards.append(card)
        takes_input = "INPUT" in PARAMETERS.get(card.keyword, ())
        if card.keyword == "INCLUDE" or (takes_input and "INPUT" in card.parameters):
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


def _goes_on(line: str, following: str) -> bool:
    """A keyword line that ends in a comma goes on, unless the next line is its data."""
    keyword = squeezed(line.partition(",")[0])[1:]
    if not line.rstrip().endswith(",") or keyword == "HEADING":
        return False
    first = squeezed(following.partition(",")[0])
    is_flag = first in FLAGS & PARAMETERS.get(keyword, frozenset())
    has_numbers = re.search(r",\s*[-+.\d]", following) is not None
    return "=" in following or (is_flag and not has_numbers) or keyword in ("STEP", *WITHOUT_DATA)


def _card(line: str, path: Path, number: int) -> Card:
    title, *settings = _FIELD.findall(line)
    pairs = [setting.partition("=") for setting in settings if setting.strip()]
    parameters = {squeezed(key): value.strip().strip('"') for key, _, value in pairs}
    if "GEN" in parameters:
        parameters["GENERATE"] = parameters.pop("GEN")
    title = " ".join(title.upper().split())[:60]
    return Card(squeezed(title)[1:], title, parameters, (path, number))
