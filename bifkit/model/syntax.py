"""The parser of expressions and statements. It builds trees and evaluates nothing."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bifkit.errors import InputError
from bifkit.model.text import error_at, quoted, spell
from bifkit.settings import LIMITS


@dataclass(frozen=True)
class Node:
    """One node of a tree; `at` is its offset in the text.

    kind       text        operands
    number     the digits
    name       the name
    call       the name    the arguments
    sum                    the terms
    product                the factors
    negative               what is negated or subtracted
    inverse                the divisor
    power                  base and exponent
    compare    the sign    both sides
    """

    kind: str
    at: int
    text: str = ""
    operands: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        """This node and all below it."""
        yield self
        for operand in self.operands:
            yield from operand.walk()


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SIGNS = {
    **dict.fromkeys("−–—‐‑－", "-"),
    **dict.fromkeys("×·⋅∗∙•", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("′’", "'"),
    "**": "^",
    "ˆ": "^",
    "==": "=",
    "≤": "<=",
    "≥": ">=",
}
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_COMPARISONS = ("=", "<", ">", "<=", ">=")
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b\u2060\ufeff]+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)"
    rf"|(?P<raised>[⁻⁺]?[{_RAISED}]+)"
    rf"|(?P<name>[^\W\d{_RAISED}ˆ¼½¾][^\W{_RAISED}ˆ¼½¾]*|∞)"
    r"|(?P<sign>\*\*|[<>=]=|.)",
    re.DOTALL,
)


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        kind, word, at = match.lastgroup, match.group(), match.start()
        if kind == "number":
            yield _Token("number", re.sub("[−–]", "-", word), at)
        elif kind == "raised":
            yield _Token("^", "^", at)
            if word[0] == "⁻":
                yield _Token("-", "-", at)
            yield _Token("number", unicodedata.normalize("NFKC", word.lstrip("⁻⁺")), at)
        elif kind == "name":
            yield _Token("name", "inf" if word == "∞" else spell(word), at)
        elif kind == "sign":
            yield _Token(_SIGNS.get(word, word), word, at)
    yield _Token("end", "", len(text))


def is_name(text: str) -> bool:
    """Whether `text` is one name and nothing else."""
    return [token.kind for token in _tokens(text)] == ["name", "end"]


def parse(text: str, names: Collection[str] = (), *, statement: bool = False) -> Node:
    """The tree of an expression, or of a comparison if `statement` is set.

    `names` are those the model declares; they decide whether `2E-1` can be read two ways.
    """
    return _Parser(text, names).whole(statement)


class _Parser:
    def __init__(self, text: str, names: Collection[str]) -> None:
        self.text, self.names = text, names
        self.tokens = list(_tokens(text))
        self.index = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.index]

    def take(self) -> _Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def whole(self, statement: bool) -> Node:
        tree = self.sum()
        if statement and self.next.kind in _COMPARISONS:
            sign = self.take()
            tree = Node("compare", sign.at, sign.kind, (tree, self.sum()))
        if self.next.kind != "end":
            raise self.unexpected()
        return tree

    def sum(self) -> Node:
        terms = [self.product()]
        while self.next.kind in ("+", "-"):
            sign, term = self.take(), self.product()
            terms.append(term if sign.kind == "+" else Node("negative", sign.at, "", (term,)))
        return terms[0] if len(terms) == 1 else Node("sum", terms[0].at, "", tuple(terms))

    def product(self) -> Node:
        factors = [self.signed()]
        while True:
            if self.next.kind in ("*", "/"):
                sign, factor = self.take(), self.signed()
                inverse = Node("inverse", sign.at, "", (factor,))
                factors.append(factor if sign.kind == "*" else inverse)
            elif self.next.kind == "name" or self.next.kind in _CLOSING:
                self.check_juxtaposition(factors[-1])
                factors.append(self.signed())
            elif len(factors) == 1:
                return factors[0]
            else:
                return Node("product", factors[0].at, "", tuple(factors))

    def check_juxtaposition(self, left: Node) -> None:
        """Allow `2S`, `S²I` and `(1 - p)S`, unless the reach of a `/` or `^` is in doubt."""
        last, token = self.tokens[self.index - 1], self.next
        if last.kind == "name":
            message = f"missing '*'; did you mean {last.text}*{token.text}?"
            raise error_at(self.text, message, token.at)
        while left.kind == "negative":
            left = left.operands[0]
        typed_power = left.kind == "power" and self.text[last.at] not in _RAISED + "⁻⁺"
        if left.kind == "inverse" or (typed_power and last.kind == "number"):
            sign = "/" if left.kind == "inverse" else "^"
            message = (
                f"a product without '*' after '{sign}' can be read two ways; "
                f"write a{sign}(b*c) or (a{sign}b)*c"
            )
            raise error_at(self.text, message, token.at)

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > LIMITS.nesting:
            message = f"the expression is nested more than {LIMITS.nesting} levels deep"
            raise error_at(self.text, message, self.next.at)
        if self.next.kind in ("+", "-"):
            sign, tree = self.take(), self.signed()
            tree = tree if sign.kind == "+" else Node("negative", sign.at, "", (tree,))
        else:
            tree = self.atom()
            if self.next.kind == "^":
                self.take()
                tree = Node("power", tree.at, "", (tree, self.signed()))
        self.depth -= 1
        return tree

    def atom(self) -> Node:
        token = self.next
        if token.kind == "number":
            self.check_number(self.take())
            return Node("number", token.at, token.text)
        if token.kind == "name":
            self.take()
            if self.next.kind == "'":
                message = "a derivative on the right-hand side (a neutral delay) is not supported"
                raise error_at(self.text, message, token.at)
            if self.next.kind in _CLOSING:
                return Node("call", token.at, token.text, self.bracketed(several=True))
            return Node("name", token.at, token.text)
        if token.kind in _CLOSING:
            return self.bracketed(several=False)[0]
        raise self.unexpected()

    def check_number(self, token: _Token) -> None:
        match = re.fullmatch(r"(.*)([eE])([-+])(.*)", token.text)
        alone = all(other is token or other.kind in ("+", "-", "end") for other in self.tokens[:4])
        if match and match[2] in self.names and not alone:
            digits, name, sign, rest = match.groups()
            message = (
                f"{token.text} can be read two ways, since the model has a name {name}; "
                f"write {digits}*{name} {sign} {rest} or {digits}*10^{sign}{rest}"
            )
            raise error_at(self.text, message, token.at)

    def bracketed(self, *, several: bool) -> tuple[Node, ...]:
        opening = self.take()
        closing = _CLOSING[opening.kind]
        items = [] if several and self.next.kind == closing else [self.sum()]
        while several and self.next.kind == ",":
            self.take()
            items.append(self.sum())
        if self.next.kind == "end":
            raise error_at(self.text, f"this '{opening.text}' is never closed", opening.at)
        if self.next.kind != closing:
            raise self.unexpected()
        self.take()
        return tuple(items)

    def unexpected(self) -> InputError:
        token = self.next
        decimal = re.search(r"[0-9]+$", self.text[max(0, token.at - 30) : token.at])
        fraction = re.match(r",([0-9]+)", self.text[token.at :])
        if decimal and fraction:
            message = f"decimal comma; write {decimal[0]}.{fraction[1]}"
        elif token.kind == "end":
            message = "the expression ends too early" if self.index else "the expression is empty"
        elif token.kind == "∫":
            message = "distributed delays (integrals over the past) are not supported"
        elif token.kind == "number":
            message = f"missing operator before {quoted(token.text)}"
        else:
            message = f"unexpected {quoted(token.text)}"
        return error_at(self.text, message, token.at)
