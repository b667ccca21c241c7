"""A trade-off as text, JSON or CSV."""

import csv
import json
from typing import TextIO

from snowpac.cli.report import summary
from snowpac.results.trade_off import TradeOff


def write_curve(curve: TradeOff, form: str, stream: TextIO) -> None:
    if form == "text":
        print(curve, file=stream)
    elif form == "json":
        levels = [
            {"level": level, "status": result.status.name.lower(), "message": result.message} | summary(result)
            for level, result in zip(curve.levels, curve.results, strict=True)
        ]
        whole = {"success": curve.success, "nfev": curve.nfev, "total_samples": curve.total_samples, "levels": levels}
        print(json.dumps(whole, indent=2, allow_nan=False), file=stream)
    else:
        records = curve.records()
        writer = csv.DictWriter(stream, [*records[0]], lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writeheader()
        writer.writerows(records)
