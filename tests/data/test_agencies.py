"""Made-up exports in the manner of agencies whose own files are not at hand."""

# Agencies' headers are long, and are easier to check whole.
# ruff: noqa: E501

import struct

import numpy as np
import pytest

from denguecast import InputError, read_cases, read_regions

PERU = """departamento,provincia,distrito,enfermedad,ano,semana,diagnostic,diresa,ubigeo,edad,tipo_edad,sexo
PIURA,PIURA,PIURA,DENGUE SIN SEÑALES DE ALARMA,2023,1,A97.0,20,200101,31,A,F
PIURA,PIURA,CASTILLA,DENGUE CON SEÑALES DE ALARMA,2023,1,A97.1,20,200104,8,A,M
PIURA,PIURA,CASTILLA,DENGUE SIN SEÑALES DE ALARMA,2023,3,A97.0,20,200104,8,A,M
PIURA,SULLANA,BELLAVISTA,DENGUE GRAVE,2023,3,A97.2,31,200602,60,A,F
PIURA,SULLANA,SULLANA,DENGUE SIN SEÑALES DE ALARMA,2023,3,A97.0,31,200601,44,A,F
CAJAMARCA,JAEN,BELLAVISTA,DENGUE SIN SEÑALES DE ALARMA,2023,2,A97.0,30,060802,19,A,M
"""


def test_peru_a_line_list_by_week_with_names_shared_between_levels(save, seen):
    path = save(PERU)
    assert seen(read_cases(path, region="Castilla")) == ("2023-01-01", [1, 0, 1])
    assert seen(read_cases(path, region="Piura", region_column="departamento"))[1] == [2, 0, 3]
    assert seen(read_cases(path, region="Cajamarca"))[1] == [0, 1, 0]
    assert seen(read_cases(path, region_column="none"))[1] == [2, 1, 3]
    for name, cases in read_regions(path).items():
        assert seen(read_cases(path, region=name)) == seen(cases)
    department = read_cases(path, region="Piura")
    assert seen(department)[1] == [2, 0, 3]
    assert any("not PIURA > PIURA" in note for note in department.notes)
    with pytest.raises(InputError, match="could be any of"):
        read_cases(path, region="Bellavista")


ARGENTINA = """departamento_id;departamento_nombre;provincia_id;provincia_nombre;año;semanas_epidemiologicas;evento_nombre;grupo_edad_id;grupo_edad_desc;cantidad_casos
66126;Orán;66;Salta;2020;10;Dengue;7;De 25 a 34 años;3
66126;Orán;66;Salta;2020;10;Dengue;8;De 35 a 44 años;3
66126;Orán;66;Salta;2020;10;Enfermedad por Virus del Zika;8;De 35 a 44 años;50
66126;Orán;66;Salta;2020;12;Dengue;7;De 25 a 34 años;2
66028;Capital;66;Salta;2020;11;Dengue;7;De 25 a 34 años;7
54028;Capital;54;Misiones;2020;11;Dengue;7;De 25 a 34 años;9
54119;25 de Mayo;54;Misiones;2020;13;Dengue;7;De 25 a 34 años;1
"""


def test_argentina_age_groups_are_added_and_zero_weeks_are_absent(save, seen):
    path = save(ARGENTINA, encoding="latin-1")
    assert seen(read_cases(path, region="oran")) == ("2020-03-01", [6, None, 2])
    assert seen(read_cases(path, region="oran", absent="zero"))[1] == [6, 0, 2, 0]
    assert seen(read_cases(path, region="Salta"))[1] == [6, 7, 2]
    assert list(read_regions(path)) == ["Orán", "Capital, Salta", "Capital, Misiones", "25 de Mayo"]


