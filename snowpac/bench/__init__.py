"""The paper's benchmark, open to your own solvers, variants and problems.

`print(run({"mine": optimizer, "default": "default"}, paper_suite(sample_sizes=[200])))`
"""

from snowpac.bench.cases import Case, Problem
from snowpac.bench.figures import box_plots, profiles
from snowpac.bench.results import Results
from snowpac.bench.runner import load, run
from snowpac.bench.suites import paper_suite, plain_suite
from snowpac.bench.trial import Trial

__all__ = ["Case", "Problem", "Results", "Trial", "box_plots", "load", "paper_suite", "plain_suite", "profiles", "run"]
