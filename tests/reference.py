"""The reference data as the tests use them. A test whose data are missing is skipped; see conftest.py."""

from validation.cases import mirandola, records, soda_lakes, span, swedish_correlations, truth
from validation.data import path
from validation.scores.curves import score, score_pairs

__all__ = [
    "mirandola",
    "passes",
    "path",
    "records",
    "score",
    "score_pairs",
    "soda_lakes",
    "span",
    "swedish_correlations",
    "truth",
]


def passes(curve, case, column, band, error):
    result = score(curve, case, column, band)
    assert result.error <= error, result
    assert result.coverage >= 0.8, result
    assert result.outliers <= 0.05, result
    return result
