"""How a long simulation states and judges its results."""

import argparse


def parser(description: str) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--scale", type=float, default=1.0, help="the share of the replicates")
    return options


def show(title: str, rows: list[dict]) -> None:
    """Print rows as a Markdown table."""

    def line(cells) -> str:
        return (
            "| " + " | ".join(f"{c:.4g}" if isinstance(c, float) else str(c) for c in cells) + " |"
        )

    print(f"\n{title}\n\n{line(rows[0])}\n{'|---' * len(rows[0])}|")
    print(*(line(row.values()) for row in rows), "", sep="\n", flush=True)


def expect(claim: str, holds: bool) -> bool:
    """Print a verdict. Write the claim so that NaN makes it false."""
    print(f"{'ok    ' if holds else 'FAILED'} {claim}", flush=True)
    return bool(holds)
