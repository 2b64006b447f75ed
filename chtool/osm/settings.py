"""A profile's TOML file, with errors that say which key is wrong and what may have been meant."""

import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NoReturn

from chtool.files.text import decode_text, quoted
from chtool.osm.values import MAX_KMH, MIN_KMH
from chtool.osm.vocabulary import WAY_TAGS
from chtool.runtime.errors import Error

#: A filter is a list of entries, and an entry a list of keys, each with a set of values. A way
#: matches if, for all the keys of some entry, it has one of the values.
WayFilter = tuple[tuple[tuple[str, frozenset[str]], ...], ...]

_MAX_BYTES = 1 << 20


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise Error(
            f"{path}: {cause}. A profile is car, truck, bike, foot or a TOML file."
        ) from error
    if len(data) > _MAX_BYTES:
        raise Error(f"{path} is over 1 MB, too large to be a profile.")
    text = decode_text(data, str(path)).replace("\xa0", " ")  # pasted from a web page
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if match := re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error)):
            problem, number = match.groups()
            line = quoted(text.split("\n")[int(number) - 1].strip())
            raise Error(f"{path}, line {number}: not valid TOML. {problem}: {line}") from error
        raise Error(f"{path}: not valid TOML. {error}") from error


class Settings:
    """A profile's values by dotted key, such as "turns.u_turn_s". Each is checked when asked for.

    `keys` has the known keys of each section. Any other key in the file is an error.
    """

    def __init__(self, path: Path, keys: Mapping[str, Collection[str]]) -> None:
        self._path = path
        self._keys = keys
        self._values: dict[str, Any] = {}
        for section, table in _read_toml(path).items():
            if section not in self._keys:
                self._fail_unknown_key("", section)
            if not isinstance(table, dict):
                self.fail(f"{section} must be a table, written [{section}].")
            for key, value in table.items():
                if key not in self._keys[section]:
                    self._fail_unknown_key(section, key)
                self._values[f"{section}.{key}"] = value

    def fail(self, problem: str) -> NoReturn:
        raise Error(f"{self._path}: {problem}")

    def number(self, key: str, low: float, high: float, default: float = 0) -> float:
        value = self._values.get(key, default)
        if type(value) not in (int, float) or not low <= value <= high:
            self.fail(f"{key} must be a number from {low:g} to {high:g}, not {_described(value)}.")
        return float(value)

    def choice(self, key: str, default: str, *others: str) -> Any:
        """Return the value, which must be `default` or one of the `others`."""
        value = self._values.get(key, default)
        if value != default and value not in others:
            choices = ", ".join(f'"{choice}"' for choice in (default, *others))
            self.fail(f"{key} must be one of {choices}, not {_described(value)}.")
        return value

    def words(self, key: str, known: Collection[str], *, required: bool = False) -> tuple[str, ...]:
        """Return a list of `known` words, which must not be empty if it is `required`."""
        return self._checked_words(self._values.get(key, []), key, known, required=required)

    def flag(self, key: str) -> bool:
        if not isinstance(value := self._values.get(key, False), bool):
            self.fail(f"{key} must be true or false, not {_described(value)}.")
        return value

    def way_filter(self, key: str) -> WayFilter:
        entries = self._values.get(key, [])
        if not isinstance(entries, list) or not all(e and isinstance(e, dict) for e in entries):
            self.fail(
                f'{key} must be a list such as [{{ highway = "track", tracktype = "grade1" }}].'
            )

        def checked_tag(tag: str, given: Any) -> tuple[str, frozenset[str]]:
            self._checked_words([tag], key, WAY_TAGS, required=True)
            listed = [given] if isinstance(given, str) else given
            values = self._checked_words(listed, f"{tag} of {key}", WAY_TAGS[tag], required=True)
            return tag, frozenset(values)

        return tuple(
            tuple(checked_tag(tag, given) for tag, given in entry.items()) for entry in entries
        )

    def _checked_words(
        self, words: Any, key: str, known: Collection[str], *, required: bool
    ) -> tuple[str, ...]:
        if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
            self.fail(f"{key} must be a list of quoted words in brackets, not {_described(words)}.")
        if required and not words:
            self.fail(f"{key} is missing or empty. Start from a copy of a built-in profile.")
        for word in words:
            if word not in known:
                closest = _closest_match(word, known)
                self.fail(f"unknown {quoted(word)} in {key}. Did you mean '{closest}'?")
        return tuple(words)

    def speeds(self, section: str, *, allow_zero: bool = False) -> dict[str, float]:
        """Return the km/h of each key that a section has."""
        lowest = 0 if allow_zero else MIN_KMH
        return {
            key: self.number(f"{section}.{key}", lowest, MAX_KMH)
            for key in sorted(self._keys[section])
            if f"{section}.{key}" in self._values
        }

    def _fail_unknown_key(self, section: str, key: str) -> NoReturn:
        """Say where the key belongs, or which one it is like. `section` is "" at the top level."""
        problem = f"unknown key {quoted(key)}"
        if section:
            problem += f" in [{section}]"
        for other_section, keys in self._keys.items():
            if key in keys:
                self.fail(f"{problem}. It belongs in [{other_section}].")
        known = self._keys[section] if section else self._keys.keys()
        self.fail(f"{problem}. Did you mean '{_closest_match(key, known)}'?")


def _described(value: object) -> str:
    """Return a wrong value as an error message shows it."""
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    try:
        return f"{value!r:.60}"
    except ValueError:  # Python refuses to print integers of thousands of digits
        return "a huge number"


def _closest_match(word: str, known: Collection[str]) -> str:
    import difflib

    return difflib.get_close_matches(word[:60].lower(), list(known), n=1, cutoff=0)[0]
