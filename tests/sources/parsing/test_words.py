"""Words with a meaning are read in three languages, and an unknown one never takes the default."""

import re

import pytest

from tests.sources.measurements.reading import read, write
from tests.sources.readers import contracts, outages
from windops.errors import BadInput

CONTRACTS = "contract,start,end,mw,{}\nA,2025-01-01,2025-01-31,5,{}\nB,2025-01-01,2025-01-31,2,{}\n"
OUTAGES = "start,end,{}\n2025-03-14T08:00Z,2025-03-14T12:00Z,{}\n2025-03-15T08:00Z,2025-03-15T12:00Z,{}\n"
ONS = "id_ons;din_instante;val_geracaoverificada;val_geracaoestimada;flg_geracaorestrita\n"
ONS += "X;2025-01-01 00:00:00;9;9;{}\nX;2025-01-01 00:30:00;5;9;{}\n"


@pytest.mark.parametrize(
    "cells",
    ["side,Sell,Buy", "tipo,V,C", "Op,V,C", "Movimento,Venda,Compra de energia", "Sentido,VENTA,Compra"],
)
def test_a_purchase_is_negative(tmp_path, cells):
    assert contracts(write(tmp_path, CONTRACTS.format(*cells.split(","))))["contracted_mw"].tolist() == [
        5,
        -2,
    ]


@pytest.mark.parametrize("cells", ["type,PPA,CfD", "objeto,compra e venda de energia,outro"])
def test_a_column_about_something_else_gives_no_side(tmp_path, cells):
    assert contracts(write(tmp_path, CONTRACTS.format(*cells.split(","))))["contracted_mw"].tolist() == [5, 2]


@pytest.mark.parametrize(
    "cells",
    [
        "status,Approved,Not approved",
        "Estado,Aprobada,Rechazada",
        "Resultado,Aprovada,Reprovada",
        "Outage status,,Cancelada pelo agente",
        "approved,yes,no",
        "Cancelada,Não,Sim",
    ],
)
def test_an_outage_that_was_called_off_is_cancelled(tmp_path, cells):
    assert outages(write(tmp_path, OUTAGES.format(*cells.split(","))))["cancelled"].tolist() == [False, True]


def test_a_missing_amount_among_others_is_a_full_stop_with_a_warning(tmp_path):
    found = outages(write(tmp_path, OUTAGES.format("available_mw", 20, "n/a")))
    assert found["available_mw"].tolist() == [20, 0]
    assert "check: line 3 has no amount, so it stops the whole site" in found.attrs["said"]


def test_a_brazilian_state_is_no_status(tmp_path):
    assert not outages(write(tmp_path, OUTAGES.format("Estado", "RN", "BA")))["cancelled"].any()


@pytest.mark.parametrize("flags", [("0", "1"), ("Não", "Sim"), ("", "1.0")])
def test_onss_flag_marks_the_output_as_capped(tmp_path, flags):
    assert read(write(tmp_path, ONS.format(*flags)))["limit_mw"].fillna(-1).tolist() == [-1, 5]


@pytest.mark.parametrize(
    ("reader", "text", "word"),
    [
        (contracts, CONTRACTS.format("tipo", "Venda", "Cessão"), "Cessão"),
        (contracts, CONTRACTS.format("Movimento", "Compra", "Cessão"), "Cessão"),
        (contracts, CONTRACTS.format("side", "sale", "+"), "+"),
        (contracts, CONTRACTS.format("state", "active", "cancelled"), "cancelled"),
        (outages, OUTAGES.format("Status do pedido", "Aprovada", "Em análise"), "Em análise"),
        (outages, OUTAGES.format("Decisión", "Aprobada", "Aplazada"), "Aplazada"),
        (outages, OUTAGES.format("status", "active", "cancellation denied"), "cancellation denied"),
        (read, ONS.format("0", "-1"), "-1"),
    ],
)
def test_a_word_in_doubt_is_refused_by_name(tmp_path, reader, text, word):
    with pytest.raises(BadInput, match=f"line 3: '{re.escape(word)}'"):
        reader(write(tmp_path, text))


def test_a_map_says_what_a_word_means(tmp_path):
    path = write(tmp_path, CONTRACTS.format("tipo", "Venda", "Aquisição"))
    assert contracts(path, maps=("tipo:Aquisição=purchase",))["contracted_mw"].tolist() == [5, -2]


def test_invisible_characters_make_no_second_contract(tmp_path):
    names = ["nº 1", "n\u200bº\u00a01", "nº 1\0\0", "nº 1\u3164\ufe0f\u180e"]
    text = "contract,start,end,mw\n" + "".join(f"{name},2025-01-01,2025-01-31,5\n" for name in names)
    assert contracts(write(tmp_path, text))["contract"].tolist() == ["nº 1"]
