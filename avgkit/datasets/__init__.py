"""The data sets that the lessons use, with their credits."""

from importlib.resources import files

import pandas as pd

from avgkit._checks import unknown
from avgkit.datasets.reader import read_table

__all__ = ["CREDITS", "load", "read_table"]

CREDITS = {
    "card": "Young men's schooling and wages in 1976. Card (1995).",
    "expendshares": "Budget shares in the UK Family Expenditure Survey, 1980-82. "
    "Blundell, Duncan and Pendakur (1998).",
    "housing": "Rents and house values by state. 1980 US Census, by way of StataCorp.",
    "macro": "US quarterly series, 1959-2009. FRED and the Bureau of Labor Statistics.",
    "mroz": "Married women's schooling and wages in 1975. Mroz (1987).",
    "nhefs": "Smoking and weight in the NHANES I follow-up study. CDC/NCHS; Hernán and Robins.",
    "wagepan": "A panel of young men's wages and hours, 1980-87. Vella and Verbeek (1998).",
}


def load(name: str) -> pd.DataFrame:
    """A fresh copy of a shipped data set. Its credit is in ``.attrs["credit"]``."""
    if name not in CREDITS:
        raise unknown(name, CREDITS, "data set")
    with (files("avgkit.datasets") / "data" / f"{name}.csv").open("rb") as file:
        data = pd.read_csv(file)
    data.attrs["credit"] = CREDITS[name]
    return data
