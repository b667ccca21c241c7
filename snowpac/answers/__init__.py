"""Answer rules: which design a run returns."""

from snowpac.answers.base import Answer, AnswerRule
from snowpac.answers.confident import ConfidentOptimum
from snowpac.answers.incumbent import Incumbent
from snowpac.answers.joint import JointOptimum

__all__ = ["Answer", "AnswerRule", "ConfidentOptimum", "Incumbent", "JointOptimum"]
