"""Phrases that warnings, the terminal and the report share."""


def under_load_case(name: str, count: int) -> str:
    """Return " under 'name'", or nothing if it is the only one of `count` load cases."""
    return f" under {name!r}" if count > 1 else ""