MEXICO = """FECHA_ACTUALIZACION,ID_REGISTRO,SEXO,EDAD_ANOS,ENTIDAD_RES,MUNICIPIO_RES,ENTIDAD_UM_NOTIF,MUNICIPIO_UM_NOTIF,FECHA_SIGN_SINTOMAS,TIPO_PACIENTE,HEMORRAGICOS,DEFUNCION,ESTATUS_CASO
30/01/2024,901,1,30,12,1,12,1,07/01/2024,1,2,2,2
30/01/2024,902,2,41,12,1,9,5,13/01/2024,1,2,2,3
30/01/2024,903,2,12,12,2,12,1,15/01/2024,2,2,2,1
30/01/2024,904,1,55,31,1,31,1,22/01/2024,1,2,2,2
30/01/2024,905,1,55,31,3,31,1,22/01/2024,1,2,2,2
"""


def test_mexico_coded_places_and_discarded_cases(save, seen, caplog):
    path = save(MEXICO)
    cases = read_cases(path, region="12", region_column="ENTIDAD_RES")
    assert seen(cases) == ("2024-01-07", [2, 1, 0])
    assert '--where "ESTATUS_CASO!=3"' in caplog.text
    assert seen(read_cases(path, region_column="none", where="ESTATUS_CASO!=3"))[1] == [1, 1, 2]


def test_a_bulletin_with_only_the_classes_of_dengue(save, seen):
    long = "Año,Semana,Padecimiento,Casos\n" + "".join(
        f"2024,{w},Dengue no grave,{10 * w}\n2024,{w},Dengue con signos de alarma,{w}\n"
        f"2024,{w},Dengue grave,100\n"
        for w in (1, 2)
    )
    across = "Año,Semana,Dengue no grave,Dengue con signos de alarma,Dengue grave\n2024,1,10,1,100\n2024,2,20,2,100"
    for text in (long, across):
        assert seen(read_cases(save(text))) == ("2023-12-31", [11, 22])


def test_singapore_plain_dengue_among_many_diseases(save, seen):
    diseases = ["Cholera", "Dengue Fever", "Dengue Haemorrhagic Fever", "HFMD"]
    rows = [f"2012-W{w:02},{name},{10 * i + w}" for w in (1, 2) for i, name in enumerate(diseases)]
    path = save("epi_week,disease,no._of_cases\n" + "\n".join(rows))
    cases = read_cases(path)
    assert seen(cases) == ("2012-01-01", [11, 12])
    assert any("Left out 6 rows whose 'disease' is 'Cholera'," in note for note in cases.notes)
    assert seen(read_cases(path, where="disease=hfmd"))[1] == [31, 32]


def test_singapore_types_of_dengue_under_an_unknown_header(save, seen):
    text = "year,eweek,type_dengue,number\n2014,1,Dengue,436\n2014,1,DHF,1\n2014,2,Dengue,479\n2014,2,DHF,0"
    assert seen(read_cases(save(text))) == ("2013-12-29", [436, 479])


def test_singapore_workbook_of_a_sheet_a_year_and_a_column_a_disease(workbook, seen):
    def sheet(year, dengue, rows):
        groups = [None, None, "Food-borne", "Vector-borne", None]
        header = ["Epidemiology Wk", "Start-End", "Cholera", dengue, "DHF"]
        return [[f"Weekly Infectious Disease Bulletin {year}"], groups, header, *rows]

    path = workbook(
        {
            "2024": sheet(2024, "Dengue", [[1, "31/12/2023 - 06/01/2024", 0, 30, 1]]),
            "2023": sheet(
                2023,
                "Dengue Fever",
                [
                    [51, "17/12/2023 - 23/12/2023", 0, 10, 1],
                    [52, "24/12/2023 - 30/12/2023", 1, 20, 0],
                ],
            ),
        }
    )
    assert seen(read_cases(path)) == ("2023-12-17", [10, 20, 30])


