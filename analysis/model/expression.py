"""Text to SymPy, by a grammar that knows only arithmetic. Nothing is evaluated as Python."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple, NoReturn

import sympy
from sympy.logic.boolalg import Boolean

from analysis.errors import InputError, Place, suggest

MAX_DEPTH = 60
MAX_LENGTH = 20_000
NAME = re.compile(r"[^\W\d]\w*")
KEYWORDS = ("and", "or", "not")

_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    r"|(?P<sign>\*\*|<=|>=|==|!=|[-+*/^(),<>])|(?P<other>\S)"
)
# Signs that come along when a formula is pasted from a paper.
_TYPESET = {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "≤": "<=", "≥": ">=", "²": "^2", "³": "^3"}
_COMPARISONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq, "!=": sympy.Ne}


class Function(NamedTuple):
    build: Callable[..., sympy.Expr]
    fewest: int = 1
    most: float = 1


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    # Exact arithmetic on such powers takes for ever, and gains nothing.
    if base.is_Number and exponent.is_Number and base != 0 and abs(exponent * math.log10(abs(base))) > 330:
        raise OverflowError
    if exponent.is_Rational and (exponent.q > 16 or abs(exponent) > 64):
        exponent = sympy.Float(exponent, 17)
    return base**exponent


FUNCTIONS: Mapping[str, Function] = {
    "exp": Function(sympy.exp),
    "log": Function(sympy.log),
    "ln": Function(sympy.log),
    "log10": Function(lambda x: sympy.log(x) / sympy.log(10)),
    "sqrt": Function(sympy.sqrt),
    "sin": Function(sympy.sin),
    "cos": Function(sympy.cos),
    "atan": Function(sympy.atan),
    "tanh": Function(sympy.tanh),
    "abs": Function(sympy.Abs),
    "min": Function(sympy.Min, 2, math.inf),
    "max": Function(sympy.Max, 2, math.inf),
    "where": Function(lambda condition, a, b: sympy.Piecewise((a, condition), (b, True)), 3, 3),
}


def is_condition(expression: sympy.Basic) -> bool:
    return isinstance(expression, Boolean) and not isinstance(expression, sympy.Symbol)


def _exact(number: str) -> sympy.Expr:
    return sympy.Rational(repr(float(number)))


def parse(
    text: str,
    names: Mapping[str, sympy.Basic],
    place: Place,
    functions: Mapping[str, Function] = FUNCTIONS,
    literal: Callable[[str], sympy.Expr] = _exact,
) -> sympy.Basic:
    """A number-valued expression or a condition, with each name replaced by its entry in `names`."""
    if len(text) > MAX_LENGTH:
        raise InputError(place, f"The expression is over {MAX_LENGTH} characters", "Split it under [define]")
    parser = _Parser(text.translate(str.maketrans(_TYPESET)), names, place, functions, literal)
    try:
        expression = parser.whole()
    except InputError:
        raise
    except (OverflowError, TypeError, ValueError):  # SymPy refuses to order values that are not real
        expression = sympy.nan
    if expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I) or any(
        not math.isfinite(float(number)) for number in expression.atoms(sympy.Number)
    ):
        raise InputError(
            place,
            f"'{text[:80]}' has no finite real value",
            "Look for a division by zero, a huge power, or a root or logarithm of a negative number",
        )
    return expression


class _Token(NamedTuple):
    kind: str
    text: str
    offset: int


class _Parser:
    """Recursive descent, with one method for each level of precedence, loosest first."""

    def __init__(
        self,
        text: str,
        names: Mapping[str, sympy.Basic],
        place: Place,
        functions: Mapping[str, Function],
        literal: Callable[[str], sympy.Expr],
    ) -> None:
        self.text = text
        self.names = names
        self.place = place
        self.functions = functions
        self.literal = literal
        self.tokens = [
            _Token(str(match.lastgroup), match[0], match.start()) for match in _TOKEN.finditer(text)
        ]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = self.depth = 0

    def whole(self) -> sympy.Basic:
        expression = self.either()
        if self.next.kind != "end":
            self.unexpected()
        return expression

    def either(self) -> sympy.Basic:
        parts = [self.both()]
        while self.take("or"):
            parts.append(self.both())
        return parts[0] if len(parts) == 1 else sympy.Or(*map(self.condition, parts))

    def both(self) -> sympy.Basic:
        parts = [self.comparison()]
        while self.take("and"):
            parts.append(self.comparison())
        return parts[0] if len(parts) == 1 else sympy.And(*map(self.condition, parts))

    def comparison(self) -> sympy.Basic:
        negated = self.take("not")
        left = self.sum()
        links = []
        while sign := self.take(*_COMPARISONS):
            right = self.sum()
            links.append(_COMPARISONS[sign](self.number(left), self.number(right)))
            left = right
        result = sympy.And(*links) if links else left
        return sympy.Not(self.condition(result)) if negated else result

    def sum(self) -> sympy.Basic:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.number(self.product())
            terms.append(term if sign == "+" else -term)
        return terms[0] if len(terms) == 1 else sympy.Add(*map(self.number, terms))

    def product(self) -> sympy.Basic:
        factors = [self.signed()]
        while sign := self.take("*", "/"):
            factor = self.number(self.signed())
            factors.append(factor if sign == "*" else factor**-1)
        return factors[0] if len(factors) == 1 else sympy.Mul(*map(self.number, factors))

    def signed(self) -> sympy.Basic:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"The expression is nested over {MAX_DEPTH} levels deep", "Split it under [define]")
        if sign := self.take("+", "-"):
            result = self.number(self.signed()) * (1 if sign == "+" else -1)
        else:
            result = self.atom()
            if self.take("**", "^"):
                result = _power(self.number(result), self.number(self.signed()))
        self.depth -= 1
        return result

    def atom(self) -> sympy.Basic:
        token = self.next
        if self.take("("):
            inner = self.either()
            self.close()
            return inner
        if token.kind == "number":
            self.position += 1
            if math.isinf(float(token.text)):
                raise OverflowError
            return self.literal(token.text)
        if token.kind != "name" or token.text in KEYWORDS:
            self.unexpected()
        if self.tokens[self.position + 1].text == "(":
            return self.call(token.text)
        if token.text not in self.names:
            self.fail(f"Unknown name '{token.text}'", suggest(token.text, self.names))
        self.position += 1
        return self.names[token.text]

    def call(self, name: str) -> sympy.Basic:
        if name not in self.functions:
            remedy = f"To multiply, write {name}*(…)" if name in self.names else suggest(name, self.functions)
            self.fail(f"Unknown function '{name}'", remedy)
        function = self.functions[name]
        self.position += 2
        arguments = [self.either()]
        while self.take(","):
            arguments.append(self.either())
        if not function.fewest <= len(arguments) <= function.most:
            count = f"{function.fewest}{' or more' if function.most > function.fewest else ''}"
            self.fail(f"{name}() takes {count} argument(s), not {len(arguments)}", "Check the commas")
        self.close()
        first = self.condition if name == "where" else self.number
        return function.build(first(arguments[0]), *map(self.number, arguments[1:]))

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *texts: str) -> str:
        if self.next.text not in texts:
            return ""
        self.position += 1
        return self.tokens[self.position - 1].text

    def close(self) -> None:
        if self.next.kind == "end":
            self.fail("A bracket is not closed", "Add ')'")
        if not self.take(")"):
            self.unexpected()

    def number(self, expression: sympy.Basic) -> sympy.Expr:
        if is_condition(expression):
            self.fail("A comparison stands where a number is needed", "Use where(condition, a, b)")
        return expression

    def condition(self, expression: sympy.Basic) -> sympy.Basic:
        if not is_condition(expression):
            self.fail("A number stands where a condition is needed", "Compare it, as in x > 0")
        return expression

    def unexpected(self) -> NoReturn:
        if self.next.kind == "end":
            self.fail("The expression ends too early", "Complete it")
        if self.next.text == ",":
            self.fail("Unexpected ','", "Numbers need a decimal point")
        self.fail(f"Unexpected '{self.next.text}'", "Join terms with + - * / ^, and group them with ( )")

    def fail(self, cause: str, remedy: str) -> NoReturn:
        offset = self.next.offset
        excerpt = self.text[max(0, offset - 30) : offset + 30]
        raise InputError(self.place, f'{cause}, at character {offset + 1} in "{excerpt}"', remedy)
