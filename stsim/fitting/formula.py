"""A formula such as `log(sales) ~ log(price) + C(zone)`, and what it makes of a panel.

A formula is Python code. It comes only from the caller of `stsim.fit`, and never from a file.
"""

import ast
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stsim._numeric import Floats
from stsim.data import Panel
from stsim.data.ids import fold
from stsim.data.options import PanelOptions
from stsim.data.panels.panel import format_time
from stsim.errors import InputError, listed
from stsim.fitting.categories import column_values
from stsim.fitting.expressions import arguments_of, column_of, columns_in, syntax, undone

_EXAMPLE = '"log(sales) ~ log(price) + C(zone)"'
_FUNCTIONS = {"arcsinh": np.arcsinh, "log1p": np.log1p, "sqrt": np.sqrt}  # beside formulaic's


class FormulaOptions(PanelOptions):
    """The options of a panel whose variables a formula names. These may hold categories."""

    from_formula = True


class Formula:
    """The two sides of a formula. With `intercept` false, it has none even if its text has."""

    def __init__(self, text: str, *, intercept: bool = True) -> None:
        import formulaic

        if not isinstance(text, str) or text.count("~") != 1:
            raise InputError(f"formula is {text!r}, but must have two sides, as in {_EXAMPLE}.")
        self.text = " ".join(text.split())
        with _explained(self.text):
            sides: Any = formulaic.Formula(text if intercept else f"{text} - 1")
        self.left = getattr(sides, "lhs", ())
        self.right = getattr(sides, "rhs", ())
        if isinstance(self.left, tuple) or isinstance(self.right, tuple):
            raise InputError(f"formula is '{self.text}', but must be like {_EXAMPLE}.")
        responses = _expressions(self.left)
        if len(responses) != 1 or len(self.left[0].factors) != 1 or not _columns(responses):
            raise InputError(
                f"the left side of '{self.text}' must be one variable. Put arithmetic into I(…), "
                "as in I(sales / pop)."
            )
        (self.response,) = responses
        terms = _expressions(self.right)
        self.inputs = _columns(terms)
        self.columns = _columns([self.response, *terms])
        self._categories = {column_of(x) for term in terms for x in arguments_of("C", term)}
        if any(list(arguments_of("lag", node)) for node in (self.response, *terms)):
            raise InputError(
                "lag(…) in a formula would mix the rows of different sites. For time lags, fit the "
                "model dynamic, and choose them with `terms`."
            )

    @property
    def has_intercept(self) -> bool:
        """Whether the right side has the term 1."""
        return "1" in map(str, self.right)

    def reading(self, options: Mapping[str, Any]) -> FormulaOptions:
        """The options that read the formula's columns."""
        value, *others = self.columns
        return FormulaOptions.parse({**options, "value": value, "regressors": others})

    def frame(self, columns: Mapping[str, Panel]) -> pd.DataFrame:
        """Panels of the same sites and times, as a table with a row for each site and time."""
        return pd.DataFrame(
            {
                name: column_values(panel, name, as_categories=name in self._categories)
                for name, panel in columns.items()
            }
        )


