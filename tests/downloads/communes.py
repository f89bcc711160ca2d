"""Simulated communes, in the formats of the French registers."""

import gzip
import json
from dataclasses import dataclass, field
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geokrig.simulated.town import CENTRE, make_town

NOT_IN_NEW = ("periode_construction", "numero_dpe_immeuble_associe")


@dataclass
class Simulated:
    code: str
    name: str
    outline: gpd.GeoSeries
    plots: gpd.GeoDataFrame
    buildings: gpd.GeoDataFrame
    existing: pd.DataFrame
    new: pd.DataFrame
    districts: gpd.GeoDataFrame
    addresses: pd.DataFrame
    extra: dict = field(default_factory=dict)  # further fields for the service of communes

    @property
    def department(self):
        return self.code[:3] if self.code.startswith("97") else self.code[:2]

    @property
    def certificates(self):
        return pd.concat([self.existing, self.new], ignore_index=True)

    @property
    def parcels(self):
        """The plots as IGN serves them, where `code_insee` may be a whole city's."""
        return (
            self.plots.rename(columns={"id": "idu"}).drop(columns="commune").assign(code_insee="0")
        )

    def cadastre(self):
        return gzip.compress(self.plots.to_crs(4326).to_json(drop_id=True).encode(), 1)

    def write(self, folder):
        """The files that a user would download by hand, with every column. Returns the flags."""
        (folder / "parcelles.json.gz").write_bytes(self.cadastre())
        self.buildings.to_file(folder / "bdtopo.gpkg", layer="batiment")
        self.certificates.to_csv(folder / "dpe.csv", index=False)
        self.districts.to_file(folder / "iris.gpkg")
        self.addresses.to_csv(folder / "adresses.csv", index=False, sep=";")
        names = {"plots": "parcelles.json.gz", "buildings": "bdtopo.gpkg", "zones": "iris.gpkg"}
        names |= {"certificates": "dpe.csv", "addresses": "adresses.csv"}
        return [word for flag, name in names.items() for word in (f"--{flag}", str(folder / name))]


def records(frame):
    return json.loads(pd.DataFrame(frame).to_json(orient="records"))


@cache
def _town(size, seed):
    return make_town(size, seed)


def simulate(code="48999", name="Bourg-Simulé", size=300, seed=0, crs=2154, at=CENTRE, west=None):
    """With `west`, the new commune lies against that one's eastern border."""
    town, rng = _town(size, seed), np.random.default_rng(seed)
    low_x, low_y, high_x, high_y = town.districts.total_bounds
    shift = np.round(np.subtract(at, CENTRE))
    if west:
        shift[0] = np.round(west.outline.total_bounds[2] - low_x)

    def moved(shapes):
        shapes = shapely.transform(np.asarray(shapes), lambda xy: np.round(xy + shift, 2))
        return gpd.GeoSeries(shapes, crs=crs)

    number = pd.Series(range(1, size + 1)).map("{:04d}".format)
    plots = gpd.GeoDataFrame(
        {"id": f"{code}000AB" + number, "commune": code, "section": "AB", "numero": number},
        geometry=moved(town.plots.geometry),
    ).assign(contenance=500, arpente=False)
    buildings = _buildings(town.buildings, moved(town.buildings.geometry), code, rng)
    addresses = _addresses(plots, code, name)
    places = moved(
        gpd.GeoSeries.from_xy(*town.certificates.iloc[:, 1:3].T.values, crs=4326).to_crs(2154)
    )
    nearest = shapely.STRtree(plots.geometry.values).nearest(places.values)
    certificates = _certificates(town.certificates, addresses.iloc[nearest], code)
    is_new = (certificates["conso_5_usages_par_m2_ep"] < 110).fillna(False).astype(bool)
    iris = [f"{code}01{i:02d}" for i in range(len(town.districts))]
    districts = gpd.GeoDataFrame(
        {"code_insee": code, "nom_commune": name, "code_iris": iris, "type_iris": "H"},
        geometry=moved(town.districts.geometry),
    ).assign(nom_iris=town.districts["name"])
    return Simulated(
        code,
        name,
        moved([shapely.box(low_x, low_y, high_x, high_y)]),
        plots,
        buildings,
        certificates[~is_new],
        certificates[is_new].drop(columns=list(NOT_IN_NEW)),
        districts,
        addresses,
    )


def _buildings(town, shapes, code, rng):
    digits = code.replace("A", "0").replace("B", "1")
    columns = {
        "cleabs": [f"BATIMENT{digits}{i:011d}" for i in town.index],
        "nature": "Indifférenciée",
        "usage_1": np.where(rng.random(len(town)) < 0.05, "Annexe", "Résidentiel"),
        "usage_2": pd.Series(None, town.index, "string"),
        "construction_legere": False,
        "etat_de_l_objet": "En service",
        "date_d_apparition": town["year"].astype("string") + "-01-01Z",
        "nombre_de_logements": (town["living_area"] // 110).clip(1).astype("Int64"),
        "nombre_d_etages": town["floors"].astype("Int64").mask(town["year"].isna()),
        "materiaux_des_murs": rng.choice(["10", "30", "05"], len(town)),
        "hauteur": 3.0 * town["floors"],
        "precision_planimetrique": 3.0,
        "identifiants_rnb": [f"R{digits}{i:06d}" for i in town.index],
    }
    return gpd.GeoDataFrame(columns, geometry=shapes)


def _addresses(plots, code, name):
    points = plots.representative_point()
    street, number = np.divmod(np.arange(len(plots)), 40)
    degrees = points.to_crs(4326)
    columns = {
        "id": [f"{code}_{s:04d}_{n + 1:05d}" for s, n in zip(street, number, strict=True)],
        "numero": number + 1,
        "rep": "",
        "nom_voie": [f"Rue Simulée {s}" for s in street],
        "code_postal": "48000",
        "code_insee": code,
        "nom_commune": name,
        "x": points.x.round(2),
        "y": points.y.round(2),
        "lon": degrees.x.round(6),
        "lat": degrees.y.round(6),
        "source_position": "commune",
        "cad_parcelles": plots["id"],
    }
    return pd.DataFrame(columns)


def _certificates(town, at, code):
    at = at.reset_index(drop=True)
    columns = {
        "numero_dpe": [f"{code}E{i:07d}" for i in town.index],
        "numero_dpe_remplace": None,
        "numero_dpe_immeuble_associe": None,
        "date_etablissement_dpe": [f"2025-{1 + i % 12:02d}-{1 + i % 28:02d}" for i in town.index],
        "type_batiment": "appartement",
        "periode_construction": None,
        "surface_habitable_logement": 70.5,
        "etiquette_dpe": town["label"],
        "conso_5_usages_par_m2_ep": town["kwh_m2"],
        "conso_5_usages_par_m2_ef": town["kwh_m2"] / np.where(town.index % 2, 1.9, 1) // 0.5 / 2,
        "emission_ges_5_usages_par_m2": town["ghg_kg_m2"],
        "cout_total_5_usages": 1200,
        "adresse_ban": at["numero"].astype(str) + " " + at["nom_voie"] + " " + at["nom_commune"],
        "code_insee_ban": code,
        "code_postal_brut": code[:2].replace("2A", "20").replace("2B", "20") + "000",
        "identifiant_ban": at["id"],
        "score_ban": 0.9,
        "statut_geocodage": "adresse géocodée ban à l'adresse",
        "coordonnee_cartographique_x_ban": at["x"],
        "coordonnee_cartographique_y_ban": at["y"],
    }
    return pd.DataFrame(columns)
