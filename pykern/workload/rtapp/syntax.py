"""JSON as rt-app's users write it: comments, trailing commas, repeated keys, and keys with no value."""

import json
import re
from decimal import Decimal

from pykern.base.errors import PykernError
from pykern.workload import limits
from pykern.workload.rtapp.node import Node, Place, shortened
from pykern.workload.rtapp.size import BLANK, value_too_many

_TOKEN = re.compile(
    BLANK
    + r"""(?: (?P<mark>   [{}\[\]:,] )
            | (?P<string> "(?:[^"\\\n]++|\\.)*+" | '[^'\n]*+' )
            | (?P<whole>  -?[0-9]{1,30}+ (?![\w.]) )
            | (?P<number> -?[0-9]{1,30}+ (?:\.[0-9]{0,30}+)? (?:[eE][+-]?[0-9]{1,2})? (?![\w.]) )
            | (?P<other>  [^\s{}\[\]:,]*+ ) )""",
    re.VERBOSE | re.DOTALL,
)
_WORDS = {"true": True, "false": False, "null": None}
_SURROGATE = re.compile("[\ud800-\udfff]")


def parse_json(text: str, origin: str) -> Node:
    file = Place(origin, text)
    if (offset := value_too_many(text)) is not None:
        raise file.error(offset, f"more than {limits.VALUES:,} values, the limit for a file")
    return _Parser(file).document()


class _Parser:
    def __init__(self, file: Place) -> None:
        self._file = file
        self._tokens = _TOKEN.finditer(file.text)
        self._advance()

    def document(self) -> Node:
        root = self._node(self._file, self._offset, "", 0)
        self._skip(",")
        if self._token:
            raise self._unexpected("the end of the file after its last '}'")
        return root

    def _advance(self) -> None:
        match = next(self._tokens)
        self._kind = match.lastgroup or "other"
        self._token, self._offset = match[self._kind], match.start(self._kind)

    def _skip(self, mark: str) -> bool:
        if found := self._token == mark:
            self._advance()
        return found

    def _node(self, place: Place, offset: int, key: str, depth: int) -> Node:
        node = Node(place, offset, key, None)
        if self._token == "{":
            node.value = self._contents(node, "}", depth + 1)
        elif self._token == "[":
            node.value = tuple(self._contents(node, "]", depth + 1))
        else:
            node.value = self._scalar(node)
            self._advance()
        return node

    def _contents(self, parent: Node, closing: str, depth: int) -> list[Node]:
        if depth > limits.DEPTH:
            raise self._file.error(self._offset, f"nested more than {limits.DEPTH} deep, the limit")
        file = self._file
        place = Place(file.origin, file.text, parent.path, file.remarks, file.by_prefix)
        nodes = []
        self._advance()
        while not self._skip(closing):
            if not self._token:
                raise parent.error(f"the file ends before the '{closing}' that closes this")
            is_member = closing == "}"
            nodes.append(
                self._member(place, depth) if is_member else self._node(place, self._offset, "", depth)
            )
            if not self._skip(",") and self._token not in (closing, ""):
                raise self._unexpected(f"',' or '{closing}' after {nodes[-1].path}")
        return nodes

    def _member(self, place: Place, depth: int) -> Node:
        if self._kind != "string":
            raise self._unexpected('a key in straight quotes, such as "run"')
        offset, key = self._offset, self._string()
        self._advance()
        if self._token in (",", "}"):
            return Node(place, offset, key, None)
        if not self._skip(":"):
            raise self._unexpected(f"':' after \"{shortened(key)}\"")
        return self._node(place, offset, key, depth)

    def _scalar(self, node: Node) -> str | int | Decimal | bool | None:
        if self._kind == "whole":
            return int(self._token)
        if self._kind == "number":
            return Decimal(self._token)
        if self._kind == "string":
            return self._string()
        if self._token.lower() not in _WORDS:
            raise self._unexpected(f"a number, text in straight quotes, '{{' or '[' for {node.path}")
        return _WORDS[self._token.lower()]

    def _string(self) -> str:
        if "\\" not in self._token or self._token[0] == "'":
            return self._token[1:-1]
        try:
            return _SURROGATE.sub("\ufffd", json.loads(self._token, strict=False))
        except ValueError:
            problem = f"{shortened(self._token)} has a bad escape: write \\\\ for a backslash"
            raise self._file.error(self._offset, problem) from None

    def _unexpected(self, wanted: str) -> PykernError:
        if self._token.startswith("/*"):
            return self._file.error(self._offset, "this comment is never closed")
        found = shortened(self._token) or "the end of the file"
        return self._file.error(self._offset, f"expected {wanted}, but found {found}")
