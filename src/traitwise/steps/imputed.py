"""What the report must say wherever an imputed trait is analysed."""

from collections.abc import Container, Iterable

NO_REPLICATION = (
    "Associations with an imputed trait are not an independent replication of the source study: "
    "the trait is built from that study's effects, and its false positives reappear here."
)


def imputed_warnings(traits: Iterable[str], imputed: Container[str]) -> list[str]:
    """One for each of `traits` that an `ls_impute` analysis made."""
    return [
        f"{name} is imputed, and its values are treated as independent. {NO_REPLICATION}"
        for name in traits
        if name in imputed
    ]
