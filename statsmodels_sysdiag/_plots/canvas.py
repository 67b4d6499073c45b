"""What the plots share."""

from typing import Any

MAIN, ACCENT, MUTED = "#2a6099", "#c1440e", "#8a8a8a"
# Names are the user's text, never mathematics or LaTeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which is optional. Install it with 'pip install matplotlib', "
            "or install this package with its 'plot' extra."
        ) from error
    return plt


def shorten(name: str, most: int) -> str:
    """Cut from the middle, since long names tend to differ at one end."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-((most - 1) // 2) :]}"