def test_sri_lanka_weeks_that_start_on_saturday(save, seen):
    rows = [
        f"{year},{week},{start},{end},{district},{week + extra}"
        for district, extra in [("Colombo", 0), ("Gampaha", 100)]
        for year, week, start, end in [
            (2006, 52, "12/23/2006", "12/29/2006"),
            (2007, 1, "12/30/2006", "1/5/2007"),
            (2007, 2, "1/6/2007", "1/12/2007"),
        ]
    ]
    path = save("year,week,start.date,end.date,district,cases\n" + "\n".join(rows))
    assert seen(read_cases(path, region="Gampaha")) == ("2006-12-23", [152, 101, 102])


SINAN = [
    ("ID_AGRAVO", "DT_NOTIFIC", "SEM_NOT", "NU_ANO", "SG_UF_NOT", "ID_MUNICIP", "DT_SIN_PRI", "SEM_PRI", "DT_NASC", "NU_IDADE_N", "CS_SEXO", "ID_MN_RESI", "FEBRE", "CLASSI_FIN"),
    ("A90", "20240109", "202402", "2024", "31", "310620", "20240107", "202402", "19900101", "4034", "F", "310620", "1", "10"),
    ("A90", "20240123", "202404", "2024", "31", "310620", "20240108", "202402", "19800505", "4043", "M", "310620", "1", "10"),
    ("A90", "20240123", "202404", "2024", "31", "310670", "19800505", "198019", "19800505", "4043", "M", "310620", "2", "8"),
    ("A90", "20240116", "202403", "2024", "31", "310620", "20240115", "202403", "20100505", "4013", "M", "310670", "1", "10"),
    ("A92.0", "20240116", "202403", "2024", "31", "310620", "20240115", "202403", "20100505", "4013", "M", "310620", "1", "13"),
]  # fmt: skip


def dbase(header, *rows):
    fields = b"".join(struct.pack("<11sc4xB15x", name.encode(), b"C", 10) for name in header)
    about = struct.pack("<B3xIHH20x", 3, len(rows), 33 + len(fields), 1 + 10 * len(header))
    records = "".join(" " + "".join(cell.ljust(10) for cell in row) for row in rows)
    return about + fields + b"\r" + records.encode() + b"\x1a"


@pytest.mark.parametrize(
    "content", ["\n".join(map(",".join, SINAN)), dbase(*SINAN)], ids=["csv", "dbf"]
)
def test_sinan_goes_by_residence_and_onset_and_survives_a_birthday_for_an_onset(
    save, seen, content
):
    cases = read_cases(save(content, "DENGBR24"), region="310620")
    assert seen(cases) == ("2024-01-07", [2, 0, 1])
    np.testing.assert_array_equal(cases.delays, [[1, 0, 1], [0, 0, 0], [0, 0, 0]])


def test_sivigila_a_line_list_with_columns_that_sound_like_counts(save, seen):
    header = "CONSECUTIVE,COD_EVE,FEC_NOT,SEMANA,ANO,EDAD,SEXO,COD_DPTO_R,COD_MUN_R,INI_SIN,TIP_CAS,FECHA_NTO,confirmados,Estado_final_de_caso,Nombre_evento,Departamento_residencia,Municipio_residencia,Departamento_Notificacion,Municipio_notificacion"
    rows = [
        f"{i},210,2022-01-{day + 3:02},1,2022,{20 + i},F,76,{code},2022-01-{day:02},2,2000-01-0{i},{i % 2},3,DENGUE,VALLE,{town},VALLE,CALI"
        for i, (day, code, town) in enumerate(
            [(2, 1, "CALI"), (3, 1, "CALI"), (10, 520, "PALMIRA"), (17, 1, "CALI")], 1
        )
    ]
    assert seen(read_cases(save("\n".join([header, *rows])), region="Cali")) == (
        "2022-01-02",
        [2, 0, 1],
    )


