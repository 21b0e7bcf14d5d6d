"""Phrases that the live sentences share."""


def compared(risk: float) -> str:
    """A relative risk in words."""
    if risk >= 2:
        return f"{risk:.1f} times the risk"
    change = abs(risk - 1)
    if change < 0.0005:
        return "the same risk"
    return f"{change:.{1 if change < 0.0995 else 0}%} {'more' if risk > 1 else 'less'} risk"
