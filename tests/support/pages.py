"""A report as a browser would take it apart."""

from html.parser import HTMLParser
from pathlib import Path

ODD_NAMES = [
    "<script>alert(1)</script>",
    "$x$",
    "_low",
    "=1+1",
    "優先 & срочно",
    r"$\frac{$ {{7*7}}",
]
_VOID = ("meta", "image", "use", "path", "rect", "wbr")


class Page(HTMLParser):
    """`texts` has the text of each element, by its tag; `rows` the cells of each table row."""

    def __init__(self, path):
        super().__init__()
        self.source = Path(path).read_text("utf-8")
        self.texts, self.rows, self.links, self.ids, self._open = {}, [], [], [], []
        self.feed(self.source)
        assert not self._open, "an element is not closed"

    def handle_starttag(self, tag, attrs):
        self.links += [value for key, value in attrs if key.endswith(("href", "src"))]
        self.ids += [value for key, value in attrs if key == "id"]
        self.texts.setdefault(tag, []).append("")
        self.rows += [[]] * (tag == "tr")
        self._open += [tag] * (tag not in _VOID)

    def handle_endtag(self, tag):
        if tag not in _VOID:
            assert self._open.pop() == tag
        if tag in ("td", "th"):
            self.rows[-1].append(self.texts[tag][-1])

    def handle_data(self, data):
        if self._open:
            self.texts[self._open[-1]][-1] += data

    def says(self, words, tag=None):
        return any(
            words in t for key, each in self.texts.items() if tag in (key, None) for t in each
        )

    @property
    def self_contained(self):
        inside = all(link.startswith(("#", "data:image/png")) for link in self.links)
        return inside and "://" not in self.source and not {"script", "link"} & self.texts.keys()
