"""The ways in which a currency is written, and its ISO 4217 code."""

import re

# Current codes met at auction, then those that the euro replaced.
_CODES = """
AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW
KWD MAD MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD VND
ZAR BND BZD DOP JMD TTD UYU ATS BEF DEM ESP FIM FRF GRD HRK IEP ITL LUF NLG PTE SKK
"""
_SPELLINGS = {
    "USD": "$ US$ $US USD$ dollar dollars",
    "EUR": "€ euro euros",
    "GBP": "£ GB£ pound pounds",
    "JPY": "¥ ￥ JP¥ 円 yen",
    "CNY": "CN¥ RMB 元 yuan",
    "HKD": "HK$",
    "AUD": "A$ AU$",
    "CAD": "C$ CA$ CAN$",
    "NZD": "NZ$",
    "SGD": "S$",
    "TWD": "NT$",
    "MXN": "MX$",
    "BRL": "R$",
    "CHF": "SFr",
    "INR": "₹ Rs",
    "KRW": "₩",
    "RUB": "₽",
    "ILS": "₪",
    "TRY": "₺",
    "PLN": "zł",
    "CZK": "Kč",
    "DEM": "DM",
    "FRF": "FF",
    # These have no one code.
    "FRANCS": "Fr franc francs",
    "KRONER": "kr",
    "GUILDERS": "fl ƒ guilders",
    "GUINEAS": "gns guineas",
    "LIVRES": "livres",
}
_CODE_OF = {code.casefold(): code for code in _CODES.split()} | {
    spelling.casefold(): code for code, text in _SPELLINGS.items() for spelling in text.split()
}

_NAMES = {
    "USD": "us dollar, u s dollar, united states dollar, american dollar",
    "GBP": "british pound, great britain pound, great british pound, pound sterling, pounds sterling, "
    "british pound sterling, sterling, uk pound",
    "HKD": "hong kong dollar, hk dollar",
    "AUD": "australian dollar",
    "CAD": "canadian dollar",
    "NZD": "new zealand dollar",
    "SGD": "singapore dollar",
    "TWD": "taiwan dollar, new taiwan dollar",
    "CHF": "swiss franc",
    "FRF": "french franc",
    "DEM": "deutsche mark, german mark",
    "JPY": "japanese yen",
    "CNY": "chinese yuan, renminbi, chinese yuan renminbi, yuan renminbi",
    "KRW": "korean won, south korean won",
    "INR": "indian rupee",
    "SEK": "swedish krona, swedish kronor",
    "NOK": "norwegian krone, norwegian kroner",
    "DKK": "danish krone, danish kroner",
    "PLN": "polish zloty, zloty",
    "CZK": "czech koruna",
    "ZAR": "south african rand",
    "MXN": "mexican peso",
    "BRL": "brazilian real",
}
_NAME_OF = {name: code for code, names in _NAMES.items() for name in names.split(", ")}

# The currencies that share a sign. A code's first two letters are its country.
_SHARING = {
    "USD": "ARS AUD BND BZD CAD CLP COP DOP HKD JMD MXN NZD SGD TTD TWD UYU",
    "JPY": "CNY",
    "KRONER": "DKK ISK NOK SEK",
    "FRANCS": "BEF CHF FRF LUF",
    "GUILDERS": "NLG",
    "GBP": "EGP",
    "INR": "PKR",
}


def local_currency(sign: str, country: str, surely_money: bool) -> str | None:
    """The code for a sign as that country writes it: $ in AU is AUD, and R in ZA is ZAR."""
    code = currency_code(sign)
    if code is None:
        candidates = _CODES if surely_money else ""
    else:
        is_shared = sign.rstrip(".").casefold() in ("$", "¥", "￥", "£", "kr", "fr", "fl", "rs")
        candidates = _SHARING[code] if is_shared else ""
    return next((local for local in candidates.split() if local[:2] == country), code)


def currency_code(text: str) -> str | None:
    """The code for a sign or name, and for a pair that agree, such as '$ USD'."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"\(.*\)|\S*[$€£¥]", "", text))
    if named := _NAME_OF.get(" ".join(words).casefold().removesuffix("s")):
        return named
    text = re.sub("[()]", " ", text)
    codes = [_CODE_OF.get(word.rstrip(".").casefold()) for word in text.split()]
    if len(codes) == 2 and "$" in text.split():  # '$1,200 CAD' is Canadian.
        del codes[text.split().index("$")]
    return codes[0] if len(set(codes)) == 1 else None
