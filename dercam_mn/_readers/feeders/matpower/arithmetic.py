"""The arithmetic that MATPOWER cases use to convert units, and nothing else of MATLAB."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

MAX_NESTING = 30
_TOKEN = re.compile(
    r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z][\w.]*\w|\.[*/^]|\S", re.ASCII
)
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


class NotUnderstoodError(Exception):
    """The code is more than a unit conversion. The argument says what stood in the way."""


class Expression:
    """Evaluates one expression over named values, each of which is a two-dimensional array."""

    def __init__(self, text: str, values: dict[str, Any]) -> None:
        self.tokens = _TOKEN.findall(text)[::-1]
        self.values = values
        self.depth = 0
        self.end = 0  # what `end` stands for within a subscript

    def value(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            result = self._sum()
        self._expect("")
        return result

    def selection(self, matrix: np.ndarray) -> tuple[np.ndarray, ...]:
        """The cells of the matrix that `(rows, columns)` picks."""
        cells = self._subscripts(matrix)
        self._expect("")
        return cells

    def _next_is(self, *tokens: str) -> bool:
        return bool(self.tokens) and self.tokens[-1] in tokens

    def _take(self) -> str:
        return self.tokens.pop() if self.tokens else ""

    def _expect(self, wanted: str) -> None:
        if (token := self._take()) != wanted:
            raise NotUnderstoodError(f"'{token[:40]}' is out of place" if token else f"'{wanted}' is missing")

    def _sum(self) -> np.ndarray:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise NotUnderstoodError(f"brackets are nested more than {MAX_NESTING} deep")
        result = self._product()
        while self._next_is("+", "-"):
            result = _apply(result, self._take(), self._product())
        self.depth -= 1
        return result

    def _product(self) -> np.ndarray:
        result = self._sign() * self._power()
        while self._next_is("*", "/", ".*", "./"):
            result = _apply(result, self._take(), self._sign() * self._power())
        return result

    def _sign(self) -> int:
        sign = 1
        while self._next_is("+", "-"):
            sign *= -1 if self._take() == "-" else 1
        return sign

    def _power(self) -> np.ndarray:
        result = self._operand()
        while self._next_is("^", ".^"):
            result = _apply(result, self._take(), self._sign() * self._operand())
        return result

    def _operand(self) -> np.ndarray:
        token = self._take()
        if token == "(":
            inner = self._sum()
            self._expect(")")
            return inner
        if isinstance(known := self.values.get(token), np.ndarray):
            return known[self._subscripts(known)] if self._next_is("(") else known
        if token == "end" and self.end:
            return np.array([[float(self.end)]])
        if token in _FUNCTIONS and self._next_is("("):
            return _FUNCTIONS[token](self._operand())
        try:
            return np.array([[np.pi if token == "pi" else float(token)]])
        except ValueError:
            raise NotUnderstoodError(f"'{token[:40]}' is not known" if token else "it ends early") from None

    def _subscripts(self, matrix: np.ndarray) -> tuple[np.ndarray, ...]:
        self._expect("(")
        rows = self._positions(matrix.shape[0])
        self._expect(",")
        columns = self._positions(matrix.shape[1])
        self._expect(")")
        return np.ix_(rows, columns)

    def _positions(self, size: int) -> np.ndarray:
        if self._next_is(":"):
            self._take()
            return np.arange(size)
        if not self._next_is("["):
            return self._range(size)
        self._take()
        parts = [self._range(size)]
        while not self._next_is("]"):
            if self._next_is(","):
                self._take()
            parts.append(self._range(size))
        self._take()
        if len(positions := np.concatenate(parts)) > size:
            raise NotUnderstoodError("it picks a row or column twice")
        return positions

    def _range(self, size: int) -> np.ndarray:
        first = last = self._position(size)
        if self._next_is(":"):
            self._take()
            last = self._position(size)
        return np.arange(first - 1, last)

    def _position(self, size: int) -> int:
        outer, self.end = self.end, size
        position = self._sum()
        self.end = outer
        if position.size != 1 or not 1 <= position.item() <= size or position.item() % 1:
            raise NotUnderstoodError("a row or column lies outside the matrix")
        return int(position.item())


def _apply(left: np.ndarray, operator: str, right: np.ndarray) -> np.ndarray:
    scalars = (left.size == 1, right.size == 1)
    by_element = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}
    if not by_element.get(operator, any(scalars) or left.shape == right.shape):
        raise NotUnderstoodError(f"'{operator}' joins matrices other than cell by cell")
    return _OPERATORS[operator[-1]](left, right)
