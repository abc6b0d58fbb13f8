"""Formulas over variables. They are parsed, and only the arithmetic listed here is carried out: never `eval`.

A condition is 1, 0 or missing, and anything computed from a missing value is missing.
"""

import ast
import functools
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.variable import NO_CLASS, Classes, Variable, unknown_name

LONGEST_FORMULA = 2000

_ARITHMETIC = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
}
_COMPARISONS = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_FUNCTIONS: dict[str, Callable[..., np.ndarray]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log10", "floor", "round")},
    "ln": np.log,
    "min": np.minimum,
    "max": np.maximum,
}
_ARGUMENTS = dict.fromkeys(_FUNCTIONS, 1) | {"min": 2, "max": 2, "where": 3, "missing": 1, "fill": 2}
_SPELLINGS = {"=": "==", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">=", "^": "**", "×": "*", "−": "-"}
_SPELLINGS |= {"&": "and", "&&": "and", "|": "or", "||": "or", ";": ","}
_TOKEN = r"""(?P<text>"[^"]*"|'[^']*'|“[^”]*”)|(?P<quoted>`[^`]*`)"""
_TOKEN += r"|(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?(?!\w))|(?P<name>{})(?!\w)|(?P<word>\w+)"
_TOKEN += r"|(?P<sign>\*\*|[<>=!]=|<>|&&|\|\||\S)"


def evaluate(formula: str, variables: Mapping[str, Callable[[], Variable]], count: int, field: str) -> Variable:
    """The formula's value at each of `count` places. A variable is fetched only if the formula names it."""
    try:
        if len(formula) > LONGEST_FORMULA:
            raise InputError(f"The formula is longer than {LONGEST_FORMULA:,} characters. Build it in steps.")
        code, operands = _translate(formula, variables)
        with np.errstate(all="ignore"):
            result = _Evaluator(operands).value(ast.parse(code, mode="eval").body)
    except (SyntaxError, RecursionError) as error:
        if isinstance(error, RecursionError) or "too many nested" in str(error):
            raise InputError("The formula is nested too deeply. Build it in steps.", field) from error
        message = "The formula is incomplete: look for a missing operator, value or bracket. Decimals take a point."
        raise InputError(message, field) from error
    except InputError as error:
        raise InputError(str(error), field) from error
    values = np.broadcast_to(result.values, count)
    return Variable(values.copy() if result.classes else np.where(np.isfinite(values), values, np.nan), result.classes)


def _translate(formula: str, variables: Mapping[str, Callable[[], Variable]]) -> tuple[str, dict[str, Variable]]:
    """The formula in Python's grammar, with a placeholder for every variable, number and text."""
    names = "|".join(map(re.escape, sorted(variables, key=len, reverse=True))) or "(?!)"
    folded = {name.casefold(): name for name in variables}
    words: list[str] = []
    operands: dict[str, Variable] = {}
    for token in re.finditer(_TOKEN.replace("{}", names), formula):
        kind, text = token.lastgroup, token[0]
        called = formula[token.end() :].lstrip().startswith("(")
        if kind in ("name", "word") and (text.lower() in ("and", "or", "not", "in") or called):
            if text.lower() not in ("and", "or", "not", "in", *_ARGUMENTS):
                raise unknown_name("function", text, _ARGUMENTS)
            words.append(text.lower())
            continue
        if kind == "sign":
            if text not in _SPELLINGS and not re.fullmatch(r"[-+*/%(),<>]|\*\*|[<>=!]=", text):
                raise InputError(
                    f"The formula cannot contain {text}. Put text in 'quotes', and odd names in `backticks`."
                )
            words.append(_SPELLINGS.get(text, text))
            continue
        if kind == "number":
            operand = Variable(np.array([float(text)]))
        elif kind == "text":
            operand = Variable(np.zeros(1, np.int8), Classes.named([text[1:-1]]))
        else:
            name = text[1:-1] if kind == "quoted" else text
            if name not in variables and name.casefold() not in folded:
                raise unknown_name("variable", name, variables)
            operand = variables[name if name in variables else folded[name.casefold()]]()
        words.append(f"v{len(operands)}")
        operands[words[-1]] = operand
    return " ".join(words), operands


def _numbers(variable: Variable) -> np.ndarray:
    variable = variable.codes_as_numbers()
    if variable.classes is not None:
        example = variable.classes.names[0] if len(variable.classes) else ""
        raise InputError(f"Classes and text such as '{example}' are not numbers. Compare them with = or in.")
    return variable.values.astype(np.float64, copy=False)


def _condition(truth: np.ndarray, known: np.ndarray) -> Variable:
    return Variable(np.where(known, truth, np.nan))


def _as_text(variable: Variable) -> Variable:
    """A single number as a class, so that rock = 20 finds the class named 20."""
    if variable.classes is None and len(variable.values) == 1:
        return variable.as_classes("")
    if variable.classes is None:
        raise InputError("The formula mixes numbers with text. Write numeric codes without quotes.")
    return variable


