"""Thousands and millions, as headers and titles name them."""

import re

from cnl_engine.scenario.units import header_words

SCALE_NAMES = {1e3: "thousands", 1e4: "万", 1e5: "lakh", 1e6: "millions", 1e7: "crore", 1e8: "亿", 1e9: "billions"}
IN_FULL = "in full"  # in a header, it overrules the multiple that the header names
CURRENCIES = (
    "eur|euros?|usd|dollars?|gbp|pounds?|chf|sek|nok|dkk|kr|pln|zl|zł|czk|kc|huf|ron|lei|brl|reais|mxn|pesos|cad|aud"
    "|nzd|inr|rs|rp|idr|jpy|yen|cny|rmb|krw|rub|руб|грн|tl|zar"
)
MONEY = rf"(?:¤|{CURRENCIES})"  # `money_words` gives ¤ for a currency's sign
# The larger first, since 1 000 000 holds 1 000.
_WORDS = {
    1e9: "billion billions bn mrd mld milliard milliards milliarden miliardi milyar miliar млрд 10^9",
    1e7: "crore crores cr",
    1e6: "million millions millionen millioner millones milhões milion milioni miliony miljoen miljoenen miljoner "
    "milj milioane millió milyon mio mln mlln mill mn mm mdp mFt млн εκατ juta triệu بالملايين مليون 10^6",
    1e5: "lakh lakhs lac lacs",
    1e3: "thousand thousands thous ths thsd tausend tausende tausenden tsd millier milliers milhares migliaia mila mgl "
    "duizend duizenden duizendtallen tys tysiącach tis tusen tusental tusind tusinde tuhatta ezer eFt mii ribu nghìn "
    "тыс тис χιλ بالآلاف ألف 10^3",
}
_SIGNS = {
    1e9: "十億 십억",
    1e8: "亿 億 억",
    1e7: "千万",
    1e6: "百万 백만",
    1e4: "万 만원",
    1e3: "千 천원",
}  # within a word
_SHORT = {
    1e6: rf"(x )?(1 ?)?000 ?000( s)?|m ?{MONEY}|{MONEY} ?m|(?<!\b\d )m$",
    1e3: rf"(?<!\d )miles|(x )?(1 ?)?000( s)?|[kt] ?{MONEY}|{MONEY} ?k|(?<!circle )k(?= \d|$)|bin tl"
    r"|r ¤ mil|mil (reais|euros|pesos)",
}
_NO_MULTIPLE = re.compile(rf"\b(round\w*|nearest|gerundet|arrondi\w*|redonde\w+|{IN_FULL})\b")
_A_LEAD = re.compile(r"\b(?:in|en|em)\b|(?=¤)")
_BESIDE_A_UNIT = re.compile(rf"{MONEY}|of|de|di|d|us|r|x|\d{{4}}")


def money_words(text: str) -> str:
    return " ".join(" ¤ ".join(" ".join(header_words(part)) for part in re.split(r"[$€£¥₹]", text)).split())


def _form(scale: float) -> re.Pattern[str]:
    words = [*map(money_words, _WORDS.get(scale, "").split()), *filter(None, [_SHORT.get(scale)])]
    signs = "|".join(map(money_words, _SIGNS.get(scale, "").split()))
    forms = [rf"(?<!\w)(?:{'|'.join(words)})(?!\w)"] * bool(words) + [rf"(?:{signs})\w*"] * bool(signs)
    return re.compile("|".join(forms))


_FORMS = {scale: _form(scale) for scale in sorted(SCALE_NAMES, reverse=True)}


def without_scale(words: str) -> tuple[float, str]:
    """What some `money_words` multiply the figures by, and the other words."""
    for scale, form in _FORMS.items():
        if found := form.search(words):
            rest = f"{words[: found.start()]} {words[found.end() :]}".replace(IN_FULL, "")
            return 1 if _NO_MULTIPLE.search(words) else scale, " ".join(rest.split())
    return 1, words


def scale_in(text: str, subjects: re.Pattern[str]) -> float:
    """Of a title or a footnote, if it speaks of `subjects` or of nothing else. "Top 1000 stores" names no unit."""
    for clause in map(money_words, re.split(r"[()\[\]:;]|, ", text)):
        before_a_currency = [gap.end() for gap in re.finditer(rf" (?=(\w+ )?[kmt]?{MONEY}(?!\w))", clause)]
        for start in (0, *before_a_currency, *(lead.end() for lead in _A_LEAD.finditer(clause))):
            subject = _A_LEAD.sub("", clause[:start]).strip()
            scale, rest = without_scale(clause[start:].strip())
            is_bare = all(map(_BESIDE_A_UNIT.fullmatch, rest.split()))
            if scale != 1 and is_bare and (not subject or subjects.search(subject)):
                return scale
    return 1
