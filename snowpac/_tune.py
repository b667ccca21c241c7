import os

_V = dict(p.split("=") for p in os.environ.get("TUNE", "").split(",") if p)


def T(name: str, default: float) -> float:
    return float(_V.get(name, default))