def test_sivigila_counts(save, seen):
    text = """COD_EVE,Nombre,SEMANA,ANO,COD_DPTO_O,COD_MUN_O,Departamento_ocurrencia,Municipio_ocurrencia,conteo
210,DENGUE,1,2019,76,76001,VALLE,CALI,40
220,DENGUE GRAVE,1,2019,76,76001,VALLE,CALI,2
580,MORTALIDAD POR DENGUE,1,2019,76,76001,VALLE,CALI,1
210,DENGUE,2,2019,76,76001,VALLE,CALI,35
210,DENGUE,2,2019,76,76520,VALLE,PALMIRA,6
831,VARICELA,2,2019,76,76001,VALLE,CALI,77"""
    for region in ("Cali", "76001"):
        assert seen(read_cases(save(text), region=region)) == ("2018-12-30", [40, 35])


def test_a_sheet_a_year_with_headers_that_drift(workbook, seen):
    path = workbook(
        {
            "Léame": [["Casos de dengue notificados"], ["Fuente", "Ministerio de Salud"]],
            "2020": [["Dengue"], [], ["SE", "Casos"], [52, 1], [53, 2], ["Total", 3]],
            "Año 2021": [["N° de casos", "Semana Epidemiológica", "Muertes"], [3, "SE 01", 0]],
            "Hoja3": [["Fecha", "Total"], ["2021-01-10", 4]],
            "Resumen": [["Año", "Casos"], [2020, 3], [2021, 7]],
        }
    )
    assert seen(read_cases(path)) == ("2020-12-20", [1, 2, 3, 4])
    assert seen(read_cases(path, sheet="2020"))[1] == [1, 2]


def test_a_sheet_a_place(workbook, seen):
    sheets = {
        name: [["año", "semana", "casos"], [2024, 1, n], [2024, 2, n]]
        for name, n in [("Cali", 1), ("Bello", 2)]
    }
    assert {name: seen(c)[1] for name, c in read_regions(workbook(sheets)).items()} == {
        "Cali": [1, 1],
        "Bello": [2, 2],
    }


@pytest.mark.parametrize(
    "text",
    [
        "Semana,2023,2024,Promedio\n1,,3,3\n2,,4,4\n51,1,,1\n52,2,,2\n53,0,0,0",
        "SE,Casos 2023,Tasa 2023,Casos 2024,Tasa 2024\n1,,,3,.1\n2,,,4,.1\n51,1,.1,,\n52,2,.1,,",
        ",2023,,2024,\nSE,Casos,Muertes,Casos,Muertes\n1,,,3,0\n2,,,4,0\n51,1,0,,\n52,2,0,,",
        "Año,S1,S2,S51,S52\n2023,,,1,2\n2024,3,4,,",
        ",2023,,2024,\nDistrito,51,52,1,2\nLima,1,2,3,4",
        "Evento,SE 51 2023,SE 52 2023,SE 1 2024,SE 2 2024\nDengue,1,2,3,4\nDengue grave,0,1,0,1",
        "Año,Semana 01,Semana 02,Semana 51,Semana 52,Total\n2023,,,1,2,3\n2024,3,4,,,7",
        "2023-2024\nIndicador,SE51,SE52,SE1,SE2\nCasos,1,2,3,4\nDefunciones,0,1,0,0",
        "Año,Semana,Casos,,Año,Semana,Casos\n2023,51,1,,2024,1,3\n2023,52,2,,2024,2,4",
        "ANIO,SEPI_MIN,CANTIDAD\n23,51,1\n23,52,2\n24,1,3\n24,2,4",
        "year,month,week,cases\n2023,12,51,1\n2023,12,52,2\n2023,12,1,3\n2024,1,2,4",
        "year,month,week,cases\n2023,12,51,1\n2023,12,52,2\n2024,12,1,3\n2024,1,2,4",
        "Distrito,202351,202352,202401,202402\nLima,1,2,3,4",
        "Distrito,17/12/2023,24/12/2023,31/12/2023,07/01/2024\nLima,1,2,3,4",
        "Año,Semana,Casos\n2023,51,1\n,52,2\n2024,1,3\n,2,4",
        "Temporada 2023-2024\nSemana,Casos\n51,1\n52,2\n1,3\n2,4",
        "Año 2023\nSemana,Casos\n51,1\n52,2\n\nAño 2024\nSemana,Casos\n1,3\n2,4",
    ],
)
def test_years_and_weeks_laid_out_for_the_eye(save, seen, text):
    assert seen(read_cases(save(text))) == ("2023-12-17", [1, 2, 3, 4])


