"""The probability that a run is beyond any of several limits."""

import numpy as np

from snowpac._types import Mask
from snowpac.measures import Estimate
from snowpac.validation.evidence import Hits
from snowpac.validation.findings import Finding


def any_failure(findings: list[Finding], among: Mask) -> Estimate | None:
    """Among these runs. It is None unless several of the limits in `findings` part good runs from bad ones."""
    findings = [finding for finding in findings if finding.threshold is not None]
    if len(findings) < 2:
        return None
    sample, parts = findings[0].sample, [finding.bad_runs for finding in findings]
    rare = [each.bad_runs.are_hits & each.tail.region(sample) for each in findings if each.tail is not None]
    evidence = Hits(
        np.any([part.are_hits for part in parts], axis=0),
        sample.weights_for(np.any(rare, axis=0)) if rare else sample.weights,
        max(part.unseen for part in parts),
        max(part.inflation for part in parts),
    ).share(among)
    shares = [part.share(among).value for part in parts]  # Each has weights of its own, and they must not contradict.
    return Estimate(float(np.clip(evidence.value, max(shares), sum(shares))), evidence.error)
