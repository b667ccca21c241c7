"""The uncertain inputs of a model: distributions, the rows of tables of measurements, or both side by side."""

from snowpac.problem.inputs.base import MAX_INPUTS, Inputs
from snowpac.problem.inputs.distributions import Distributions
from snowpac.problem.inputs.fitting import fitted
from snowpac.problem.inputs.independent import Independent
from snowpac.problem.inputs.marginals import Marginal
from snowpac.problem.inputs.reading import read_inputs
from snowpac.problem.inputs.table import MAX_ROWS, Table

__all__ = [
    "MAX_INPUTS",
    "MAX_ROWS",
    "Distributions",
    "Independent",
    "Inputs",
    "Marginal",
    "Table",
    "fitted",
    "read_inputs",
]
