"""The words of column names, in English, Portuguese and Spanish, and the short forms of SCADA systems."""

from windops.records import MEASURED

POWER, SPEED, DIRECTION, TEMPERATURE, PRESSURE, HUMIDITY, AVAILABLE, LIMIT, REFERENCE = MEASURED


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# In order of precedence: `Power limit` is a limit, and `Wind vector direction` no speed.
HEADS = {
    LIMIT: _words("limit limite limitada setpoint consigna cap"),
    AVAILABLE: _words("availability disponibilidade disponibilidad availablecapacity"),
    REFERENCE: _words("reference referencia potential possible psble"),
    DIRECTION: _words("wd dir wdir direction direcao direccion richtung"),
    SPEED: _words(
        "ws spd wspd speed windsp vel veloc velocity velocidade velocidad anem anemometer"
        " geschwindigkeit vitesse"
    ),
    TEMPERATURE: _words("temp tmp temperature temperatura temperatur tp tair tc"),
    PRESSURE: _words("pressure pres press pressao presion baro bp"),
    HUMIDITY: _words("rh ur umi humid humidity umidade humedad"),
    POWER: _words(
        "power pwr patv potencia pot generation gen geracao generacion production prod producao produccion"
        " energy energia output leistung puissance"
    ),
}
FILLERS = _words(
    "wind vento viento vent do de del da du of at em en in avg ave mean average media medio med promedio smp"
    " wvc wvt ins inst act active ativa activa air ar aire ambient ambiente amb outdoor outside external"
    " externa exterior env asp relative relativa rel atmospheric atmosferica atm barometric surface surf"
    " station total net liquida neta farm park plant site parque usina planta measured medida actual metered"
    " meter verificada real gerada generada generated produced eolica eolico hub height horaria hourly value"
    " val abs absolute grid grd lv export exported exportada injected injetada inyectada delivered entregada"
    " turbine mast torre horizontal hor wtc wmet wtur aggregated corrected"
)
BOOMS = _words("n s e w ne nw se sw nne ene ese sse ssw wsw wnw nnw north south east west a b l u sensor ch")
STATISTICS = _words("max min std sd dev gust forecast reactive lag q p")

# Words that are fillers for one variable and give another a different meaning.
NOT_WITH = {
    DIRECTION: _words("relative relativa rel"),  # the vane against the nacelle
    TEMPERATURE: _words("hub turbine grid grd"),  # of a part of the machine
    PRESSURE: _words("hub turbine"),
}
WIND = _words("wind vento viento vent ws wd wspd wdir windsp anem anemometer")
ON_NACELLE = _words("nacelle nacele gondola")
