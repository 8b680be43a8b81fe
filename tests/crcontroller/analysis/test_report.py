from html.parser import HTMLParser

import numpy as np
import pytest

from crcontroller.analysis import verdict
from crcontroller.analysis.compare import compare
from crcontroller.analysis.report import sketch as marks
from crcontroller.analysis.report.page import render
from crcontroller.analysis.report.sketch import Sketch
from tests.support import configure, recording, sticky


class Page(HTMLParser):
    def __init__(self, config, slots, table=None):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.sketch = Sketch(len(config.channels), slots)
        self.comparison = compare(
            config, ["whittle", "random"], slots, recording=table, watchers=[self.sketch]
        )
        self.source = render(self.comparison, self.sketch, "<i>file</i>", [])
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_leads_with_the_verdict_and_fetches_nothing():
    page = Page(configure(sticky(4), seed=77), 3000)
    assert f"<main>\n<h1>{verdict.verdict(page.comparison)}</h1>" in page.source
    assert "seed: 77" in page.source
    assert page.links
    assert all(link.startswith("data:image/png") for link in page.links)


def test_names_stay_text():
    names = ["<script>x</script>", '"><img src=x>', "$\\frac$ 信道", "\x1b[31m"]
    page = Page(
        configure([{"name": name} for name in names], limits={"blocked": names[:1]}),
        5,
        recording([[1] * 4] * 5),
    )
    assert not page.tags & {"script", "img", "i"}
    assert {*names[:3], "\\x1b[31m"} <= set(page.texts)


def test_the_picture_shows_what_happened():
    config = configure([(0.5, 0.5)], sensing={"miss_detection": 0.5})
    page = Page(config, 150)
    score = page.comparison.scores["whittle"]
    assert (page.sketch.marks == marks.ACK).sum() == score.acks == page.sketch.truth.sum()
    assert (page.sketch.marks == marks.COLLISION).sum() == score.collisions > 0
    assert page.sketch.busy.sum() == 150 - score.acks


@pytest.mark.parametrize(("channels", "slots"), [(1000, 3000), (2, 300_000), (1, 1)])
def test_stays_under_5_mb(channels, slots):
    table = recording(np.random.default_rng(0).integers(-1, 2, (slots, channels)))
    config = configure([(0.4, 0.6)] * channels, select=min(channels, 64))
    assert len(Page(config, slots, table).source.encode()) < 5e6
