"""Covariance matrices of the galaxy two- and three-point correlation functions.

The names in ``__all__`` are the public interface. Submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# For editors and type checkers, which cannot follow __getattr__.
# ruff: noqa: F401
if TYPE_CHECKING:
    from lincov.catalogs.read import read_catalog
    from lincov.counting.pairs import PairCounts
    from lincov.counting.triplets import count_triplets
    from lincov.covariance.advice import RandomAdvice
    from lincov.covariance.errors import CovarianceErrors, sample_errors
    from lincov.covariance.infinite import InfiniteConstruction, infinite_construction
    from lincov.covariance.linear import LinearConstruction, linear_construction
    from lincov.covariance.precision import (
        eigenspectrum,
        sample_parameter_covariance,
        sample_precision,
    )
    from lincov.covariance.random_theory import RandomTerms, RandomTheory
    from lincov.covariance.sample import sample_covariance
    from lincov.errors import LincovError
    from lincov.estimators.three_point import ThreePoint
    from lincov.exchange.lsstypes_blocks import read_block
    from lincov.interface.correlation import Correlation
    from lincov.interface.correlation_function import correlation_function
    from lincov.interface.count_pairs import PairWeights, count_pairs
    from lincov.interface.exact import ExactRandoms, exact_randoms
    from lincov.interface.factorised import Factorised, factorise
    from lincov.interface.fitted import FittedCovariance, fit_covariance
    from lincov.interface.theory import random_theory
    from lincov.interface.three_point import three_point
    from lincov.results.block import Block
    from lincov.results.joining import join
    from lincov.results.opening import open_results
    from lincov.results.result import Result
    from lincov.results.results import Results
    from lincov.settings.bundled import SNAKEFILE
    from lincov.survey.catalog import Catalog

# Imported on first use, so that the command line and the Snakefile start without numba or scipy.
_HOMES = {
    "three_point": "interface.three_point",
    "ThreePoint": "estimators.three_point",
    "count_triplets": "counting.triplets",
    "InfiniteConstruction": "covariance.infinite",
    "infinite_construction": "covariance.infinite",
    "RandomTheory": "covariance.random_theory",
    "RandomTerms": "covariance.random_theory",
    "RandomAdvice": "covariance.advice",
    "random_theory": "interface.theory",
    "factorise": "interface.factorised",
    "Factorised": "interface.factorised",
    "Correlation": "interface.correlation",
    "correlation_function": "interface.correlation_function",
    "fit_covariance": "interface.fitted",
    "FittedCovariance": "interface.fitted",
    "open_results": "results.opening",
    "SNAKEFILE": "settings.bundled",
    "Block": "results.block",
    "read_block": "exchange.lsstypes_blocks",
    "join": "results.joining",
    "Result": "results.result",
    "Results": "results.results",
    "exact_randoms": "interface.exact",
    "ExactRandoms": "interface.exact",
    "CovarianceErrors": "covariance.errors",
    "sample_errors": "covariance.errors",
    "sample_precision": "covariance.precision",
    "sample_parameter_covariance": "covariance.precision",
    "eigenspectrum": "covariance.precision",
    "Catalog": "survey.catalog",
    "LincovError": "errors",
    "LinearConstruction": "covariance.linear",
    "PairCounts": "counting.pairs",
    "count_pairs": "interface.count_pairs",
    "PairWeights": "interface.count_pairs",
    "linear_construction": "covariance.linear",
    "read_catalog": "catalogs.read",
    "sample_covariance": "covariance.sample",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lincov' has no attribute {name!r}")
    return getattr(import_module(f"lincov.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
