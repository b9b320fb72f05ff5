"""Reads the configuration file, however it was saved, within limits, remembering each key's line.

Every scalar stays text, for the model to interpret: YAML's own guesses would make a station named 0123 the
number 83, and one named NO false.
"""

from pathlib import Path
from typing import Any

import yaml

from sbasd.errors import ConfigError
from sbasd.formats.text import LineSplitter
from sbasd.service.config_errors import KeyPath, shown_key

LARGEST_BYTES = 512 * 1024
MOST_VALUES = 50_000  # with aliases expanded
DEEPEST = 12
_NULLS = ("", "~", "null", "Null", "NULL")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class YamlFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._lines: dict[KeyPath, int] = {}
        self._budget = MOST_VALUES
        root = self._compose(self._text())
        values = self._convert(root, ()) if root else None
        if not isinstance(values, dict):
            raise ConfigError(f"{path}: expected keys and values, such as 'sources:' with a list beneath it")
        self.values: dict[str, Any] = values

    def place_of(self, path: KeyPath) -> str:
        while path and path not in self._lines:
            path = path[:-1]
        return f"{self._path}, line {self._lines[path]}: " if path else f"{self._path}: "

    def _fail(self, line_index: int, cause: str) -> ConfigError:
        return ConfigError(f"{self._path}, line {line_index + 1}: {cause}")

    def _text(self) -> str:
        try:
            with self._path.open("rb") as file:
                data = file.read(LARGEST_BYTES + 1)
        except OSError as error:
            raise ConfigError(f"{self._path}: {error.strerror}") from None
        if len(data) > LARGEST_BYTES:
            raise ConfigError(f"{self._path}: larger than the limit of {LARGEST_BYTES // 1024} KiB")
        lines = [self._decode(index, line) for index, line in enumerate(LineSplitter().feed(data, at_end=True))]
        indents = [line[:1] if line.strip() and not line.lstrip().startswith("#") else "" for line in lines]
        if "\t" in indents and " " in indents:
            raise self._fail(indents.index("\t"), "indented with a tab, but other lines with spaces. Use spaces.")
        return "".join(line.expandtabs(4) + "\n" for line in lines)

    def _decode(self, index: int, line: bytes) -> str:
        try:
            return line.decode().replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")
        except UnicodeDecodeError as error:
            before = line[: error.start].decode()
            if before.lstrip().startswith("#") or " #" in before:  # a comment's code page does not matter
                return before
            raise self._fail(index, "not UTF-8 text. Save the file as UTF-8.") from None

    def _compose(self, text: str) -> yaml.Node | None:
        try:
            depth = 0
            for event in yaml.parse(text, _LOADER):  # composing recurses, so the depth is checked first
                depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
                if depth > DEEPEST:
                    raise ConfigError(f"{self._path}: nested deeper than the limit of {DEEPEST}")
            root: yaml.Node | None = yaml.compose(text, _LOADER)
        except yaml.MarkedYAMLError as error:
            # The library's own message quotes the line, which may hold a password.
            mark = error.context_mark if "simple key" in (error.context or "") else error.problem_mark
            cause = f"not valid YAML ({error.problem}). Check the colons and indentation here and just above."
            raise self._fail(mark.line if mark else 0, cause) from None
        except yaml.YAMLError:
            raise ConfigError(f"{self._path}: holds control characters, so it is not a YAML file") from None
        return root

    def _convert(self, node: yaml.Node, path: KeyPath) -> Any:
        self._budget -= 1
        if self._budget < 0 or len(path) > DEEPEST:
            raise ConfigError(f"{self._path}: aliases expand past the limit of {MOST_VALUES} values, or loop")
        if isinstance(node, yaml.ScalarNode):
            return None if not node.style and node.value in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            self._lines.update({(*path, index): item.start_mark.line + 1 for index, item in enumerate(node.value)})
            return [self._convert(item, (*path, index)) for index, item in enumerate(node.value)]
        values: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._fail(key.start_mark.line, "a key must be a plain word")
            if key.value in values:
                raise self._fail(key.start_mark.line, f"{shown_key(key.value)} is given twice. Keep one.")
            self._lines[(*path, key.value)] = key.start_mark.line + 1
            values[key.value] = self._convert(value, (*path, key.value))
        merged = values.pop("<<") if isinstance(values.get("<<"), dict) else {}
        return {name: value for name, value in {**merged, **values}.items() if value is not None}
