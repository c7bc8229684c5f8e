"""Users' text stays text: one escape for each place that would otherwise read it as markup."""

import html
import re

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Streamlit finds icons, emoji, links and arrows after it has removed the backslashes, so these are split instead.
_SHORTCUTS = re.compile(
    r"(?<=:)(?=[\w+/-]+:|//)|(?<=www)(?=\.)|(?<=\w)(?=@\w)|(?<=[<-])(?=-)|(?<=-)(?=>)|(?<=[<>~])(?==)", re.IGNORECASE
)
_WORD_JOINER = "\u2060"
# In compact JSON these occur only inside strings, where a \u escape means the same.
_MARKUP_IN_JSON = re.compile(r"""[<&'_`$]|\{(?!["}])""")


def markdown_text(text: object) -> str:
    """For `st.markdown`, and for whatever else takes Markdown: labels, captions, messages, help. One line."""
    line = _SHORTCUTS.sub(_WORD_JOINER, " ".join(str(text).split()))
    return _PUNCTUATION.sub(r"\\\g<0>", line)


def plain_text(markdown: str) -> str:
    """Takes `markdown_text` back."""
    return re.sub(r"\\(.)", r"\1", markdown).replace(_WORD_JOINER, "")


def plotly_text(text: object) -> str:
    """For plotly's labels, which read some HTML, `%{…}` templates and `$…$` formulas."""
    return html.escape(str(text), quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def script_json(compact_json: str) -> str:
    """The same ASCII JSON, safe inside a script element and from the rewriting that folium applies to scripts."""
    return _MARKUP_IN_JSON.sub(lambda found: f"\\u{ord(found[0]):04x}", compact_json)
