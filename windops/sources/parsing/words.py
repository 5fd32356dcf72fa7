"""Words with a meaning, such as a contract's side, in English, Portuguese and Spanish."""

import re
from collections.abc import Mapping

from windops.sources.parsing.names import words_in

Vocabulary = Mapping[str, str]  # by meaning, a pattern of the lower-case words and phrases that have it

FLAG: Vocabulary = {
    "yes": "1( 0+)?|true|t|yes|y|sim|si|s|verdadeiro|verdadero",
    "no": "0( 0+)?|false|f|no|n|nao|falso|nan|null",
}
CANCELLED = (
    r"cancel(l?ed|ad[ao])( \w+)*|cancel(lation|amento|acion)?|withdrawn|dismissed|rejected|refused|denied"
    "|declined|revoked|not approved"
    "|(anulad|repro[vb]ad|rejeitad|recusad|indeferid|negad|rechazad|denegad|retirad|(nao|no) apro[vb]ad)[ao]"
)
_FILLERS = re.compile(r" (de|da|do|of|by|pel[ao]|por|ons|energia|energy|power|contrato|contract)\b")


def meaning_of(cell: str, vocabulary: Vocabulary) -> str | None:
    """What a cell means. None unless all of it is understood, so `not approved` is never `approved`."""
    if re.match(r"[-−]\d", cell):
        return None
    text = _FILLERS.sub("", " " + " ".join(words_in(cell))).strip()
    return next((meaning for meaning, pattern in vocabulary.items() if re.fullmatch(pattern, text)), None)
