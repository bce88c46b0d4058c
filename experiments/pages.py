"""Tables and pictures for the pages under docs/."""

import io

from PIL import Image


def print_table(title, rows):
    """Print dictionaries with the same keys as Markdown."""
    print(f"\n{title}\n\n| {' | '.join(rows[0])} |\n{'|---' * len(rows[0])}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)


def short(number):
    """Spell an error as 3e-9."""
    return f"{number:.0e}".replace("e-0", "e-")


def save(figure, path):
    """Write a PNG with a palette, which is a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=130)
    image = Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(path, optimize=True)