class EvaluatedFormula:
    """A formula on the panel of its columns, with the categories and scales that it found there.

    `panel` has the values of its left side, and a regressor for each column of its right side.
    `data` has the same regressors, and the values in the units of the forecasts.
    """

    def __init__(self, formula: Formula, read: Panel) -> None:
        self.formula = formula
        arrays = zip(formula.columns, [read.values, *read.regressors.values()], strict=True)
        frame = formula.frame({name: replace(read, values=values) for name, values in arrays})
        left = self._matrix(formula.left, frame)
        if left.model_spec.factor_contrasts or left.shape[1] != 1:
            raise InputError(f"the left side of '{formula.text}' must give one column of numbers.")
        right = self._matrix(formula.right, frame)
        self._right = right.model_spec
        ((self.response, values),) = _panels(left, read).items()
        regressors = _panels(right, read)
        for term, names in self._terms():
            if not names:
                raise InputError(f"the term {term} has only one category. Leave it out.")

        rest, restored = undone(formula.response, values)
        self.is_undone = column_of(rest) is not None
        self.forecast_variable = column_of(rest) or ast.unparse(rest)
        notes = (*read.notes, *self._notes(frame))
        self.panel = replace(read, values=values, regressors=regressors, notes=notes)
        self.data = replace(self.panel, values=read.values if self.is_undone else restored)

    def _matrix(self, side: Any, frame: pd.DataFrame) -> Any:
        words = list(frame.select_dtypes("category"))
        with _explained(self.formula.text, words):
            return side.get_model_matrix(frame, context=_FUNCTIONS, na_action="ignore")

    def _terms(self) -> Iterator[tuple[Any, list[str]]]:
        """Each term of the right side but the intercept, and the regressors that it gives."""
        for term, positions in self._right.term_indices.items():
            if str(term) != "1":
                yield term, [self._right.column_names[k] for k in positions]

    def _notes(self, frame: pd.DataFrame) -> Iterator[str]:
        yield f"Formula: {self.formula.text}"
        for name, column in frame.select_dtypes("category").items():
            yield f"The categories of {name} are {listed(column.cat.categories, 20)}."
        if not self.is_undone:
            yield f"Forecasts are of {self.forecast_variable}, and not in the data's own units."

    def regressors_of(self, names: Sequence[str]) -> list[str]:
        """The regressors that some names mean: each is a term, or a column that terms use."""
        found = []
        for name in names:
            own = [xs for term, xs in self._terms() if fold(str(term)) == fold(name)]
            using = [xs for term, xs in self._terms() if name in _columns(_expressions([term]))]
            found += [x for xs in own or using for x in xs] or [name]
        return list(dict.fromkeys(found))

    def later_regressors(self, columns: Mapping[str, Panel]) -> dict[str, Floats]:
        """The regressors in other periods, given a panel of each of the formula's `inputs`."""
        matrix = self._matrix(self._right, self.formula.frame(columns))
        return _panels(matrix, next(iter(columns.values())))

    def undo(self, values: Floats) -> Floats:
        """Values of the left side as those of the `forecast_variable`."""
        return undone(self.formula.response, values)[1]


def _expressions(terms: Any) -> list[ast.expr]:
    """The factors of some terms, apart from numbers."""
    return [
        syntax(f"Q({factor.expr!r})" if factor.eval_method.value == "lookup" else factor.expr)
        for term in terms
        for factor in term.factors
        if factor.eval_method.value != "literal"
    ]


def _columns(expressions: Sequence[ast.expr]) -> list[str]:
    return list(dict.fromkeys(name for node in expressions for name in columns_in(node)))


def _panels(matrix: Any, like: Panel) -> dict[str, Floats]:
    """The columns of a model matrix, without its intercept, in the shape of a panel."""
    terms = matrix.model_spec.term_indices.items()
    positions = [k for term, own in terms if str(term) != "1" for k in own]
    panels = {}
    for k in positions:
        name = matrix.columns[k]
        values = np.array(matrix.iloc[:, k], np.float64).reshape(like.values.shape)
        if not np.isfinite(values).all():
            t, i = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"{name} is {values[t, i]} for site {like.sites[i]} at "
                f"{format_time(like.times[t])}. Correct the data, or change the formula."
            )
        panels[name] = values
    return panels


@contextmanager
def _explained(text: str, categories: Sequence[str] = ()) -> Iterator[None]:
    """Turn a failure of the user's code, which may be of any class, into a message."""
    from formulaic.errors import DataMismatchWarning

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except DataMismatchWarning as mismatch:
        unknown = re.findall(r"\{(.*)\}", str(mismatch))
        raise InputError(
            f"the data have categories that '{text}' does not know: {listed(unknown)}. "
            "Use only those that were fitted, or that the formula lists."
        ) from None
    except Exception as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        advice = f"An example is {_EXAMPLE}."
        if "^" in text:
            advice = "Write a power as I(x**2)."
        elif categories:
            advice = f"These columns hold categories, and not numbers: {listed(categories)}."
        raise InputError(f"the formula '{text}' fails: {reason}. {advice}") from None
