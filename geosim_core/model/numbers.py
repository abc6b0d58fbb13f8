"""Numbers as they are written in sentences."""


def figures(value: float, digits: int = 3) -> str:
    """To so many significant figures, as in "3510" or "0.00002". Only what no deposit measures gets an exponent."""
    rounded = float(f"{value:.{digits}g}")
    if 1e-9 <= abs(rounded) < 1e-4:
        return f"{rounded:.{digits + 8}f}".rstrip("0")
    return f"{rounded:,.0f}" if 1e4 <= abs(rounded) < 1e15 and rounded % 1 == 0 else f"{rounded:.10g}"
