"""Phrases that the live sentences share."""


def compared(risk: float) -> str:
    """A relative risk in words."""
    if risk >= 2:
        return f"{risk:.1f} times the risk"
    change = abs(risk - 1)
    if change < 0.0005:
        return "the same risk"
    return f"{change:.{1 if change < 0.0995 else 0}%} {'more' if risk > 1 else 'less'} risk"


def against(risk: float, other: str) -> str:
    """A risk relative to that of ``other``, in words that name it."""
    if risk < 0.01:
        return f"under 1% of the risk of {other}"
    if risk < 0.1:
        return f"{risk:.0%} of the risk of {other}"
    if risk >= 2:
        return f"{risk:,.{0 if risk >= 10 else 1}f} times the risk of {other}"
    if abs(risk - 1) < 0.005:
        return f"the same risk as {other}"
    return f"{abs(risk - 1):.0%} {'more' if risk > 1 else 'less'} risk than {other}"
