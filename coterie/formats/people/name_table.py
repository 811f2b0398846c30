"""The people of one reading, numbered in the order in which they came."""

from coterie.formats.people.identity import NameMapping


class NameTable:
    def __init__(self, mapping: NameMapping) -> None:
        self.mapping = mapping
        self.names: list[str] = []
        self._numbers: dict[str, int] = {}

    def number(self, person: str) -> int:
        number = self._numbers.setdefault(person, len(self.names))
        if number == len(self.names):
            self.names.append(person)
        return number

    def forget(self) -> None:
        self.mapping.forget()
        self.names, self._numbers = [], {}
