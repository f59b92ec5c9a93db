"""Results as a Markdown table, and as a chart."""

from html import escape

from .measure import Result

HEADING = "| job | baseline | arfs | baseline | result | goal | floor |\n|---|---|--:|--:|--:|--:|--:|"


def amount(value: float, unit: str) -> str:
    return f"{value:,.{0 if value >= 100 else 1}f} {unit}"


def row(r: Result) -> str:
    figure = f"{r.figure:#.2g}x" if r.figure < 0.1 else f"{r.figure:.2f}x"
    figure = figure if r.is_ratio else amount(r.figure, r.unit)
    target = "" if r.target is None else f"{r.target:g}{'x' if r.is_ratio else ' ' + r.unit}"
    cells = [r.job, r.baseline, amount(r.ours, r.unit), amount(r.theirs, r.unit)]
    cells += [f"**{figure}, missed**" if r.missed else figure, target]
    cells.append("" if r.floor is None else f"{r.floor:.2f}x")
    return "| " + " | ".join(cells) + " |"


def chart(results: list[Result]) -> str:
    """An SVG with a bar for each time that is set against another tool's, and a mark at its target."""
    bars = [(r, r.target) for r in results if r.is_ratio and r.target is not None and r.target < 5]
    left, top, step, width = 320, 50, 24, 430
    scale = width / max([1.0] + [max(r.figure, target) for r, target in bars])
    bottom = top + step * len(bars)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{left + width + 60}" '
        f'height="{bottom + 30}" font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        '<text x="12" y="26" font-size="15">Time that arfs takes, as a share of the baseline '
        "(shorter is better; the mark is the target)</text>",
        f'<path d="M{left + scale:.0f} {top - 6}V{bottom + 4}" stroke="#999" stroke-dasharray="3"/>',
        f'<text x="{left + scale:.0f}" y="{bottom + 20}" text-anchor="middle">1x</text>',
    ]
    for number, (r, target) in enumerate(bars):
        y = top + step * number
        colour = "#d55e00" if r.missed else "#0072b2"
        parts += [
            f'<text x="{left - 10}" y="{y + 13}" text-anchor="end">'
            f"{escape(r.job)} / {escape(r.baseline)}</text>",
            f'<rect x="{left}" y="{y}" width="{r.figure * scale:.0f}" height="16" fill="{colour}"/>',
            f'<path d="M{left + target * scale:.0f} {y - 2}v20" stroke="black" stroke-width="2"/>',
            f'<text x="{left + max(r.figure, target) * scale + 8:.0f}" y="{y + 13}">'
            f"{r.figure:.2f}x</text>",
        ]
    return "\n".join([*parts, "</svg>\n"])
