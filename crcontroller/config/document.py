"""Parses YAML text into nodes, which keep their spelling and their line numbers."""

import re
from dataclasses import dataclass

import yaml

from hardware.errors import InputError

DEEPEST = 32
MOST_VALUES = 1_000_000  # after aliases are expanded

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def parse(text: str, source: str) -> yaml.Node | None:
    text = re.sub("[\u00a0\u202f]", " ", text)  # what web pages make of indentation
    text = re.sub(r"(?m)^```\w* *$", "", text)  # copied from a page with its code fence
    try:
        _check_size(text, source)
        node: yaml.Node | None = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, text, source)) from error
    except (yaml.YAMLError, UnicodeError) as error:
        unprintable = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, unprintable.start() if unprintable else 0) + 1
        raise InputError(
            f"{source}, line {line}: this is not plain text; give a YAML configuration"
        ) from error
    return node


def _explain(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    lines = text.split("\n")
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    line = min(marks[0].line, len(lines) - 1) if marks else 0
    problem, mend = error.problem, "check the indentation, brackets and quotes"
    if "\t" in lines[line]:
        mend = "indent with spaces, not tabs"
    elif "single document" in (error.context or ""):
        problem, mend = "a second document starts here", "remove this `---`"
    elif marks and marks[-1].line < line:
        mend += f" from line {marks[-1].line + 1} on"
    return f"{source}, line {line + 1}: not valid YAML ({problem}); {mend}"


@dataclass
class _Extent:
    """How much a node holds once its aliases are expanded."""

    values: int = 1
    depth: int = 0


def _check_size(text: str, source: str) -> None:
    """Refuse deep nesting and runaway aliases from the event stream, before any tree is built."""
    opened: list[tuple[str | None, _Extent]] = [(None, _Extent())]
    anchors: dict[str | None, _Extent] = {}
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, _Extent()))
            anchors[event.anchor] = _Extent(MOST_VALUES)  # an alias inside its anchor never ends
        else:
            child = _Extent()
            if isinstance(event, yaml.CollectionEndEvent):
                anchor, child = opened.pop()
                anchors[anchor] = child
            elif isinstance(event, yaml.AliasEvent):
                child = anchors.get(event.anchor, child)
            parent = opened[-1][1]
            parent.values += child.values
            parent.depth = max(parent.depth, child.depth + 1)
        innermost = opened[-1][1]
        if innermost.values > MOST_VALUES:
            problem = f"expands to more than {MOST_VALUES:,} values; use fewer aliases"
        elif len(opened) + innermost.depth > DEEPEST + 2:  # the stream and the scalar do not count
            problem = f"nested more than {DEEPEST} deep; check the brackets and aliases"
        else:
            continue
        line = event.start_mark.line + 1 if event.start_mark else 1
        raise InputError(f"{source}, line {line}: {problem}")
