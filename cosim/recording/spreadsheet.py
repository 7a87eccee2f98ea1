"""Keeps users' text as text in a CSV file that a spreadsheet opens."""

import re

# A spreadsheet may split cells at a semicolon or a tab, depending on its locale, and then ignores our quotes.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-+=@\uff0b\uff0d\uff1d\uff20])""")


def spreadsheet_text(text: str) -> str:
    """`text` with an apostrophe wherever a formula could begin. For names and messages, not for numbers."""
    return _FORMULA.sub(r"\1'", text)
