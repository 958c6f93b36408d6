"""The last guard against participant IDs: no step should pass one to the page, and none can."""

import re
from collections.abc import Iterable

import pandas as pd

WITHHELD = "[ID withheld]"
_ID_COLUMN = re.compile(r"#?([FI]ID\d?|eid|sample_id|donor_id)", re.IGNORECASE)
_TOKEN = re.compile(r"\w+(?:[.:-]\w+)*")
_NUMBER = re.compile(r"[\d.-]+")


class Redactor:
    """Removes IDs from text and tables.

    IDs such as `7` or `A` cannot be told from counts and words. Longer numbers, such as
    UK Biobank's, are removed from messages but not from text that may hold positions.
    """

    def __init__(self, ids: Iterable[str]) -> None:
        self._ids = set(ids)

    def text(self, text: str, *, numbers: bool = False) -> str:
        """`text` without IDs; with `numbers`, without IDs of five digits or more either."""

        def replace(match: re.Match[str]) -> str:
            token = match.group()
            if token not in self._ids:
                return token
            distinctive = (
                numbers and len(token) >= 5 if _NUMBER.fullmatch(token) else len(token) > 3
            )
            return WITHHELD if distinctive else token

        return _TOKEN.sub(replace, text)

    def table(self, frame: pd.DataFrame) -> pd.DataFrame:
        """`frame` without IDs. A table keyed by person has no row that may be shown."""
        if any(_ID_COLUMN.fullmatch(str(name)) for name in frame):
            return pd.DataFrame({"note": ["This table lists people, so it is left off the page."]})
        texts = [name for name in frame if pd.api.types.is_string_dtype(frame[name].dtype)]
        cleaned = {name: frame[name].map(self._cell, na_action="ignore") for name in texts}
        return frame.assign(**cleaned)

    def _cell(self, value: object) -> object:
        return self.text(value) if isinstance(value, str) else value