def test_bare_week_numbers_below_a_merged_heading(save, seen):
    text = "Dengue 2024\nRegión,Semana epidemiológica,,,,Total\n,1,2,3,4,\nNorte,5,6,7,8,26\nSur,1,1,2,2,6\nTotal,6,7,9,10,32"
    regions = read_regions(save(text))
    assert (list(regions), seen(regions["Norte"])) == (
        ["Norte", "Sur"],
        ("2023-12-31", [5, 6, 7, 8]),
    )


def test_a_column_for_each_place(save, seen):
    regions = read_regions(save("fecha,Cali,San José,Total\n2024-01-07,1,2,3\n2024-01-14,3,4,7"))
    assert {name: seen(c)[1] for name, c in regions.items()} == {"Cali": [1, 3], "San José": [2, 4]}


def test_tabnet_with_coded_municipalities_and_cases_of_no_week(save, seen):
    text = """Casos Prováveis por Município de residência e Semana epidem. notificação
Período:2024
"Município de residência";"Em Branco/ign";"Semana 01";"Semana 02";"Total"
"291400 IPIRA";1;4;-;5
"420760 IPIRA";-;2;3;5
"355030 SAO PAULO";-;10;20;30
"Total";1;16;23;40
"""
    path = save(text, encoding="latin-1")
    assert list(read_regions(path)) == ["IPIRA (291400)", "IPIRA (420760)", "SAO PAULO"]
    assert seen(read_cases(path, region="291400"))[1] == [4, 0]
    assert seen(read_cases(path, region="São Paulo"))[1] == [10, 20]


@pytest.mark.parametrize("header", ["n", "frecuencia", "confirmados"])
def test_counts_by_year_of_age_are_not_a_line_list(save, seen, header):
    text = f"ano,semana,edad,sexo,{header}\n2024,1,3,F,2\n2024,1,4,F,3\n2024,2,3,M,1"
    assert seen(read_cases(save(text)))[1] == [5, 1]


@pytest.mark.parametrize(
    "text",
    [
        "INITIALSYMPTOMDATE,EPIDEMIOLOGICALWEEK\n2024-01-08,2\n2024-01-08,2\n2024-01-18,3",
        "Caso,Fecha de consulta,Plaquetas\n1,2024-01-08,150\n2,2024-01-08,90\n3,2024-01-18,100",
        "N°,Fecha,Edad,Casos en la familia\n1,2024-01-08,3,0\n2,2024-01-08,40,4\n3,2024-01-18,22,1",
        "fecha,sexo,muerte\n2024-01-08,F,no\n2024-01-08,F,no\n2024-01-18,M,no",
    ],
)
def test_line_lists_with_numbers_that_are_not_counts(save, seen, text):
    assert seen(read_cases(save(text))) == ("2024-01-07", [2, 1])


@pytest.mark.parametrize(
    "files",
    [
        {f"dengue_2024_SE{w}.csv": f"municipio,casos\nCali,{w - 8}" for w in (9, 10)},
        {
            "export_2024-03-05.csv": "date,cases\n2024-02-25,0",
            "export_2024-03-12.csv": "date,cases\n2024-02-25,1\n2024-03-03,2",
            "notes.txt": "Downloaded weekly, by hand",
        },
    ],
    ids=["a file a week", "downloads that revise"],
)
def test_folders(save, seen, tmp_path, files):
    for name, text in files.items():
        save(text, name)
    assert seen(read_cases(tmp_path)) == ("2024-02-25", [1, 2])
