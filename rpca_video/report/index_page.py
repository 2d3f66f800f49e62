"""`index.html`: a card for each input of a batch."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote

from rpca_video.report.markup import Html, asset, document, fill, join
from rpca_video.system.printable import counted

# What a click on a thumbnail opens: the first of these that was written.
_MOST_TELLING = ("report.html", "overlay.mp4", "foreground.mp4", "background.png")

_CARD = """<article class="card $status" data-name="$name">$picture<div class="text">
<h2>$name</h2><p class="facts">$facts</p>$notes<p class="links">$links</p></div></article>
"""


@dataclass(frozen=True)
class Card:
    """`name` is the result folder's path from the page, and `thumbnail` a data URI."""

    name: str
    status: str
    facts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    thumbnail: str = ""


def index_page(title: str, cards: Sequence[Card]) -> Html:
    statuses = Counter(card.status for card in cards)
    tally = (f"{count} {status}" for status, count in statuses.most_common())
    body = fill(
        asset("index.html"),
        title=title,
        tally=f"{counted(len(cards), 'input')}: {', '.join(tally)}",
        cards=join(map(_card, cards)),
    )
    return document(title, body, asset("index.js"))


def _card(card: Card) -> Html:
    return fill(
        _CARD,
        status=card.status,
        name=card.name,
        picture=_picture(card),
        facts=join(fill("<span>$fact</span>", fact=fact) for fact in card.facts),
        notes=join(fill('<p class="note">$note</p>', note=note) for note in card.notes),
        links=join(
            fill('<a href="$address">$file</a>', address=_address(card, file), file=file)
            for file in card.files
        ),
    )


def _picture(card: Card) -> Html:
    if not card.thumbnail:
        return fill('<div class="picture">$status</div>', status=card.status)
    return fill(
        '<a class="picture" href="$address"><img src="$thumbnail" alt="The scene of $name"></a>',
        address=_address(card, next((file for file in _MOST_TELLING if file in card.files), "")),
        thumbnail=card.thumbnail,
        name=card.name,
    )


def _address(card: Card, file: str) -> str:
    """Quoting covers the colon too, so no name can pass for a scheme such as javascript:."""
    return quote(os.fsencode(f"{card.name}/{file}"))
