"""A model for these tests, and a page as a browser would parse it."""

from html.parser import HTMLParser
from pathlib import Path

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"

COLUMN = {
    "name": "Column",
    "domain": {"x": [0, 1]},
    "parameters": {"Bo": {"guess": 30, "min": 1}},
    "fields": {
        "C": {"equation": "C_t = C_xx / Bo - C_x", "initial": 0, "left": "C_x = Bo * (C - 1)", "right": "C_x = 0"}
    },
    "outputs": {"outlet": "C(1)"},
}


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.headings, self.text = [], [], [], ""
        self.feed(html.read_text(encoding="utf-8") if isinstance(html, Path) else html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "
        if self.tags[-1:] == ["h2"] and data.strip():
            self.headings.append(data)

    def pictures(self, kind):
        return sum(link.startswith(f"data:image/{kind}") for link in self.links)
