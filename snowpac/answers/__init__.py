"""Answer rules: which design a run returns."""

from snowpac.answers.base import Answer, AnswerRule
from snowpac.answers.confident import ConfidentOptimum

__all__ = ["Answer", "AnswerRule", "ConfidentOptimum"]
