"""What columns are called, in the main European languages. Names are as `name_words` leaves them."""

import re


def _any(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})\b")


PRICE = _any(
    r"\w*prices?|prix|\w*preis|prezzo|precio|preco|\w*prijs|\w*pris|cena|hinta|hammer|marteau|zuschlag|"
    r"adjudication|aggiudicazione|remate|reali[sz]ed|erlos|sold for|(?:winning|top|final|highest) bid|цена"
)
AMOUNT = _any(
    r"sales?|amount|fare|cost|rent|sold|paid|result\w*|ergebnis|value|montant|betrag|importo|importe|kwota"
)
HAMMER = _any(r"hammer\w*|marteau|zuschlag\w*|adjudication|aggiudicazione|remate|hamerprijs")
FINAL = _any(
    r"sales?|sold|reali[sz]ed|final|closing|paid|winning|vente|verkauf\w*|vendita|venta|sprzedazy|uzyskana"
)
ESTIMATE = _any(
    r"estimat(?!ed)\w*|estimated (?:price|value)|est|(?:low?|high|hi|min|max)est|\w*schatz\w*|\w*schaetz\w*|"
    r"taxe|stima|estimacion|estimativa|\w*schatting|richtprijs|estymacja|utrop\w*|vurdering|presale|guide"
)
RESERVE = _any(
    r"reserve|start\w*|opening|minimum (?:bid|price)|mise a prix|depart|ausruf\w*|rufpreis|limit\w*|"
    r"mindest\w+|base d asta|partenza|salida|inzet\w*|wywolawcza|vyvolavaci"
)
HIGH = _any(r"high\w*|hi|max\w*|mass\w+|upper|to|haute?|bis|ober\w*|alta|hoog|gorna|do")
NOT_THE_PRICE = _any(
    r"log\w*|ln|orig\w*|ratio|rank|band|range|class|category|index|list\w*|asking|prev\w*|"
    r"prior|first|purchase|last|currency|date|unit|type|id|no|number|dummy|flag|status"
)
PER_UNIT = _any(r"per|pro|psf|sq\w*|m2")
FEES = _any(
    r"premium|fees?|tax\w*|vat|commission|frais|aufgeld|profit|return|total|assess\w*|apprais\w*"
)
AFTER_THE_SALE = _any(
    r"\w*buyer\w*|\w*bidder\w*|bids?|winn\w+|purchaser|acheteur|kaufer|acquirente|comprador|interm\w*"
)
ARTIST = _any(
    r"artist\w*|author\w*|maker|painter|creator|auteur|kunstler\w*|kuenstler\w*|autore?|artysta|kunstenaar|"
    r"konstnar|kunstner|producer|chateau|winery|domaine|producteur|weingut|luthier|brand|художник"
)
OF_THE_ARTIST = _any(
    r"\w*(?:living|style|birth|death|born|died|nation\w*|origin|age|gender|bio|url|dates?)"
)
TITLE = _any(
    r"title|titre|titel|titolo|titulo|tytu\w|description|subject|notes?|comments?|provenance|address"
)
MEDIUM = _any(
    r"medium|media|techni(?:que|k|ka|ek)|tecnica|teknik|materia(?:l|ls|le|ux)|support|object type|"
    r"categor\w+|kategori\w*"
)
SIZE = _any(
    r"size|dimens\w*|measure\w*|format\w*|taille|masse|grosse|misure|medidas|afmeting\w*|wymiar\w*"
)
HEIGHT = _any(r"height|hauteur|hohe|hoehe|altezza|alto|altura|hoogte|wysokosc|hojd")
WIDTH = _any(r"width|largeur|breite|larghezza|ancho|anchura|largura|breedte|szerokosc|bredd")
FLOOR_AREA = _any(
    r"(?:tot|total|living|floor) ?(?:sf|area|sq\w*)|sqft|sqm|m2|surface|\w*flache|superficie|area"
)
PHYSICAL = _any(
    rf"{FLOOR_AREA.pattern}|{SIZE.pattern}|{HEIGHT.pattern}|{WIDTH.pattern}|sf|land|acre\w*|weight|carats?|"
    r"length|volume|bottles|quantity|miles|mileage|odometer|power|rooms"
)
HOUSE = _any(
    r"house|auctioneer|sale ?room|auktionshaus|maison|casa|veilinghuis|dom aukcyjny|venue|"
    r"(?:auction|sale) (?:location|city)"
)
NORTH, EAST = (
    _any(r"lat|latitude|northing|y|ycoord"),
    _any(r"lon|long|lng|longitude|easting|x|xcoord"),
)
KIND = _any(r"type|style|kind|class|condition|quality")
SALE = _any(r"sale|auction|auktion|vente|asta|subasta|veiling|aukcja|catalog(?:ue)?|session")
MONTH, DAY = "month|mo|mois|monat|mese|mes|maand|miesiac", "day|jour|tag|giorno|dia|dag|dzien"
CURRENCY = _any(r"currency|ccy|devise|wahrung|waehrung|valuta|moneda|moeda|waluta")
ITEM = _any(r"id|ref|pinx?|parcel|serial\w*|vin|token")
PLACE = _any(
    r"area|zip\w*|post(?:al)? ?code|neighbou?rhood|district|borough|suburb|region|city|town|quartier|"
    r"commune|bezirk|stadtteil|plz|barrio|quartiere|wijk|dzielnica|appellation"
)
BOOKKEEPING = _any(
    r"id|lot(?: no| number)?$|lotto|lote|kavel|nr|position|index|row|url|link|image|unnamed|file row"
)
DATE = _any(r"\w*dat(?:e|um)|fecha|data|day|month|time(?:stamp)?")
YEAR = _any(r"\w*year|yr|\w*jahr|annee|anno|ano|jaar|rok")
OF_A_SALE = re.compile(
    r"\b(?:sale|sold|auction|auktion|end|clos|vente|verkauf|venta|vendita|asta|subasta|sprzeda|aukcj|veiling|transact)"
)
EARLIER_EVENT = re.compile(
    r"birth|death|geburt|naissance|\b(?:born|died|dob|made|creat|execut|paint|produc|complet|built"
    r"|entsteh|(?:art)?work|artist|vintage|prev|prior|first|acqui)"
)
LATER_EVENT = re.compile(r"\b(?:scrap|crawl|updat|modif|export|record|paid|settle|next)")
PREMIUM = _any(r"premium|bp|aufgeld|frais|opgeld|diritti|hammer|marteau|zuschlag")
# What the cells of a medium say, and not its name.
MATERIALS = _any(
    r"oil|huile|ol|oel|olio|oleo|olej|olieverf|acryl\w*|akryl|tempera|gouache|gwasz|water ?colou?rs?|"
    r"a[qc]u?[ae]rell?[eao]?|akwarela|pastel\w*|ink|encre|tusche?|tusz|pencil|crayon|charcoal|"
    r"canvas|toile|leinwand|tela|lienzo|plotno|doek|paper|papier|carta|papel|panel|board|bois|holz|"
    r"bronzes?|marble|ceramics?|paintings?|drawings?|prints?|sculptures?|photograph\w*|lith?ogra\w+|"
    r"etching|engraving|aquatint|woodcut|screenprint|silkscreen|linocut"
)
