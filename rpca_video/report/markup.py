"""HTML in which text stays text: every value is escaped unless it is marked as `Html`."""

import base64
import hashlib
import html
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from string import Template

from rpca_video._version import __version__
from rpca_video.system.printable import counted, printable


class Html(str):
    """Markup that is safe to insert as it is."""


def escape(value: object) -> Html:
    return value if isinstance(value, Html) else Html(html.escape(printable(str(value))))


def fill(template: str, **values: object) -> Html:
    """Replace each `$name` of the template."""
    return Html(Template(template).substitute({name: escape(values[name]) for name in values}))


def join(parts: Iterable[object]) -> Html:
    return Html("".join(map(escape, parts)))


def table(heads: Iterable[str], rows: Iterable[Iterable[object]]) -> Html:
    def row(cells: Iterable[object], tag: str) -> Html:
        return fill("<tr>$c</tr>", c=join(fill(f"<{tag}>$c</{tag}>", c=cell) for cell in cells))

    template = '<div class="scroll"><table><thead>$head</thead><tbody>$body</tbody></table></div>'
    return fill(template, head=row(heads, "th"), body=join(row(cells, "td") for cells in rows))


def figures(named: Mapping[str, object]) -> Html:
    template = "<div><dt>$name</dt><dd>$value</dd></div>"
    return join(fill(template, name=name, value=value) for name, value in named.items())


def warning_list(warnings: Sequence[str], pictures: Iterable[Html] = ()) -> Html:
    if not warnings:
        return Html()
    return fill(
        '<section id="warnings" class="warnings"><h2>$heading</h2><ul>$items</ul>$more</section>',
        heading=counted(len(warnings), "warning"),
        items=join(fill("<li>$text</li>", text=text) for text in warnings),
        more=join(pictures),
    )


def asset(name: str) -> Html:
    return Html((files(__package__) / "assets" / name).read_text(encoding="utf-8"))


def data_uri(media_type: str, content: bytes) -> Html:
    return Html(f"data:{media_type};base64,{base64.b64encode(content).decode()}")


def document(title: str, body: Html, script: Html) -> Html:
    """A whole page. Its policy lets it run `script` and nothing else, and load nothing at all."""
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return fill(
        asset("document.html"),
        title=title,
        style=asset("style.css"),
        body=body,
        script=script,
        script_hash=script_hash,
        version=__version__,
    )
