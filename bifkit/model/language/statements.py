"""The parser of statements: comparisons of expressions, joined by logic.

kind       text        operands
compare    the sign    both sides
and, or                the parts
not                    what is denied
implies                hypothesis and conclusion
for                    a word such as `stable`, and the values for which it holds
"""

import itertools
import re
from collections.abc import Callable, Collection

from bifkit.model.language.syntax import Node, Parser
from bifkit.model.language.text import error_at, plain_signs

LOGIC = ("compare", "and", "or", "not", "implies", "for")
_KEYWORDS = ("and", "or", "not", "implies", "for")
_COMPARISONS = ("=", "<", ">", "<=", ">=")
_PRECEDENCE = (
    *("implies", "or", "and", "not", "for", "compare"),
    *("sum", "negative", "product", "inverse", "power"),
)
_UNCERTAINTY = re.compile(r"[0-9]\s*(\+/?-|±)\s*[0-9.]")


def parse_statement(text: str, names: Collection[str]) -> Node:
    """The tree of a statement or an expression. A keyword yields to one of the model's `names`."""
    if found := _UNCERTAINTY.search(plain_signs(text)):
        message = "this looks like an uncertainty; give it as the claim's `within`"
        raise error_at(text, message, found.start(1))
    return _Statements(text, names).whole()


def written(tree: Node, inside: str = "") -> str:
    """A tree as text, with brackets if its place `inside` another kind of node needs them."""
    kind, text = tree.kind, tree.text
    if kind in ("number", "name"):
        return text
    if kind == "call":
        return f"{text}({', '.join(map(written, tree.operands))})"
    parts = [written(operand, kind) for operand in tree.operands]
    if kind in ("negative", "inverse", "not"):
        text = {"negative": "-", "inverse": "1/", "not": "not "}[kind] + parts[0]
    else:
        sign = {"sum": " + ", "product": "*", "power": "^"}.get(kind) or f" {text or kind} "
        text = sign.join(parts).replace("+ -", "- ").replace("*1/", "/")
    loose = inside and _PRECEDENCE.index(kind) <= _PRECEDENCE.index(inside)
    return f"({text})" if loose else text


class _Statements(Parser):
    def __init__(self, text: str, names: Collection[str]) -> None:
        super().__init__(text, names)
        for k, token in enumerate(self.tokens):
            if token.kind == "name" and token.text in _KEYWORDS and token.text not in names:
                self.tokens[k] = token._replace(kind=token.text)

    def item(self) -> Node:
        return self.joined("implies", lambda: self.joined("or", self.conjunction))

    def conjunction(self) -> Node:
        return self.joined("and", self.negation)

    def joined(self, word: str, part: Callable[[], Node]) -> Node:
        parts, at = [part()], self.next.at
        while self.next.kind == word:
            at = self.take().at
            parts.append(part())
        return parts[0] if len(parts) == 1 else Node(word, at, "", tuple(parts))

    def negation(self) -> Node:
        at, denied = self.next.at, False
        while self.next.kind == "not":
            self.take()
            denied = not denied
        tree = self.relation()
        if self.next.kind == "for":
            word = self.take()
            if self.next.text in ("all", "every") and self.next.text not in self.names:
                self.take()
            tree = Node("for", word.at, "", (tree, self.relation()))
        return Node("not", at, "", (tree,)) if denied else tree

    def relation(self) -> Node:
        """An expression or a comparison; `a < x < b` is two."""
        sides, signs = [self.sum()], []
        while self.next.kind in _COMPARISONS:
            signs.append(self.take())
            sides.append(self.sum())
        pairs = zip(signs, itertools.pairwise(sides), strict=True)
        parts = tuple(Node("compare", sign.at, sign.kind, pair) for sign, pair in pairs)
        return Node("and", signs[0].at, "", parts) if parts[1:] else (*parts, *sides)[0]
