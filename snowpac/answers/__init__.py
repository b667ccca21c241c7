"""Answer rules: which design a run returns."""

from snowpac.answers.base import Answer, AnswerRule
from snowpac.answers.confident import ConfidentOptimum
from snowpac.answers.incumbent import Incumbent

__all__ = ["Answer", "AnswerRule", "ConfidentOptimum", "Incumbent"]
