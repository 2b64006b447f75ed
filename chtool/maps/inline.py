"""`Map`: a map page as the library returns it."""

import html

from chtool.files.output import write_text
from chtool.files.text import PathLike, checked_path


class Map:
    """A map that needs no network. A notebook shows it inline, and `str` gives its HTML."""

    def __init__(self, _page: str) -> None:
        self._page = _page

    def save(self, path: PathLike) -> None:
        """Write it as one HTML file."""
        write_text(checked_path(path), self._page)

    def __str__(self) -> str:
        return self._page

    def __repr__(self) -> str:
        return f"<chtool.Map of {len(self._page):,} characters>"

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 560px; border: 0"'
        return f'<iframe {frame} srcdoc="{html.escape(self._page)}"></iframe>'
