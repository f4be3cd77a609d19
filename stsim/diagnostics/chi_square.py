"""The result of a test whose statistic is χ² under the null hypothesis."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ChiSquareTest:
    """A statistic, or an array of them, with its degrees of freedom."""

    statistic: Any
    df: int

    @property
    def p_value(self) -> Any:
        """The upper tail probability."""
        from scipy.special import chdtrc

        return chdtrc(self.df, self.statistic)