def _on_common_classes(first: Variable, second: Variable) -> tuple[np.ndarray, np.ndarray, Classes]:
    parts = [(part.values, part.classes) for part in map(_as_text, (first, second)) if part.classes is not None]
    classes = Classes.named(dict.fromkeys(name for _, own in parts for name in own.names))
    code_of = {name: code for code, name in enumerate(classes.names)}
    one, other = (np.array([*map(code_of.get, own.names), NO_CLASS], classes.dtype)[codes] for codes, own in parts)
    return one, other, classes


def _choose(first_wanted: np.ndarray, known: np.ndarray, first: Variable, second: Variable) -> Variable:
    if any(part.classes is None and len(part.values) > 1 for part in (first, second)):
        first, second = (part.codes_as_numbers() if len(part.values) > 1 else part for part in (first, second))
    if first.classes is None and second.classes is None:
        return Variable(np.where(known, np.where(first_wanted, first.values, second.values), np.nan))
    one, other, classes = _on_common_classes(first, second)
    return Variable(np.where(known, np.where(first_wanted, one, other), NO_CLASS).astype(classes.dtype), classes)


def _compare(operator: type[ast.cmpop], left: Variable, right: Variable) -> Variable:
    known = left.known & right.known
    if operator not in (ast.Eq, ast.NotEq) or (left.classes is None and right.classes is None):
        return _condition(_COMPARISONS[operator](_numbers(left), _numbers(right)), known)
    if any(part.classes is None and len(part.values) > 1 for part in (left, right)):
        return _condition(_COMPARISONS[operator](_numbers(left), _numbers(right)), known)
    if right.classes is None and (coded := left.codes_as_numbers()).classes is None:
        return _condition(_COMPARISONS[operator](coded.values, right.values), known)
    one, other, classes = _on_common_classes(left, right)
    # A misspelt class would otherwise select nothing, or everything, without a word.
    if left.classes and len(right.values) == 1 < len(left.values) and len(classes) > len(left.classes):
        raise unknown_name("class", classes.names[-1], left.classes.names)
    return _condition(_COMPARISONS[operator](one, other), known)


def _either(first: Variable, second: Variable) -> Variable:
    true = (first.known & (_numbers(first) != 0)) | (second.known & (_numbers(second) != 0))
    return _condition(true, true | (first.known & second.known))


def _negated(variable: Variable) -> Variable:
    return _condition(_numbers(variable) == 0, variable.known)


def _both(first: Variable, second: Variable) -> Variable:
    return _negated(_either(_negated(first), _negated(second)))


class _Evaluator:
    def __init__(self, operands: dict[str, Variable]) -> None:
        self.operands = operands

    def value(self, node: ast.expr) -> Variable:
        match node:
            case ast.Name(id=name) if name in self.operands:
                return self.operands[name]
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                first, second = self.value(left), self.value(right)
                values = _ARITHMETIC[type(operator)](_numbers(first), _numbers(second))
                return _condition(values, first.known & second.known)
            case ast.UnaryOp(ast.Not(), operand):
                return _negated(self.value(operand))
            case ast.UnaryOp(operator, operand):
                return Variable(_numbers(self.value(operand)) * (-1 if isinstance(operator, ast.USub) else 1))
            case ast.BoolOp(operator, operands):
                return functools.reduce(_either if isinstance(operator, ast.Or) else _both, map(self.value, operands))
            case ast.Compare(left, operators, rights):
                return functools.reduce(_both, map(self._comparison, [left, *rights], operators, rights))
            case ast.Call(ast.Name(id=name), arguments, []) if name in _ARGUMENTS:
                return self._call(name, [self.value(argument) for argument in arguments])
        raise SyntaxError

    def _comparison(self, left: ast.expr, operator: Any, right: ast.expr) -> Variable:
        subject = self.value(left)
        if type(operator) in _COMPARISONS:
            return _compare(type(operator), subject, self.value(right))
        members = right.elts if isinstance(right, ast.Tuple) and right.elts else [right]
        found = functools.reduce(_either, (_compare(ast.Eq, subject, self.value(member)) for member in members))
        return found if isinstance(operator, ast.In) else _negated(found)

    def _call(self, name: str, arguments: list[Variable]) -> Variable:
        if len(arguments) != _ARGUMENTS[name]:
            raise InputError(f"{name}() takes {_ARGUMENTS[name]} in its brackets, not {len(arguments)}.")
        first = arguments[0]
        if name == "missing":
            return Variable((~first.known).astype(np.float64))
        if name == "fill":
            return _choose(first.known, np.ones(1, bool), first, arguments[1])
        if name == "where":
            return _choose(_numbers(first) != 0, first.known, arguments[1], arguments[2])
        return Variable(_FUNCTIONS[name](*map(_numbers, arguments)))
