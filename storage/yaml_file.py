"""YAML files as people save them, with every value left as text for an Options class to read."""

import codecs
from pathlib import Path
from typing import Any

import yaml

from shiftwatch.detectors.errors import InputError

_KEPT_TAGS = ("tag:yaml.org,2002:null", "tag:yaml.org,2002:merge")
_MOST_BYTES, _MOST_VALUES = 5_000_000, 1_000_000
_BACKSLASH_ADVICE = "Write a Windows path in 'single quotes', or with forward slashes"


class _Loader(yaml.SafeLoader):
    """YAML would read a column named `no` as False, `010` as 8, and the last of two equal keys."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        start: [resolver for resolver in resolvers if resolver[0] in _KEPT_TAGS]
        for start, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_document(self, node: yaml.Node) -> Any:
        if _values(node, {}) > _MOST_VALUES:
            raise _refusal(
                node,
                f"with its aliases written out, it has more than the limit of {_MOST_VALUES:,} "
                "values. Use fewer",
            )
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise _refusal(key, f"the key {key.value!r} is given twice. Remove one")
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_scalar(self, node: Any) -> Any:
        # In "data\new.csv" the backslash and the n have silently become a line break.
        is_path = node.style == '"' and " " not in node.value and len(node.value) > 1
        if is_path and not node.value.isprintable():
            raise _refusal(node, f"a backslash in double quotes is lost. {_BACKSLASH_ADVICE}")
        return super().construct_scalar(node)


def read_yaml(path: Path) -> Any:
    """The file's mappings, lists and texts, with None for an empty value."""
    try:
        if path.stat().st_size <= _MOST_BYTES:
            return yaml.load(_decoded(path.read_bytes()), _Loader)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from None
    except yaml.MarkedYAMLError as error:
        # Not str(error): it quotes the line, which may hold a password.
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: {error.problem}.{_advice(error)}") from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise InputError(f"{path} is not a YAML file. Save it as plain text in UTF-8.") from None
    raise InputError(f"{path} is larger than the limit of {_MOST_BYTES:,} bytes. Split it.")


def _values(node: yaml.Node, counted: dict[yaml.Node, int]) -> int:
    """An alias counts each time that it is used, and a long text as many values."""
    if isinstance(node, yaml.ScalarNode):
        return 1 + len(node.value) // 100
    if node not in counted:
        pairs = node.value if isinstance(node, yaml.MappingNode) else [node.value]
        counted[node] = 1 + sum(_values(part, counted) for pair in pairs for part in pair)
    return counted[node]


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252")  # what Notepad calls ANSI


def _refusal(node: yaml.Node, problem: str) -> yaml.YAMLError:
    return yaml.constructor.ConstructorError(problem=problem, problem_mark=node.start_mark)


def _advice(error: yaml.MarkedYAMLError) -> str:
    if isinstance(error, yaml.constructor.ConstructorError):
        return ""
    if "escape" in str(error.problem):
        return f" {_BACKSLASH_ADVICE}."
    if "'\\t'" in str(error.problem):
        return " Indent with spaces, not tabs."
    return " Check the indentation, and put text with any of : * % { [ in quotes."
