"""YAML as a tree of text with line numbers, within limits on size and nesting."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

MAX_DEPTH = 100
MAX_ALIASED_VALUES = 500_000


class YamlError(Exception):
    """The text is not YAML, or breaks a limit."""

    def __init__(self, line: int, reason: str) -> None:
        super().__init__(reason)
        self.line = line


@dataclass(slots=True)
class Node:
    """A scalar's text, a list or a mapping. The schema decides later what a scalar means.

    `size` and `height` count what is below it, with aliases expanded.
    """

    line: int
    value: "str | list[Node] | dict[str, Node] | None"
    size: int = 1
    height: int = 1


def parse(text: str) -> Node:
    """The one document in `text`. Keys are lower-cased."""
    try:
        return _Builder(YAML(typ="safe").parse(text)).document()
    except YAMLError as error:
        problem, context = (
            getattr(error, "problem_mark", None),
            getattr(error, "context_mark", None),
        )
        reason = str(getattr(error, "problem", None) or getattr(error, "reason", error))
        if context and problem and context.line != problem.line:
            reason += f", in what starts on line {context.line + 1}"
        line = problem.line if problem else text.count("\n", 0, getattr(error, "position", 0))
        raise YamlError(line + 1, f"this is not valid YAML: {reason}") from None


class _Builder:
    def __init__(self, stream: Iterator[Any]) -> None:
        self._stream = stream
        self._anchors: dict[str, Node] = {}
        self._aliased = 0

    def document(self) -> Node:
        root = Node(1, None)
        for event in self._stream:
            if isinstance(event, events.NodeEvent):
                node = self._node(event, 0)
                if root.value is not None and node.value is not None:
                    raise YamlError(node.line, "a second YAML document starts here")
                root = root if node.value is None else node
        return root

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, events.AliasEvent):
            node = self._alias(event.anchor, line)
        elif isinstance(event, events.ScalarEvent):
            is_null = not event.style and event.value in ("", "~", "null", "Null", "NULL")
            node = Node(line, None if is_null else event.value)
        elif depth < MAX_DEPTH:
            children = []
            while not isinstance(child := next(self._stream), events.CollectionEndEvent):
                children.append(self._node(child, depth + 1))
            node = Node(
                line,
                _mapping(children) if isinstance(event, events.MappingStartEvent) else children,
                1 + sum([child.size for child in children]),
                1 + max([child.height for child in children], default=0),
            )
        else:
            node = Node(line, None)
        if depth + node.height > MAX_DEPTH:
            raise YamlError(line, f"this is nested more than {MAX_DEPTH} deep")
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _alias(self, name: str, line: int) -> Node:
        if name not in self._anchors:
            raise YamlError(line, f"the alias *{name} names no anchor that ends before it")
        self._aliased += self._anchors[name].size
        if self._aliased > MAX_ALIASED_VALUES:
            raise YamlError(line, f"aliases expand to more than {MAX_ALIASED_VALUES:,} values")
        return self._anchors[name]


def _mapping(children: list[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    for key, value in zip(children[::2], children[1::2]):
        if not isinstance(key.value, str):
            raise YamlError(key.line, "a key must be a plain word")
        name = key.value.strip().lower()
        if name == "<<":
            for source in value.value if isinstance(value.value, list) else [value]:
                if not isinstance(source.value, dict):
                    raise YamlError(key.line, "<< takes a mapping")
                merged = source.value | merged
        elif name in own and not name.isdigit():
            raise YamlError(key.line, f"{name!r} is given twice; first on line {own[name].line}")
        else:
            own[name] = Node(key.line, value.value, value.size, value.height)
    return merged | own
